using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Start;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>What is reported of a <see cref="WorkingQuantile"/>.</summary>
internal static class QuantileEstimate
{
    public const string Tied =
        "The response is tied at this quantile, so its density there, and with it a standard error, is undefined.";

    public const string AtBound =
        "This quantile is at a bound for nearly all rows, so only the fitted distribution, and not the data, says what "
            + "it would be beyond.";

    public static Estimate Report(WorkingQuantile quantile, bool calibrates, bool describes)
    {
        (Anchor anchor, double tau) = (quantile.Anchor, quantile.Tau);
        (Problem problem, LocationScaleFit fitted) = (anchor.Problem, anchor.Model);
        Effects coefficients = fitted.Location.Coefficients.Plus(1, quantile.Shift);
        coefficients = fitted.Outliers.Effects is { } outlying ? coefficients.Plus(1, outlying) : coefficients;
        PointMass? mass = Array.Find(fitted.Ties.With(problem, tau), own => own.Holds(tau));
        ResidualSummary residuals = describes || mass is not null ? Summarise(anchor, coefficients, tau) : default;
        var estimate = new Estimate
        {
            Tau = tau,
            Coefficients = coefficients,
            Covariances = [.. problem.Terms.Select((_, term) => QuantileCovariance.Of(quantile, term))],
            Edf = [.. problem.Terms.Select(
                (term, index) => term.Kind == TermKind.Smooth ? SmoothEdf(quantile, index) : 0)],

            // In an ordinary quantile regression the exact step alone decides the fit.
            Trace = [.. anchor.IsOrdinary ? [] : anchor.Stages.Log, .. quantile.Stages.Log],
            Interpolates = fitted.Interpolates,
            Iterations = fitted.Outcome.Rounds + (quantile.Departure?.Outcome.Rounds ?? 0),
            Residuals = residuals,
            Scale = residuals.CheckLoss,
            LocationScale = anchor.Reported,
            PnrAdjusted = describes ? ShareBelow(quantile) : null,
            PredictiveShift = calibrates ? PredictiveShift(quantile) : null,
            Variances = new FittedVariances(null, quantile.Departure?.Working.Penalty.Covariances)
            {
                Held = Selection.Held(quantile.Departure?.Working),
            },
            Hidden = describes ? HiddenDirections.Of(quantile, coefficients) : null,
            NoErrorsReason = quantile.IsAtBound ? AtBound : null,
        };
        return mass is null ? estimate : Flatten(estimate with { TiedShare = mass.Share }, anchor, mass);
    }

    // With bounds, only the rows whose quantile lies within them can say whether it is in the right place.
    private static RowSet CountedRows(WorkingQuantile quantile) =>
        quantile.Anchor.Model.Bounds is null ? quantile.Anchor.Problem.Rows : quantile.Design.Rows;

    // A row that is fitted exactly counts half.
    private static double ShareBelow(WorkingQuantile quantile)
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
        anchor.Model.Bounds?.Clip(rows, residuals);
        return ResidualSummary.Of(rows, residuals, tau);
    }

    // The location-scale model and the departure each leave the share S^-1 P of a curve unfitted, one after the other.
    private static double SmoothEdf(WorkingQuantile quantile, int index)
    {
        LocationScaleFit fitted = quantile.Anchor.Model;
        VarianceTerm term = quantile.Anchor.Problem.Terms[index];
        Matrix Unfitted(VariancePoint? point) => point?.Penalty.Precisions[index] is null
            ? Matrix.Identity(term.Levels)
            : Matrix.Of(term.Levels, term.Levels, (i, j) =>
                point.Inverse[term.Start + i, term.Start + j] * point.Penalty.PrecisionOf(index, j));
        double left = Unfitted(fitted.Location.Point).Dot(Unfitted(quantile.Departure?.Working.Point).Transpose());
        double ofScale = fitted.Scale.Fit?.Point.EdfOf(index) ?? 0, ofShape = quantile.Anchor.Shape?.EdfOf(index) ?? 0;
        return Math.Max(term.Levels - left, Math.Max(ofScale, ofShape));
    }

    // A fit leans towards its own rows, so a cluster's next row needs the quantile of the left-out residuals.
    private static double PredictiveShift(WorkingQuantile quantile)
    {
        RowSet rows = CountedRows(quantile);
        using RowVector cavity = rows.Residuals(quantile.Anchor.Errors.Cavity.Residuals, quantile.Shift);
        return quantile.IsAtBound ? 0 : rows.MidQuantile(cavity, quantile.Tau);
    }

    // Curves and effects are left around a quantile that is one value throughout. The constant has no penalty, so it is
    // the better fit wherever its check loss is no greater. A fit with serial errors allows for those who left, and may
    // rightly have the greater loss over those who stayed, so there only heavy ties count.
    private static Estimate Flatten(Estimate fit, Anchor anchor, PointMass mass)
    {
        Problem problem = anchor.Problem;
        if (problem.Terms.Length == 0 || (anchor.Model.Sites.Serial is not null && mass.Share < PointMass.HeavyShare))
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
