using System.Numerics;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Minimises the exact check loss over the fixed effects, with all else held. Only the rows nearest to the fit enter
/// one by one: those above are summed to one row, and those below to another. That is exact if none of them changes
/// side, which is verified, and any that do join the near rows for another try.
/// </summary>
internal sealed class ExactStep
{
    private const double LeastRows = 1500, NarrowShare = 0.04, Reach = 3;
    private const int MaxTries = 40;

    private readonly Problem _problem;
    private readonly RowVector _residuals;
    private readonly List<LinearRow> _near = [];
    private readonly HashSet<int> _joined = [];
    private readonly double[] _expanded;
    private readonly double _reach;
    private readonly double[] _above, _below;

    private ExactStep(Problem problem, RowVector residuals, double share)
    {
        (_problem, _residuals, _expanded) = (problem, residuals, new double[problem.Design.DenseWidth]);
        _reach = share < 1 ? problem.HalfWidthHolding(residuals, share) + 1e-12 : 1e50;

        // Each holds the sums of the fixed columns and then that of the residuals.
        (_above, _below) = (SumsBeyond(SmoothedLoss.Above(_reach), 1), SumsBeyond(SmoothedLoss.Below(-_reach), -1));
        ReadOnlySpan<double> values = problem.Store.Read(residuals).Span;
        foreach ((int row, int cluster, double weight) in RowsWhere(values, values, new IsNear(_reach)))
            _near.Add(Row(row, cluster, values[row], weight));
    }

    private interface IRowTest
    {
        Vector<long> Holds(Vector<double> before, Vector<double> after);
    }

    /// <summary>Moves the departure's coefficients and residuals to the solution. Returns whether it was found.</summary>
    public static bool Apply(Centre centre, Departure departure, double tau)
    {
        Problem problem = centre.Problem;
        int width = problem.FixedColumns.Length;
        if (width == 0)
            return true;

        // After a Newton fit with a narrow band, the solution is this many rows away at most, as a rule.
        double rows = Math.Max(Math.Max(LeastRows, 20 * width), 5 * Math.Sqrt(width * NarrowShare * problem.TotalWeight));
        double share = rows / problem.TotalWeight;
        if (share < 2 * NarrowShare)
            share = Math.Max(share, Narrow(centre, departure, tau));
        var step = new ExactStep(problem, departure.Residuals, share);
        (Effects change, bool found) = step.Solve(tau, Math.Min(step._reach, centre.Spread));
        departure.Coefficients.Add(1, change);
        problem.Passes.Residuals(departure.Residuals, change, departure.Residuals);
        return found;
    }

    // Returns the share of rows that the exact fit may still pass, judged by one Newton step on the check loss itself.
    private static double Narrow(Centre centre, Departure departure, double tau)
    {
        Problem problem = centre.Problem;
        double share = Math.Min(NarrowShare, Math.Min(tau, 1 - tau));
        double width = Math.Max(2 * problem.HalfWidthHolding(departure.Residuals, share), 1e-6 * centre.Spread), density = share / width;

        // The distance between this fit and the exact one, squared and summed over the rows, is about this anyway.
        double tolerance = problem.FixedColumns.Length * share / (density * density) * 0.2;
        SmoothedLoss loss = SmoothedLoss.Centred(tau, width).Times(1 / density);
        var leastSquares = new ArrowFactor(problem, problem.Gram, Penalty.None(problem));
        departure.Newton.Minimise(loss, leastSquares, null, departure.Coefficients, problem.Scores(departure.Residuals, loss), tolerance);
        Effects signs = problem.Scores(departure.Residuals, SmoothedLoss.Check(tau));
        double passed = Math.Sqrt(Math.Max(Simd.Dot(leastSquares.Solve(signs).Shared, signs.Shared), 0) / problem.TotalWeight);
        return Math.Min(2 * Reach * passed, NarrowShare);
    }

