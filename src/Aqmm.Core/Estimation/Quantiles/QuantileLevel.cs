using Aqmm.Estimation.Anchoring;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>Adds the multiple of the scale that leaves the share tau of the restored errors below the fit.</summary>
/// <param name="IsFirst">Whether it began the quantile, or ended it.</param>
/// <param name="Outcome">For the log.</param>
internal sealed record QuantileLevel(bool IsFirst, StepOutcome Outcome) : IStage<QuantileCurvature>
{
    /// <summary>The first guess, eta + q sigma.</summary>
    public static QuantileLevel Set(WorkingQuantile quantile)
    {
        (Anchor anchor, RowSet rows) = (quantile.Anchor, quantile.Design.Rows);
        RowVector errors = anchor.Shaped?.PlainErrors ?? anchor.Errors.Values;
        quantile.Level = quantile.IsAtBound
            ? anchor.Unit * (anchor.Shape?.Mixture ?? anchor.Errors.Mixture).Quantile(quantile.Tau)
            : rows.MidQuantile(errors, quantile.Tau);
        quantile.Shift = quantile.Scale.Times(quantile.Level);
        rows.Map(
            new RowArithmetic.Combination(1, quantile.Level, 0),
            [errors, quantile.ScaleDirection],
            [quantile.Residuals]);
        return new(true, new StepOutcome("level", 1, StopReason.Settled));
    }

    /// <summary>The exact step balances the rows by their precisions, which can leave another share below.</summary>
    public static QuantileLevel Adjust(WorkingQuantile quantile)
    {
        const string name = "adjusted level";
        RowSet rows = quantile.Design.Rows;
        double excess = rows.MidQuantile(quantile.Residuals, quantile.Tau);
        if (!(Math.Abs(excess) > ResidualSummary.ExactFit))
            return new(false, new StepOutcome(name, 0, StopReason.NotNeeded));
        rows.Advance(quantile.Residuals, excess, quantile.ScaleDirection);
        (quantile.Shift, quantile.Level) = (quantile.Shift.Plus(excess, quantile.Scale), quantile.Level + excess);
        return new(false, new StepOutcome(name, 1, StopReason.Settled));
    }

    // In an ordinary quantile regression the exact step alone decides the fit.
    public IEnumerable<IDerivative> Differentiate(QuantileCurvature at) =>
        at.Quantile.Anchor.IsOrdinary ? [] : [new Derivative(at, IsFirst)];

    // Both levels have the same scores, so the first adds the influences of the two.
    private sealed record Derivative(QuantileCurvature Fit, bool IsFirst) : IDerivative
    {
        private RowSet Rows => Fit.Quantile.Design.Rows;

        public Adjoint Backward(Gradient gradient)
        {
            Effects scale = Fit.Quantile.Scale;
            double step = gradient.Along(scale, Rows) / Rows.TotalWeight;
            gradient.Quantile = gradient.Quantile.Plus(-step, Fit.ScaleProducts);
            gradient.Level += step;
            if (!IsFirst)
                return default;
            gradient.Errors = gradient.Errors.Plus(gradient.Level, scale);
            gradient.Location = gradient.Location.Plus(1, gradient.Quantile);
            gradient.Scale = gradient.Scale.Plus(Fit.Quantile.Level, gradient.Quantile);
            return new(null, gradient.Level / Fit.Density);
        }

        public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
        {
            if (!IsFirst)
                return;
            using RowVector scores = Rows.Derivatives(Fit.Quantile.Residuals, Fit.Signs);
            sums.Add(Rows, scores, null, Adjoint.ScalarsOf(adjoints));
        }
    }
}
