using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;
using Aqmm.Splines;

namespace Aqmm.Inference;

/// <summary>Looks for what a curve's basis could not follow.</summary>
internal static class BasisCheck
{
    private const int BinsPerColumn = 4, MostRows = 100_000;
    private const double Significance = 1e-4;

    /// <summary>
    /// An analysis of variance of the residuals (their signs, for a quantile) over bins finer than the basis.
    /// </summary>
    public static bool LeavesPattern(Problem problem, Curve curve, Estimate estimate)
    {
        ModelDesign design = problem.Design;
        using RowVector residuals = problem.Rows.Residuals(problem.Response, estimate.Coefficients);
        using RowVector scores = problem.Rows.Derivatives(
            residuals,
            estimate.Tau is { } tau ? SmoothedLoss.Centred(tau, 2 * ResidualSummary.ExactFit) : SmoothedLoss.Squares);
        double[] values = problem.Rows.Read(scores);
        Communicator comm = design.Data.Communicator;
        int[] sample = Sample(comm, values.Length);
        int[] rows = Partition.Take(design.Data.Hierarchy.TableRows, sample);
        double[] arguments = new double[rows.Length], multipliers = new double[rows.Length];
        design.Data.Frame.Gather(design.Columns.Formula.Smooths[curve.Smooth].Argument, rows, arguments);
        design.Data.Frame.Evaluate(curve.By, rows, multipliers);

        int bins = BinsPerColumn * (curve.PenalisedCount + 2);
        double[] ends = new Points([arguments]) { Communicator = comm }.Ends(0);
        double low = ends[0], step = (ends[1] - low) / bins, squares = 0, total = 0;
        double[] sums = new double[bins], sizes = new double[bins];
        for (int i = 0; i < rows.Length; i++)
        {
            if (multipliers[i] == 0)
                continue;
            int bin = Math.Min((int)((arguments[i] - low) / step), bins - 1);
            double weight = design.Data.TotalWeights?[sample[i]] ?? 1, value = values[sample[i]];
            sums[bin] += weight * multipliers[i] * value;
            sizes[bin] += weight * multipliers[i] * multipliers[i];
            (squares, total) = (squares + (weight * value * value), total + weight);
        }

        (sums, sizes, squares, total) = (comm.Sum(sums), comm.Sum(sizes), comm.Sum(squares)[0], comm.Sum(total)[0]);
        double between = sums.Select((sum, bin) => sizes[bin] > 0 ? sum * sum / sizes[bin] : 0).Sum();
        int filled = sizes.Count(size => size > 0), spare = filled - curve.Columns.Length - 1;
        return spare > 0 && total > filled + 1 && squares > between
            && Distributions.FisherUpperTail(between / spare / ((squares - between) / (total - filled)), spare,
            total - filled) < Significance;
    }

    // A pattern too faint to show in so many rows is not worth a note. The multiplier scatters them over the data.
    private static int[] Sample(Communicator comm, int ownRows)
    {
        (long before, long all) = comm.Place(ownRows);
        List<int> sample = [];
        for (int i = 0; i < Math.Min(all, MostRows); i++)
        {
            double turns = i * 0.6180339887;
            long row = (all > MostRows ? (long)((i + (turns - Math.Floor(turns))) * all / MostRows) : i) - before;
            if (row >= 0 && row < ownRows)
                sample.Add((int)row);
        }

        return [.. sample];
    }
}
