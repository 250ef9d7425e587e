using System.Numerics;
using System.Runtime.InteropServices;
using Aqmm.Kernels.Schur;

namespace Aqmm.Kernels.Cpu;

/// <summary>
/// x'H^-1 x for each row x = [c z]. With E = K B S^-1 for the row's cluster, it is
/// c'S^-1 c - 2 z'E c + z'(K + E B'K) z.
/// </summary>
internal sealed class VariancePass(RowDesign design, GramBlocks? gram, ClusterArray? inverses, SchurInverse? shared)
{
    private readonly double[] _dense = shared?.Rows(0, design.DenseWidth, design.DenseWidth) ?? [];

    private readonly double[] _sparseByDense = shared?.Entries.Shape.HasSparseColumns == true
        ? shared.Rows(design.DenseWidth, design.SparseWidth, design.DenseWidth)
        : [];

    // Each row of the dense part up to its diagonal, in whole vectors, with what lies off the diagonal doubled.
    private readonly double[] _lower = shared is null ? [] : Lower(shared, design.DenseWidth);

    private int Size => inverses is null ? 0 : design.EffectWidth;

    private bool HasSparse => _sparseByDense.Length > 0;

    public void Run(WeightedRows rows, double[] destination) => rows.Store.Workers.For(rows.Chunks.Length, chunk =>
    {
        double[] own = new double[Size * Size], byDistinctRow = new double[design.EffectBlock?.DistinctRows ?? 0];
        double[] expanded = new double[Simd.Padded(design.DenseWidth)];
        foreach (Tile tile in rows.Chunks[chunk])
        {
            for (int cluster = tile.FirstCluster; cluster < tile.EndCluster; cluster++)
            {
                for (int item = 0; item < own.Length; item++)
                    own[item] = inverses![cluster, item];
                double[] cross = shared is null || Size == 0 ? [] : AllowForShared(cluster, own);
                (int offset, int length) = tile.Segment(design.ClusterStarts, cluster);
                int start = tile.Start + offset, end = start + length;
                if (design.EffectBlock is not null)
                {
                    OwnPart(own, 0, byDistinctRow);
                    rows.Store.EffectIndex.LookUp(start, byDistinctRow, destination.AsSpan(start..end));
                }
                else
                {
                    OwnPart(own, start, destination.AsSpan(start..end));
                }

                for (int row = start; shared is not null && row < end; row++)
                    destination[row] += SharedPart(row, cluster, cross, expanded);
            }
        }
    });

    private static double[] Lower(SchurInverse shared, int width)
    {
        List<double> lower = [];
        for (int row = 0; row < width; row++)
        {
            for (int column = 0; column < Simd.Padded(row + 1); column++)
                lower.Add(column > row ? 0 : (column < row ? 2 : 1) * shared[row, column]);
        }

        return [.. lower];
    }

    // c'S^-1 c. The lanes are added up only once.
    private double DensePart(double[] padded)
    {
        ReadOnlySpan<Vector<double>> values = MemoryMarshal.Cast<double, Vector<double>>(padded);
        ReadOnlySpan<Vector<double>> lower = MemoryMarshal.Cast<double, Vector<double>>(_lower);
        Vector<double> total = default;
        for (int row = 0, start = 0, width = design.DenseWidth; row < width; start += 1 + (row++ / Simd.Lanes))
        {
            if (padded[row] == 0)
                continue;
            Vector<double> sum = default;
            for (int at = 0; at <= row / Simd.Lanes; at++)
                sum = Simd.MultiplyAdd(lower[start + at], values[at], sum);
            total = Simd.MultiplyAdd(new Vector<double>(padded[row]), sum, total);
        }

        return Vector.Sum(total);
    }

    // z'Kz, from these places of the effects' columns.
    private void OwnPart(double[] matrix, int first, Span<double> variances)
    {
        variances.Clear();
        for (int k = 0, size = Size; k < size; k++)
        {
            for (int l = 0; l <= k; l++)
            {
                Simd.AddProducts(
                    variances, l == k ? matrix[(k * size) + k] : matrix[(k * size) + l] + matrix[(l * size) + k],
                    design.EffectColumns[k].AsSpan(first), design.EffectColumns[l].AsSpan(first));
            }
        }
    }

    // Adds E B'K to K, and returns E: a row for each effect, over the dense columns and then the cluster's sparse ones.
    private double[] AllowForShared(int cluster, double[] own)
    {
        int size = Size, width = design.DenseWidth, first = HasSparse ? design.Pattern.Starts[cluster] : 0;
        int entries = HasSparse ? design.Pattern.Starts[cluster + 1] - first : 0, length = width + entries;
        double[] solved = new double[size * length], cross = new double[size * length];
        for (int item = 0, place = gram!.PlaceOf(cluster); place >= 0 && item < size * length; item++)
        {
            (int l, int column) = Math.DivRem(item, length);
            double coupling = column < width
                ? gram.Coupling[place, (l * width) + column]
                : gram.SparseCoupling[((first + column - width) * size) + l];
            for (int k = 0; k < size; k++)
                solved[(k * length) + column] += own[(k * size) + l] * coupling;
        }

        ReadOnlySpan<int> columns = HasSparse ? design.Pattern.Columns.AsSpan(first, entries) : [];
        for (int k = 0; k < size; k++)
        {
            Span<double> from = solved.AsSpan(k * length, length), to = cross.AsSpan(k * length, length);
            for (int column = 0; column < width; column++)
                to[column] = Simd.Dot(_dense.AsSpan(column * width, width), from);
            for (int entry = 0; entry < entries; entry++)
            {
                ReadOnlySpan<double> withDense = _sparseByDense.AsSpan((columns[entry] - width) * width, width);
                Simd.AddScaled(to[..width], from[width + entry], withDense);
                to[width + entry] =
                    Simd.Dot(withDense, from) + (shared![columns[entry], columns[entry]] * from[width + entry]);
                for (int other = 0; other < entry; other++)
                {
                    double both = shared[columns[entry], columns[other]];
                    to[width + entry] += both * from[width + other];
                    to[width + other] += both * from[width + entry];
                }
            }

            for (int l = 0; l < size; l++)
                own[(k * size) + l] += Simd.Dot(to, solved.AsSpan(l * length));
        }

        return cross;
    }

    private double SharedPart(int row, int cluster, double[] cross, double[] padded)
    {
        int width = design.DenseWidth, length = cross.Length / Math.Max(Size, 1);
        design.ExpandRow(row, cluster, padded);
        ReadOnlySpan<double> expanded = padded.AsSpan(0, width);
        double sum = DensePart(padded);
        for (int k = 0; k < Size; k++)
            sum -= 2 * design.Effect(row, k) * Simd.Dot(expanded, cross.AsSpan(k * length));
        for (int s = 0; HasSparse && s < design.SparseSlots.Length; s++)
        {
            SparseSlot slot = design.SparseSlots[s];
            double reach = 2 * Simd.Dot(expanded, _sparseByDense.AsSpan((slot.Columns[row] - width) * width));
            foreach (SparseSlot other in design.SparseSlots)
                reach += shared![slot.Columns[row], other.Columns[row]] * other.Values[row];
            int entry = width + design.Pattern.EntryOfRow[s][row] - design.Pattern.Starts[cluster];
            for (int k = 0; k < Size; k++)
                reach -= 2 * design.Effect(row, k) * cross[(k * length) + entry];
            sum += slot.Values[row] * reach;
        }

        return sum;
    }
}
