using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Inference;
using Aqmm.Solver;

namespace Aqmm.Models;

/// <summary>Turns estimates in the solver's units into a model's state in the user's.</summary>
internal sealed class UserUnits(Problem problem, ModelDesign design)
{
    public int[] Aliased => [.. Enumerable.Range(0, design.Columns.FixedNames.Length).Except(problem.FixedColumns)];

    public FitState Of(Estimate estimate)
    {
        double[] coefficients = design.ToUser.Times(estimate.Coefficients.Shared);
        if (!Array.TrueForAll(coefficients, double.IsFinite) || !double.IsFinite(estimate.Scale))
            throw new AqmmException("The fit broke down numerically. Look for covariates that are nearly copies of each other, or extreme values.");
        bool isMean = estimate.Tau is null;
        return new FitState
        {
            Tau = estimate.Tau,
            Converged = estimate.Converged,
            Iterations = estimate.Iterations,
            Pnr = estimate.Residuals.Pnr,
            Scale = estimate.Scale * design.ResponseScale,
            CheckLoss = estimate.Residuals.CheckLoss * design.ResponseScale,
            LogLik = estimate.LogLik - (isMean ? RestrictedJacobian() : problem.TotalWeight * Math.Log(design.ResponseScale)),
            Omega = estimate.Omega * design.ResponseScale,
            PredictiveShift = estimate.PredictiveShift * design.ResponseScale,
            Coefficients = coefficients,
            Curves = [.. design.Columns.Curves.Select((_, curve) => new CurveState(CurveEdf(estimate, curve), CurveVariance(estimate, curve)))],
            RandomEffects = Array.ConvertAll(design.RandomParts, part => new EffectsState(Covariance(estimate, part).Values, EffectsOf(estimate, part))),
            Uncertainty = estimate.Error is null ? null : Uncertainty(estimate, estimate.Error, isMean ? ErrorSource.Model : ErrorSource.Jackknife),
            NoErrorsReason = estimate.NoErrorsReason,
        };
    }

    /// <summary>A covariance from replicates has degrees of freedom of its own, which combine with the data's as Satterthwaite's do.</summary>
    public UncertaintyState Uncertainty(Estimate estimate, SamplingError error, ErrorSource source, int? replicateFreedom = null)
    {
        // Without random effects the Gaussian model has its usual residual degrees of freedom.
        double degreesOfFreedom = source == ErrorSource.Model && problem.ClusterTerm < 0
            ? Math.Max(problem.TotalWeight - problem.FixedColumns.Length - estimate.Edf.Sum(), 1)
            : design.Data.DegreesOfFreedom;
        if (replicateFreedom is int replicates)
            degreesOfFreedom = Math.Max(1 / ((1 / degreesOfFreedom) + (1.0 / replicates)), 1);
        if (estimate.Bias is { } bias)
            error = error with { Covariance = Matrix.Of(design.Columns.Width, design.Columns.Width, (i, j) => error.Covariance[i, j] + (bias[i] * bias[j])) };
        return new UncertaintyState
        {
            Source = source,
            DegreesOfFreedom = degreesOfFreedom,
            Covariance = design.ToUser.Sandwich(error.Covariance).Values,
            SmoothingBias = design.ToUser.Sandwich(error.SmoothingBias).Values,
            Tests = new JointTests(problem, design, estimate, error, degreesOfFreedom, robust: source != ErrorSource.Model).All(),
        };
    }

    public static Matrix Covariance(Estimate estimate, RandomPart part) => part.ToUser.Sandwich(estimate.Covariances[part.Term]);

    public double CurveEdf(Estimate estimate, int curve) =>
        design.Columns.Curves[curve].FixedColumns.Count(problem.FixedColumns.Contains)
        + (design.TermOfCurve[curve] is >= 0 and int term ? Math.Max(estimate.Edf[term], 0) : 0);

    public double CurveVariance(Estimate estimate, int curve)
    {
        int column = design.Columns.Curves[curve].PenalisedStart;
        return design.TermOfCurve[curve] is >= 0 and int term ? estimate.Covariances[term][0, 0] * Math.Pow(design.ToUser[column, column], 2) : 0;
    }

    private double[] EffectsOf(Estimate estimate, RandomPart part)
    {
        VarianceTerm term = problem.Terms[part.Term];
        var effects = new Matrix(term.Levels, part.ToUser.Rows);
        for (int level = 0; level < term.Levels; level++)
        {
            for (int k = 0; k < term.Size; k++)
            {
                double effect = term.At(estimate.Coefficients, level, k);
                for (int i = 0; i < effects.Columns; i++)
                    effects[level, i] += part.ToUser[i, k] * effect;
            }
        }

        return effects.Values;
    }

    // The restricted likelihood depends on the units of the fixed columns, as well as on those of the response.
    private double RestrictedJacobian() =>
        (problem.TotalWeight * Math.Log(design.ResponseScale)) - problem.FixedColumns.Sum(column => Math.Log(design.ToUser[column, column]));
}
