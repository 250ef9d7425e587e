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
internal sealed record SerialPrecision(Problem Problem, Correlation Correlation)
{
    // The sums have this many parts at most, whatever the threads, and so have a fixed order.
    private const int MostParts = 16, LeastRowsOfPart = 8192;

    private RowSet Rows => Problem.Rows;

    private RowDesign Design => Problem.Design.Rows;

    private Series Series => Problem.Design.Data.Series!;

    /// <summary>
    /// Weights and weighted responses with the same scores, whose weights are one multiple of 1 / sigma^2 throughout a
    /// series. R^-1 sets each row against its neighbours, so a weight that followed the row's own error would bias
    /// the fit, and one that jumped from row to row would pass for information.
    /// </summary>
    /// <param name="weights">w.</param>
    /// <param name="weighted">w z.</param>
    /// <param name="fitted">The fit, at which the scores are w (z - fit).</param>
    /// <param name="inverseScales">1 / sigma, or a multiple of it. It must hold nothing of the row's own error.</param>
    public (RowVector Weights, RowVector Weighted) Even(
        RowVector weights, RowVector weighted, RowVector fitted, RowVector inverseScales)
    {
        (double[] w, double[] wz) = (Rows.Read(weights), Rows.Read(weighted));
        (double[] fit, double[] inverse) = (Rows.Read(fitted), Rows.Read(inverseScales));
        ForEachPart((_, first, end) =>
        {
            foreach ((int series, int _) in SeriesIn(first, end))
            {
                double sum = 0, count = 0;
                foreach (int row in Series.RowsOf(series))
                {
                    sum += Copies(row) * w[row] / (inverse[row] * inverse[row]);
                    count += Copies(row) > 0 ? 1 : 0;
                }

                foreach (int row in count > 0 ? Series.RowsOf(series) : [])
                {
                    double even = sum / count * inverse[row] * inverse[row] / (Copies(row) > 0 ? Copies(row) : 1);
                    (w[row], wz[row]) = (even, wz[row] + ((even - w[row]) * fit[row]));
                }
            }
        });
        return (Rows.Upload(w), Rows.Upload(wz));
    }

    /// <summary>
    /// A new vector of Q W^-1 values. So the shard's sums of its products with X are X'Q z, from w z.
    /// </summary>
    public RowVector Decorrelate(RowVector weights, RowVector values)
    {
        (double[] w, double[] result) = (Rows.Read(weights), Rows.Read(values));
        ForEachPart((_, first, end) =>
        {
            var filter = new KalmanFilter(Correlation);
            (Transition Move, Vector256<double> Gain, int Row)[] steps = [];
            foreach ((int series, int _) in SeriesIn(first, end))
            {
                ReadOnlySpan<int> rows = Series.RowsOf(series);
                if (steps.Length < rows.Length)
                    steps = new (Transition, Vector256<double>, int)[Math.Max(rows.Length, 2 * steps.Length)];
                (Vector256<double> state, int count) = (default, 0);
                foreach (int row in rows)
                {
                    if (!(Copies(row) > 0))
                        continue;
                    filter.Step(count == 0, Series.Times[row]);
                    w[row] = Math.Sqrt(w[row] / Copies(row));
                    result[row] = filter.Innovation(ref state, result[row] / w[row]) / filter.Variance;
                    steps[count++] = (filter.Move, filter.Gain, row);
                }

                // The filter's transpose runs backwards.
                for (state = default; --count >= 0;)
                {
                    (Transition move, Vector256<double> gain, int row) = steps[count];
                    double own = result[row] + Vector256.Dot(gain, state);
                    state = move.ApplyTransposed(state - Vector256.Create(own, own, own, 0));
                    result[row] = own * w[row];
                }
            }
        });
        return Rows.Upload(result);
    }

    /// <summary>scale * X'QX.</summary>
    public Gram Gram(RowVector weights, double scale)
    {
        (double[] w, int size, int width) = (Rows.Read(weights), Design.EffectWidth, Design.SharedWidth);
        var products = new WriteBlocks(
            Rows.Weighting,
            new double[Design.Clusters * size * size],
            new double[Design.Clusters * size * Design.DenseWidth],
            new double[Design.SparseWidth == 0 ? 0 : Design.Pattern.Columns.Length * size],
            new ClusterBlocks());
        var parts = new WhitenedRows?[MostParts];
        ForEachPart((part, first, end) =>
        {
            var whitened = parts[part] = new WhitenedRows(Design, Correlation, products);
            foreach ((int series, int cluster) in SeriesIn(first, end))
            {
                whitened.Begin(cluster, Problem.Weights.Clusters?[cluster] ?? 1);
                foreach (int row in Series.RowsOf(series))
                {
                    if (Copies(row) > 0)
                        whitened.Add(row, Series.Times[row], Math.Sqrt(scale * Copies(row) * w[row]));
                }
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
    /// How much more a sum over a series varies than it would with independent rows, for scores whose correlation is
    /// this power of the errors'. The smooth part counts as an exponential one of the same area.
    /// </summary>
    public double DesignEffect(int power)
    {
        double share = Correlation.Rough + Correlation.Smooth, pairs = 0, rows = 0, gap = double.NaN, decay = 0;
        double rate = power * Correlation.RoughRate * share / Math.Max(share + Correlation.Smooth, double.Epsilon);
        foreach ((int series, int cluster) in SeriesIn(0, Design.Clusters))
        {
            double copies = Problem.Weights.Clusters?[cluster] ?? 1, earlier = 0, last = double.NaN;
            foreach (int row in Series.RowsOf(series))
            {
                if (Series.Times[row] - last is >= 0 and double own)
                {
                    (gap, decay) = (own, own == gap ? decay : Math.Exp(-rate * own));
                    earlier *= decay;
                }

                double present = Copies(row) > 0 ? 1 : 0;
                (pairs, rows) = (pairs + (copies * present * earlier), rows + (copies * present));
                (earlier, last) = (earlier + present, Series.Times[row]);
            }
        }

        double[] sums = Rows.AddUp(pairs, rows);
        return 1 + (2 * Math.Pow(share, power) * sums[0] / sums[1]);
    }

    private double Copies(int row) => Problem.Weights.Rows?[row] ?? 1;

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
}
