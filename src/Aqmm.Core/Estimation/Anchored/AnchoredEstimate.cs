using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>What is reported of an <see cref="AnchoredQuantile"/>.</summary>
internal static class AnchoredEstimate
{
    public const string Tied =
        "The response is tied at this quantile, so its density there, and with it a standard error, is undefined.";

    public const string AtBound =
        "This quantile is at a bound for nearly all rows, so only the fitted law, and not the data, says what it would "
            + "be beyond.";

    public static Estimate Of(AnchoredQuantile quantile, bool calibrates, bool describes)
    {
        (Anchor anchor, double tau) = (quantile.Anchor, quantile.Tau);
        (Problem problem, Centre centre) = (anchor.Problem, anchor.Centre);
        Effects coefficients = centre.Location.Coefficients.Plus(1, quantile.Shift);
        coefficients = centre.Outliers.Effects is { } outlying ? coefficients.Plus(1, outlying) : coefficients;
        PointMass? mass = Array.Find(centre.Ties.With(problem, tau), own => own.Holds(tau));
        ResidualSummary residuals = describes || mass is not null ? Summarise(anchor, coefficients, tau) : default;
        var estimate = new Estimate
        {
            Tau = tau,
            Coefficients = coefficients,
            Covariances = [.. problem.Terms.Select((_, term) => QuantileCovariance.Of(quantile, term))],
            Edf = [.. problem.Terms.Select(
                (term, index) => term.Kind == TermKind.Smooth ? SmoothEdf(quantile, index) : 0)],

            // In an ordinary quantile regression the exact step alone decides the fit.
            Trace = [.. anchor.IsOrdinary ? [] : centre.Trace, .. quantile.Trace],
            Interpolates = centre.Interpolates,
            Iterations = centre.Trace[0].Rounds + (quantile.Departure?.Outcome.Rounds ?? 0),
            Residuals = residuals,
            Scale = residuals.CheckLoss,
            Centre = anchor.Fitted with
            {
                Law = anchor.Law,
                Leaned = centre.CouplingSlope == 0 ? null : centre.Location.Variances,
            },
            PnrAdjusted = describes ? ShareBelow(quantile) : null,
            PredictiveShift = calibrates ? PredictiveShift(quantile) : null,
            WarmStart = new WarmStart(null, quantile.Departure?.Fit.Penalty.Covariances),
            NoErrorsReason = quantile.IsAtBound ? AtBound : null,
        };
        return mass is null ? estimate : Flatten(estimate with { TiedShare = mass.Share }, anchor, mass);
    }

    /// <summary>
    /// What a departure adds to each unit of the centre's fit of the random effects, or of the curves.
    /// </summary>
    public static double Stretch(AnchoredQuantile quantile, bool ofRandomEffects)
    {
        ModelDesign design = quantile.Anchor.Problem.Design;
        int column = ofRandomEffects ? design.EffectsColumn : design.SmoothsColumn;
        return Array.Find(quantile.Design.Columns.Extras, extra => extra.Column == column) is { } stretch
            ? stretch.Scale * (quantile.Departure?.Coefficients.Shared[column] ?? 0)
            : 0;
    }

    // With bounds, only the rows whose quantile lies within them can say whether it is in the right place.
    private static RowSet CountedRows(AnchoredQuantile quantile) =>
        quantile.Anchor.Centre.Bounds is null ? quantile.Anchor.Problem.Rows : quantile.Design.Rows;

    // A row that is fitted exactly counts half.
    private static double ShareBelow(AnchoredQuantile quantile)
    {
        RowSet rows = CountedRows(quantile);
        double signs =
            rows.Sums(quantile.Residuals, SmoothedLoss.Centred(0.5, 2 * ResidualSummary.ExactFit)).Derivative;
        return 0.5 - (signs / rows.TotalWeight);
    }

    private static ResidualSummary Summarise(Anchor anchor, Effects coefficients, double tau)
    {
        RowSet rows = anchor.Problem.Rows;
        using RowVector residuals = rows.Residuals(anchor.Problem.Response, coefficients);
        anchor.Centre.Bounds?.Clip(rows, residuals);
        return ResidualSummary.Of(rows, residuals, tau);
    }

    // The centre and the departure each leave the share S^-1 P of a curve unfitted, one after the other.
    private static double SmoothEdf(AnchoredQuantile quantile, int index)
    {
        Centre centre = quantile.Anchor.Centre;
        VarianceTerm term = quantile.Anchor.Problem.Terms[index];
        Matrix Unfitted(VariancePoint? point) => point?.Penalty.Precisions[index] is null
            ? Matrix.Identity(term.Levels)
            : Matrix.Of(term.Levels, term.Levels, (i, j) =>
                point.Inverse[term.Start + i, term.Start + j] * point.Penalty.PrecisionOf(index, j));
        double left = Unfitted(centre.Location.Point).Dot(Unfitted(quantile.Departure?.Fit.Point).Transpose());
        return Math.Max(term.Levels - left, centre.Spread.Fit?.Point.EdfOf(index) ?? 0);
    }

    // A fit leans towards its own rows, so a cluster's next row needs the quantile of the left-out residuals.
    private static double PredictiveShift(AnchoredQuantile quantile)
    {
        RowSet rows = CountedRows(quantile);
        using RowVector leftOut = rows.Residuals(quantile.Anchor.LeftOut.Residuals, quantile.Shift);
        return quantile.IsAtBound ? 0 : rows.MidQuantile(leftOut, quantile.Tau);
    }

    // Curves and effects are left around a quantile that is one value throughout. The constant has no penalty, so it is
    // the better fit wherever its check loss is no greater.
    private static Estimate Flatten(Estimate fit, Anchor anchor, PointMass mass)
    {
        Problem problem = anchor.Problem;
        if (problem.Terms.Length == 0)
            return fit;
        Effects constant = MeanFit.Constant(problem).Times(mass.Value);
        ResidualSummary summary = Summarise(anchor, constant, fit.Tau!.Value);
        return summary.CheckLoss > fit.Residuals.CheckLoss * (1 + PointMass.Margin) ? fit : fit with
        {
            Coefficients = constant,
            Covariances = Array.ConvertAll(problem.Terms, term => new Matrix(term.Size, term.Size)),
            Edf = new double[problem.Terms.Length],
            Trace = [new StepOutcome("constant at the tied value", 1, StopReason.Settled)],
            Residuals = summary,
            Scale = summary.CheckLoss,
            PnrAdjusted = summary.Pnr,
            PredictiveShift = fit.PredictiveShift is null ? null : 0,
            NoErrorsReason = Tied,
        };
    }
}
