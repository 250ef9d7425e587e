using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// Influences where every random effect belongs to one unit. A unit's weight multiplies its own effects' equations,
/// which are zero at the fit, so only its scores on the dense columns count.
/// </summary>
internal sealed class NestedInfluence(Problem problem, ModelDesign design, RowVector[] residuals) : IInfluenceSums
{
    private const int UnitsAtOnce = 96, MinChunkRows = 16384, MaxChunks = 16;

    // Row (step, dense column) holds what that score adds to each coefficient.
    private readonly double[] _loadings = new double[residuals.Length * design.Columns.Width * OuterProducts.PaddedColumns(design.Columns.Width)];

    private int Width => design.Columns.Width;

    private int Stride => OuterProducts.PaddedColumns(Width);

    public void Set(int column, Effects[] adjoints)
    {
        for (int item = 0; item < residuals.Length * Width; item++)
            _loadings[(item * Stride) + column] = adjoints[item / Width].Shared[item % Width];
    }

    public Matrix Covariance()
    {
        Hierarchy hierarchy = design.Data.Hierarchy;
        ReadOnlyMemory<double>[] values = Array.ConvertAll(residuals, problem.Store.Read);
        int chunks = Math.Min(hierarchy.Units, Math.Clamp(problem.Design.Rows / MinChunkRows, 1, MaxChunks));
        var total = new Matrix(OuterProducts.PaddedRows(Width), Stride);
        problem.Workers.Sum(chunks, total.Values, (chunk, sums) =>
            AddUnits(values, (int)((long)hierarchy.Units * chunk / chunks), (int)((long)hierarchy.Units * (chunk + 1) / chunks), sums));
        double correction = design.Data.UnitCount / design.Data.DegreesOfFreedom;
        return Matrix.Of(Width, Width, (i, j) => correction * total[Math.Min(i, j), Math.Max(i, j)]);
    }

    private unsafe void AddUnits(ReadOnlyMemory<double>[] values, int first, int end, Span<double> sums)
    {
        int[] unitStarts = design.Data.Hierarchy.UnitStarts;
        int length = values.Length * Width;
        var scorer = new ClusterScorer(problem.Design, problem.Weights.Rows);
        double[] scores = new double[UnitsAtOnce * length], influences = new double[UnitsAtOnce * Stride];
        int[] offsets = new int[Math.Max(length, UnitsAtOnce)];
        for (int item = 0; item < offsets.Length; item++)
            offsets[item] = item * Stride;
        for (int start = first; start < end; start += UnitsAtOnce)
        {
            int count = Math.Min(UnitsAtOnce, end - start);
            Array.Clear(scores);
            Array.Clear(influences);
            for (int unit = start; unit < start + count; unit++)
            {
                Span<double> own = scores.AsSpan((unit - start) * length, length);
                for (int cluster = unitStarts[unit]; cluster < unitStarts[unit + 1]; cluster++)
                    scorer.Add(cluster, values, own);
                Simd.Scale(own, Math.Sqrt(problem.Copies.Values[unitStarts[unit]]));
            }

            fixed (double* score = scores, influence = influences, loadings = _loadings, total = sums)
            fixed (int* offset = offsets)
            {
                OuterProducts.Add(influence, count, Stride, score, 1, length, loadings, offset, length, upper: false);
                OuterProducts.Add(total, Width, Stride, influence, Stride, 1, influence, offset, count, upper: true);
            }
        }
    }
}
