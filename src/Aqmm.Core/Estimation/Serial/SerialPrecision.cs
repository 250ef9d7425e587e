using System.Runtime.Intrinsics;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// Generalised least squares for a problem's rows: Q = W^1/2 R^-1 W^1/2, where W holds the rows' weights and R their
/// correlations within each series. A filter runs along a series, so this is the host's work on its own rows, and the
/// shard is given the results. A row with no copies is skipped.
/// </summary>
/// <param name="Problem">The rows.</param>
/// <param name="Correlation">Within a series.</param>
/// <param name="Roots">For each row, the root of one copy's weight.</param>
internal sealed record SerialPrecision(Problem Problem, Correlation Correlation, double[] Roots)
{
    // The sums have this many parts at most, whatever the threads, and so have a fixed order.
    private const int MostParts = 16, LeastRowsOfPart = 8192;

    private RowSet Rows => Problem.Rows;

    private RowDesign Design => Problem.Design.Rows;

    private Series Series => Problem.Design.Data.Series!;

    /// <summary>
    /// With the weights that are one multiple of 1 / sigma^2 throughout a series, and hold as much information as the
    /// given ones. R^-1 sets each row against its neighbours, so a weight that followed the row's own error would bias
    /// the fit, and one that jumped from row to row would pass for information.
    /// </summary>
    /// <param name="weights">The sites' own.</param>
    /// <param name="inverseScales">1 / sigma, or a multiple of it. It must hold nothing of the row's own error.</param>
    public SerialPrecision Evened(RowVector weights, RowVector inverseScales)
    {
        (double[] own, double[] roots) = (Rows.Read(weights), Rows.Read(inverseScales));
        double[]? copies = Problem.Weights.Rows;
        ForEachPart((_, first, end) =>
        {
            foreach ((int series, int _) in SeriesIn(first, end))
            {
                double sum = 0, count = 0;
                foreach (int row in Series.RowsOf(series))
                {
                    sum += (copies?[row] ?? 1) * own[row] / (roots[row] * roots[row]);
                    count += copies?[row] is 0 ? 0 : 1;
                }

                double root = count > 0 ? Math.Sqrt(sum / count) : 1;
                foreach (int row in Series.RowsOf(series))
                    roots[row] *= copies?[row] > 0 ? root / Math.Sqrt(copies[row]) : root;
            }
        });
        return this with { Roots = roots };
    }

    /// <summary>A new vector of Q W^-1 values. So from w z, the shard's sums of products with X are X'Q z.</summary>
    public RowVector Decorrelate(RowVector values)
    {
        double[] result = Rows.Read(values);
        double[] roots = Problem.Weights.Rows is { } copies
            ? [.. Roots.Zip(copies, (root, own) => root / Math.Sqrt(own))]
            : Roots;
        ForEachPart((_, first, end) =>
        {
            var walk = new Walk(this);
            foreach ((int series, int _) in SeriesIn(first, end))
            {
                ReadOnlySpan<FilterStep> steps = walk.Along(series, out ReadOnlySpan<int> rows);
                Vector256<double> state = default;
                for (int i = 0; i < rows.Length; i++)
                    result[rows[i]] = steps[i].Whiten(ref state, result[rows[i]] / roots[rows[i]]) * steps[i].Scale;

                // The filter's transpose runs backwards.
                state = default;
                for (int i = rows.Length - 1; i >= 0; i--)
                {
                    double own = result[rows[i]] + Vector256.Dot(steps[i].Gain, state);
                    state = steps[i].Move.ApplyTransposed(state - (Vector256.Create(1.0, 1, 1, 0) * own));
                    result[rows[i]] = own * roots[rows[i]];
                }
            }
        });
        return Rows.Upload(result);
    }

