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
    Strided Own,
    Strided DenseReach,
    long SparseReach,
    long SlotEntries,
    long Result) : IKernel
{
    public void Run(in KernelArguments args, int thread)
    {
        int size = Own.At == 0 ? 0 : args.Design.EffectWidth;
        var rows = ThreadRows.Of(args, thread >> 5, thread, Copies);
        for (int row = rows.First; row < rows.End; row += RowTile.Warp)
        {
            if (!rows.Weighs(args, row, 0, out _))
                continue;
            int cluster = args.Cluster(row);
            long z = args.EffectsOf(row), stride = args.Design.Effects.Stride, line = Own.At + cluster;
            double sum = Inverse.Dense == 0 ? 0 : SharedPart(args, row);
            for (int k = 0; k < size; k++, line += Own.Row)
            {
                double effect = args.Numbers[z + (k * stride)], half = args.Dot(line, Own.Column, z, stride, k);
                if (DenseReach.At != 0)
                    half -= Reach(args, row, cluster, k);
                sum += effect * (half + half + (effect * args.Numbers[line + (k * Own.Column)]));
            }

            args.Numbers[Result + row] = sum;
        }
    }

    private double Reach(in KernelArguments args, int row, int cluster, int k)
    {
        int width = args.Design.DenseWidth, slots = SparseReach == 0 ? 0 : args.Design.Slots;
        double sum = DotDense(args, row, DenseReach.Of(cluster, k, 0), DenseReach.Column, width);
        for (int slot = 0; slot < slots; slot++)
        {
            long entry = args.Integers[SlotEntries + ((long)slot * args.Design.Rows) + row];
            sum += args.SlotValue(slot, row) * args.Numbers[SparseReach + (entry * args.Design.EffectWidth) + k];
        }

        return sum;
    }

    private double SharedPart(in KernelArguments args, int row)
    {
        int width = args.Design.DenseWidth, slots = Inverse.ByDense == 0 ? 0 : args.Design.Slots;
        double sum = 0;
        for (int column = 0; column < width; column++)
        {
            double value = args.Dense(column, row);
            long line = Inverse.Dense + ((long)column * width);
            if (value != 0)
                sum += value * ((2 * DotDense(args, row, line, 1, column)) + (value * args.Numbers[line + column]));
        }

        for (int slot = 0; slot < slots; slot++)
        {
            int column = args.SlotColumn(slot, row);
            double reach = 2 * DotDense(args, row, Inverse.ByDense + ((long)column * width), 1, width);
            for (int other = 0; other < slots; other++)
                reach += Inverse.OfSparse(args, column, args.SlotColumn(other, row)) * args.SlotValue(other, row);
            sum += args.SlotValue(slot, row) * reach;
        }

        return sum;
    }

    private static double DotDense(in KernelArguments args, int row, long vector, long stride, int columns)
    {
        double sum = 0;
        for (int column = 0; column < columns; column++, vector += stride)
            sum += args.Dense(column, row) * args.Numbers[vector];
        return sum;
    }
}
