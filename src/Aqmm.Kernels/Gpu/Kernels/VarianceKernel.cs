namespace Aqmm.Kernels.Gpu;

/// <summary>
/// x'H^-1 x = c'S^-1 c - 2 z'K_i B_i S^-1 c + z' Own_i z for each row x = [c z]. Any part may be absent.
/// </summary>
/// <param name="Copies">The clusters' weights.</param>
/// <param name="Inverse">S^-1.</param>
/// <param name="Own">K_i, plus K_i B_i S^-1 B_i' K_i if there is an inverse.</param>
/// <param name="DenseReach">K_i B_i S^-1 at the dense columns.</param>
/// <param name="SparseReach">The same at each sparse entry.</param>
/// <param name="SlotEntries">For each slot and row, its entry.</param>
/// <param name="Result">A number for each row.</param>
internal readonly record struct VarianceKernel(
    long Copies,
    InverseView Inverse,
    long Own,
    long DenseReach,
    long SparseReach,
    long SlotEntries,
    long Result) : IKernel
{
    public void Run(in Scene scene, int thread)
    {
        Panel effects = scene.Panel(scene.Design.EffectPanel);
        int end = Stripes.Short.End(thread, scene.Design.Rows), size = Own == 0 ? 0 : scene.Design.EffectWidth;
        for (int row = Stripes.Short.First(thread); row < end; row += Stripes.Warp)
        {
            int cluster = scene.Cluster(row);
            if (scene.OrOne(Copies, cluster) == 0)
                continue;
            long z = scene.RowOf(effects, row);
            double sum = Inverse.Dense == 0 ? 0 : SharedPart(scene, row);
            for (int k = 0; k < size; k++)
            {
                long line = ((long)cluster * size) + k;
                sum += scene.Numbers[z + k] * scene.Dot(Own + (line * size), z, size);
                if (DenseReach != 0)
                    sum -= 2 * scene.Numbers[z + k] * Reach(scene, row, line, k);
            }

            scene.Numbers[Result + row] = sum;
        }
    }

    private double Reach(in Scene scene, int row, long line, int k)
    {
        int width = scene.Design.DenseWidth, slots = SparseReach == 0 ? 0 : scene.Design.Slots;
        double sum = DotDense(scene, row, DenseReach + (line * width), width);
        for (int slot = 0; slot < slots; slot++)
        {
            long entry = scene.Integers[SlotEntries + ((long)slot * scene.Design.Rows) + row];
            sum += scene.SlotValue(slot, row) * scene.Numbers[SparseReach + (entry * scene.Design.EffectWidth) + k];
        }

        return sum;
    }

    private double SharedPart(in Scene scene, int row)
    {
        int width = scene.Design.DenseWidth, slots = Inverse.ByDense == 0 ? 0 : scene.Design.Slots;
        double sum = 0;
        for (int column = 0; column < width; column++)
        {
            double value = scene.Dense(column, row);
            long line = Inverse.Dense + ProgramKernel.Packed(column, 0);
            if (value != 0)
                sum += value * ((2 * DotDense(scene, row, line, column)) + (value * scene.Numbers[line + column]));
        }

        for (int slot = 0; slot < slots; slot++)
        {
            int column = scene.SlotColumn(slot, row);
            double reach = 2 * DotDense(scene, row, Inverse.ByDense + ((long)column * width), width);
            for (int other = 0; other < slots; other++)
                reach += Inverse.OfSparse(scene, column, scene.SlotColumn(other, row)) * scene.SlotValue(other, row);
            sum += scene.SlotValue(slot, row) * reach;
        }

        return sum;
    }

    private static double DotDense(in Scene scene, int row, long vector, int columns)
    {
        double sum = 0;
        for (int column = 0; column < columns; column++)
            sum += scene.Dense(column, row) * scene.Numbers[vector + column];
        return sum;
    }
}