    /// <summary>scale * X'QX.</summary>
    public Gram Gram(double scale)
    {
        (int size, int width, double root) = (Design.EffectWidth, Design.SharedWidth, Math.Sqrt(scale));
        var products = new WriteBlocks(
            Rows.Weighting,
            new double[Design.Clusters * size * size],
            new double[Design.Clusters * size * Design.DenseWidth],
            new double[Design.SparseWidth == 0 ? 0 : Design.Pattern.Columns.Length * size],
            new ClusterBlocks());
        (WhitenedRows?[] parts, double[]? copies) = (new WhitenedRows?[MostParts], Problem.Weights.Rows);
        ForEachPart((part, first, end) =>
        {
            (WhitenedRows whitened, Walk walk) = (parts[part] = new(Design, products), new(this));
            foreach ((int series, int cluster) in SeriesIn(first, end))
            {
                ReadOnlySpan<FilterStep> steps = walk.Along(series, out ReadOnlySpan<int> rows);
                whitened.Begin(cluster, Problem.Weights.Clusters?[cluster] ?? 1);
                for (int i = 0; i < rows.Length; i++)
                    whitened.Add(rows[i], in steps[i], root * Roots[rows[i]] * Math.Sqrt(copies?[rows[i]] ?? 1));
            }

            whitened.End();
        });
        var shared = new Matrix(width, width);
        foreach (WhitenedRows? part in parts)
            part?.AddTo(shared);
        Rows.Run(products);
        return new Gram(Rows, new Matrix(width, width, Rows.AddUp(shared.Values)), products.Result);
    }

    /// <summary>
    /// How much more the sum of a series' errors varies than it would with independent rows, and likewise the sum of
    /// their squares. The smooth part counts as an exponential one of the same area.
    /// </summary>
    public (double OfSum, double OfSquares) DesignEffects()
    {
        double share = Correlation.Rough + Correlation.Smooth, gap = double.NaN, decay = 0;
        double rate = Correlation.RoughRate * share / Math.Max(share + Correlation.Smooth, double.Epsilon);
        (double[] times, double[]? weights, double[] sums) = (Series.Times, Problem.Weights.Rows, new double[3]);
        foreach ((int series, int cluster) in SeriesIn(0, Design.Clusters))
        {
            double earlier = 0, squared = 0, last = double.NaN, rows = 0, pairs = 0, squares = 0;
            foreach (int row in Series.RowsOf(series))
            {
                if (weights?[row] is 0)
                    continue;
                if (times[row] - last is >= 0 and double own && own != gap)
                    (gap, decay) = (own, Math.Exp(-rate * own));
                (earlier, squared) = (earlier * decay, squared * (decay * decay));
                (rows, pairs, squares, last) = (rows + 1, pairs + earlier++, squares + squared++, times[row]);
            }

            Simd.AddScaled(sums, Problem.Weights.Clusters?[cluster] ?? 1, [rows, pairs, squares]);
        }

        sums = Rows.AddUp(sums);
        return (1 + (2 * share * sums[1] / sums[0]), 1 + (2 * share * share * sums[2] / sums[0]));
    }

    // Each part is a range of whole clusters.
    private void ForEachPart(Action<int, int, int> work)
    {
        int parts = Math.Clamp(Design.Rows / LeastRowsOfPart, 1, MostParts);
        int First(int part) =>
            Array.BinarySearch(Design.ClusterStarts, (int)((long)part * Design.Rows / parts)) is var at
            && at >= 0 ? at : ~at;
        Problem.Rows.Shard.ForEach(parts, part => work(part, First(part), First(part + 1)));
    }

    // The series of those of some clusters that have copies. A cluster's series have the places of its rows.
    private IEnumerable<(int Series, int Cluster)> SeriesIn(int first, int end)
    {
        int series = Array.BinarySearch(Series.Starts, Design.ClusterStarts[first]);
        for (int cluster = first; cluster < end; cluster++)
        {
            for (; Series.Starts[series] < Design.ClusterStarts[cluster + 1]; series++)
            {
                if (Problem.Weights.Clusters?[cluster] is not 0)
                    yield return (series, cluster);
            }
        }
    }

    // One thread's room for the series that it takes in turn.
    private sealed class Walk(SerialPrecision precision)
    {
        private readonly FilterSteps _steps = new(precision.Correlation);
        private int[] _rows = [];
        private double[] _times = [];

        // The rows are those that have copies.
        public ReadOnlySpan<FilterStep> Along(int series, out ReadOnlySpan<int> rows)
        {
            ReadOnlySpan<int> all = precision.Series.RowsOf(series);
            (double[] times, double[]? copies, int count) = (precision.Series.Times, precision.Problem.Weights.Rows, 0);
            if (_rows.Length < all.Length)
                (_rows, _times) = (new int[2 * all.Length], new double[2 * all.Length]);
            foreach (int row in all)
            {
                (_rows[count], _times[count]) = (row, times[row]);
                count += copies?[row] is 0 ? 0 : 1;
            }

            rows = _rows.AsSpan(0, count);
            return _steps.Of(_times.AsSpan(0, count));
        }
    }
}
