using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>
/// Minimises the exact check loss of the standardised residuals over the parametric coefficients, with all else held.
/// Only the rows nearest to the fit are gathered: the loss of the others is linear, so they are summed to one row. That
/// is exact if none of them changes side, which is verified, and any that do join the near rows for another try.
/// </summary>
internal sealed record ExactStep(StepOutcome Outcome) : IStage<QuantileCurvature>
{
    private const string Name = "exact step";
    private const double LeastRows = 400, NarrowShare = 0.04, Narrowing = 4, Reach = 3, Everything = 1e50;
    private const int MostTries = 40;

    public static ExactStep Fit(WorkingQuantile quantile)
    {
        (Anchor anchor, QuantileDesign design, double tau) = (quantile.Anchor, quantile.Design, quantile.Tau);

        // The check loss is flat between its corners, and without a prior the fit would jump from one to the next.
        double density = Distributions.DensityAtQuantile(tau) / anchor.Unit;
        Matrix? prior = anchor.IsOrdinary ? null
            : anchor.Control.AnchorRows * density / design.Rows.TotalWeight * design.Model.Gram.Shared.Part(
                design.Model.FixedColumns);
        (Effects change, StepOutcome outcome) = Apply(design, quantile.Residuals, tau, anchor.Unit, prior);
        quantile.Shift = quantile.Shift.Plus(1, change);
        return new(outcome);
    }

    public IEnumerable<IDerivative> Differentiate(QuantileCurvature at) => [new Derivative(at)];

    // Moves the residuals to the solution, and returns the change in the coefficients.
    private static (Effects Change, StepOutcome Outcome) Apply(
        QuantileDesign design, RowVector residuals, double tau, double scale, Matrix? prior)
    {
        (RowSet rows, int width) = (design.Rows, design.Model.FixedColumns.Length);
        Effects change = Effects.Zero(rows.Shard);
        if (width == 0)
            return (change, new StepOutcome(Name, 0, StopReason.NotNeeded));

        // The start is a few standard errors from the solution. One Newton step crosses that if the band is as wide.
        double narrow = Math.Min(NarrowShare, 1.5 * Math.Sqrt(width / rows.TotalWeight));

        // After a fit with that band, the solution is this many rows away at most, as a rule.
        double near = Math.Max(Math.Max(LeastRows, 20 * width), 5 * Math.Sqrt(width * narrow * rows.TotalWeight));
        double share = near / rows.TotalWeight;
        for (double band = Math.Min(narrow, Math.Min(tau, 1 - tau)); share < 0.5; band /= Narrowing)
        {
            (Effects step, double passed) = Approach(design, residuals, tau, scale, band);
            change = change.Plus(1, step);

            // A band's bias does not fall as the rows grow, so at one width a fixed share of them would be gathered.
            if (passed > 2 * share && band / Narrowing > share)
                continue;
            share = Math.Max(share, passed);
            break;
        }

        double reach = share < 1 ? rows.HalfWidthHolding(residuals, share) + 1e-12 : Everything;
        double[] start = Partition.Take(change.Times(-1).Shared, design.Model.FixedColumns);
        (Effects last, StepOutcome outcome) =
            Solve(design, residuals, tau, reach, Math.Min(reach, scale), prior is null ? null : (prior, start));
        return (change.Plus(1, last), outcome);
    }

    // Also returns the share of rows that the exact fit may still pass, judged by one Newton step on the check loss
    // itself.
    private static (Effects Change, double Share) Approach(
        QuantileDesign design, RowVector residuals, double tau, double scale, double share)
    {
        RowSet rows = design.Rows;
        var dense =
            new DerivedColumns(design.Columns.Gram.DensePart(), [], null) { Scored = design.Model.FixedColumns };
        design = design with { Columns = dense };
        double width = Math.Max(2 * rows.HalfWidthHolding(residuals, share), 1e-6 * scale), density = share / width;

        // The distance between this fit and the exact one, squared and summed over the rows, is about this anyway.
        double tolerance = design.Model.FixedColumns.Length * share / (density * density) * 0.2;
        var leastSquares = ArrowFactor.Of(design.Model, Penalty.None(design.Model));
        SmoothedLoss loss = SmoothedLoss.Centred(tau, width).Times(1 / density);
        Effects change = SmoothedMode.Minimise(design, leastSquares, loss, residuals, (Effects.Zero(rows.Shard), null),
            tolerance).Coefficients;
        Effects signs = SmoothedMode.Scores(design, residuals, SmoothedLoss.Check(tau));
        leastSquares.Solve(signs, out double squaredStep);
        double passed = Math.Sqrt(Math.Max(squaredStep, 0) / rows.TotalWeight);
        return (change, Math.Min(2 * Reach * passed, NarrowShare));
    }