    private (Effects Change, bool Found) Solve(double tau, double spread)
    {
        var change = new Effects(_problem.Design);
        using RowVector after = _problem.Store.Allocate();
        for (int attempt = 0; attempt < MaxTries; attempt++)
        {
            LinearRow[] summed = _reach < 1e50 ? [new(_above[..^1], _above[^1], 1), new(_below[..^1], _below[^1], 1)] : [];
            var solver = new InteriorPoint([.. _near, .. summed], _problem.FixedColumns.Length, tau, Math.Max(spread, 1e-9));
            bool found = solver.Solve(1e-13, _problem.Workers.CancellationToken);
            for (int j = 0; j < solver.Coefficients.Length; j++)
                change.Shared[_problem.FixedColumns[j]] = solver.Coefficients[j];
            if (summed.Length == 0)
                return (change, found);
            _problem.Passes.Residuals(_residuals, change, after);
            if (!JoinRowsThatCrossed(_problem.Store.Read(after).Span))
                return (change, found);
        }

        return (change.Clear(), false);
    }

    // The nearest join first, and no more than double the near rows: a wild try would otherwise bring in half the data.
    private bool JoinRowsThatCrossed(ReadOnlySpan<double> after)
    {
        ReadOnlyMemory<double> before = _problem.Store.Read(_residuals);
        var crossed = RowsWhere(before.Span, after, new HasCrossed(_reach)).FindAll(row => !_joined.Contains(row.Row));
        if (crossed.Count == 0)
            return false;
        WeightedValue[] distances = [.. crossed.Select(row => new WeightedValue(Math.Abs(before.Span[row.Row]), row.Weight))];
        double limit = WeightedValue.Select(distances, _near.Sum(row => row.Weight)) * (1 + 1e-7);
        foreach ((int row, int cluster, double weight) in crossed)
        {
            double residual = before.Span[row];
            if (Math.Abs(residual) > limit)
                continue;
            _joined.Add(row);
            _near.Add(Row(row, cluster, residual, weight));
            Simd.AddScaled(residual > 0 ? _above : _below, -weight, [.. _near[^1].Values, residual]);
        }

        return true;
    }

    private double[] SumsBeyond(SmoothedLoss side, double sign)
    {
        if (_reach >= 1e50)
            return [];
        double[] sums = [.. Partition.Take(_problem.Scores(_residuals, side).Shared, _problem.FixedColumns), _problem.Passes.Sums(_residuals, side, _residuals).Slope];
        Simd.Scale(sums, sign);
        return sums;
    }

    private LinearRow Row(int row, int cluster, double residual, double weight)
    {
        _problem.Design.ExpandRow(row, cluster, _expanded);
        return new LinearRow(Partition.Take(_expanded, _problem.FixedColumns), residual, weight);
    }

    // The rows of positive weight that pass a test. Few do, so whole vectors are ruled out at once.
    private List<(int Row, int Cluster, double Weight)> RowsWhere<TTest>(ReadOnlySpan<double> before, ReadOnlySpan<double> after, TTest test)
        where TTest : struct, IRowTest
    {
        var rows = new List<(int, int, double)>();
        int[] starts = _problem.Design.ClusterStarts;
        for (int cluster = 0; cluster < starts.Length - 1; cluster++)
        {
            double copies = _problem.Copies.Values[cluster];
            for (int row = starts[cluster], end = copies > 0 ? starts[cluster + 1] : 0; row < end; row++)
            {
                while (row + Simd.Lanes < end && test.Holds(new Vector<double>(before[row..]), new Vector<double>(after[row..])) == Vector<long>.Zero)
                    row += Simd.Lanes;
                if (test.Holds(new Vector<double>(before[row]), new Vector<double>(after[row])) != Vector<long>.Zero
                    && copies * (_problem.Weights.Rows?[row] ?? 1) is > 0 and double weight)
                    rows.Add((row, cluster, weight));
            }
        }

        return rows;
    }

    private readonly struct IsNear(double reach) : IRowTest
    {
        public Vector<long> Holds(Vector<double> before, Vector<double> after) => Vector.LessThanOrEqual(Vector.Abs(before), new Vector<double>(reach));
    }

    private readonly struct HasCrossed(double reach) : IRowTest
    {
        public Vector<long> Holds(Vector<double> before, Vector<double> after) =>
            Vector.GreaterThan(Vector.Abs(before), new Vector<double>(reach)) & Vector.LessThan(before * after, -1e-11 * Vector.Abs(before));
    }
}