    private static (Effects Change, StepOutcome Outcome) Solve(
        QuantileDesign design, RowVector residuals, double tau, double reach, double scale,
        (Matrix, double[])? prior)
    {
        (RowSet rows, int[] columns) = (design.Rows, design.Model.FixedColumns);

        // Far rows have their precision in one of the sides, with their sign. Rows that join have it in the other.
        using RowVector sides = new(), joining = new();

        // Once its rows have been gathered, that vector is free for other work.
        RowVector after = joining;
        rows.Map(new Division(reach), [residuals, design.Precisions], [sides, joining]);

        // Each row has its weight, its residual and its columns. The first stands for all the far ones.
        int length = columns.Length + 2;
        List<double> near = [.. new double[reach < Everything ? length : 0]];
        for (int tries = 1; tries <= MostTries; tries++)
        {
            rows.Run(new GatherRows(rows.Weighting, joining, residuals, columns) { Gathered = near });
            Span<double> all = CollectionsMarshal.AsSpan(near);
            if (reach < Everything)
            {
                // A row below the fit has the loss of one above it that is -(1 - tau) / tau times as large.
                (all[0], all[1]) = (1, rows.Map(new Far((1 - tau) / tau), [sides, residuals], [after], 1)[0]);
                Partition.Take(rows.Scores(after, columns).Shared, columns).CopyTo(all[2..]);
            }

            using var solver = InteriorPoint.Start(all, columns.Length, tau, Math.Max(scale, 1e-9));
            solver.Prior = prior;
            bool found = solver.Solve(1e-13);
            Effects change =
                Effects.Zero(rows.Shard).With(columns, column => solver.Coefficients[Array.IndexOf(columns, column)]);
            RowVector[] compared = [residuals, design.Direction(change, after), sides];
            double crossed = reach >= Everything ? 0 : rows.Map(new Crossing(Marks: 0), compared, [], 1)[0];
            if (crossed == 0)
            {
                rows.Advance(residuals, 1, after);
                return (change, new StepOutcome(Name, tries, found ? StopReason.Settled : StopReason.Stalled));
            }

            // The nearest join first, and no more than double the near rows: a wild try would bring in half the data.
            rows.Map(new Crossing(Marks: 1), compared, [after]);
            using RowSet crossers = rows.Times(after);
            double nearWeight = near.Where((_, at) => at > 0 && at % length == 0).Sum();
            double limit = crossers.HalfWidthHolding(residuals, nearWeight / crossed);
            rows.Map(new Joining(limit), [residuals, after, sides], [sides, joining]);
        }

        return (Effects.Zero(rows.Shard), new StepOutcome(Name, MostTries, StopReason.RoundLimit));
    }

    // The step fits a coefficient, or makes up for what the other stages do to it.
    private sealed record Derivative(QuantileCurvature Fit) : IDerivative
    {
        private QuantileDesign Design => Fit.Quantile.Design;

        public Adjoint Backward(Gradient gradient)
        {
            Effects adjoint = Fit.Factor.Solve(gradient.Quantile);
            gradient.Quantile = gradient.Quantile.Plus(-1, Fit.Factor.Model.Gram.Times(adjoint))
                .With(Design.Model.FixedColumns, _ => 0);
            gradient.Errors = gradient.Errors.Plus(Fit.Density, adjoint);
            return new(adjoint);
        }

        public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
        {
            using RowVector scores = SmoothedMode.Slopes(Design, Fit.Quantile.Residuals, Fit.Signs);
            sums.Add(Design.Rows, scores, Adjoint.ColumnsOf(adjoints), null);
        }
    }

    private readonly record struct Division(double Reach) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T precision = row.Input(1), side = T.IsLess(Reach, row.Input(0)) - T.IsLess(row.Input(0), -Reach);
            row.Output(0, side * precision);
            row.Output(1, (1 - T.Abs(side)) * precision);
        }
    }

    private readonly record struct Far(double OfBelow) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T side = row.Input(0), factor = T.IsLess(0, side) - (T.IsLess(side, 0) * OfBelow);
            row.Sum(0, factor * row.Input(1));
            row.Output(0, factor * T.Abs(side));
        }
    }

    private readonly record struct Crossing(int Marks) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T side = row.Input(2), crossed = T.IsLess((row.Input(0) + row.Input(1)) * side, T.Abs(side) * -1e-11);
            if (Marks == 0)
                row.Sum(0, crossed);
            else
                row.Output(0, crossed);
        }
    }

    private readonly record struct Joining(double Limit) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T side = row.Input(2), joins = row.Input(1) * (1 - T.IsLess(Limit, T.Abs(row.Input(0))));
            row.Output(0, side * (1 - joins));
            row.Output(1, T.Abs(side) * joins);
        }
    }
}
