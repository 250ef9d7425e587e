using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Inference;
using Aqmm.Models;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>Turns estimates in the solver's units into a model's state in the user's.</summary>
internal sealed class UserUnits(Problem problem)
{
    private ModelDesign Design => problem.Design;

    public int[] Aliased => [.. Enumerable.Range(0, Design.Columns.FixedNames.Length).Except(problem.FixedColumns)];

    public FitState Of(Estimate estimate)
    {
        double[] coefficients = Design.ToUser.Times(estimate.Coefficients.Shared);
        if (!Array.TrueForAll(coefficients, double.IsFinite) || !double.IsFinite(estimate.Scale))
            throw new AqmmException("The fit broke down numerically. Look for covariates that are nearly copies of "
                + "each other, or extreme values.");
        bool isMean = estimate.Tau is null;
        ErrorSource source = isMean && !Design.Data.HasSampleDesign ? ErrorSource.Model : ErrorSource.Jackknife;
        return new FitState
        {
            Tau = estimate.Tau,
            Converged = estimate.Converged,
            Iterations = estimate.Iterations,
            Trace = estimate.Trace,
            Pnr = estimate.Residuals.Pnr,
            PnrAdjusted = estimate.PnrAdjusted,
            Scale = estimate.Scale * Design.ResponseScale,
            CheckLoss = estimate.Residuals.CheckLoss * Design.ResponseScale,
            LogLik = estimate.LogLik
                - (isMean ? RestrictedJacobian() : problem.TotalWeight * Math.Log(Design.ResponseScale)),
            Omega = estimate.Omega * Design.ResponseScale,
            PredictiveShift = estimate.PredictiveShift * Design.ResponseScale,
            Coefficients = coefficients,
            Curves = [.. Design.Columns.Curves.Select(
                (_, curve) => new CurveState(CurveEdf(estimate, curve), CurveVariance(estimate, curve)))],
            RandomEffects = RandomEffects(estimate.Coefficients, term => estimate.Covariances[term]),
            Uncertainty = estimate.Error is null ? null : Uncertainty(estimate, estimate.Error, source),
            NoErrorsReason = estimate.NoErrorsReason,
        };
    }

    /// <summary>
    /// A covariance from replicates, or from an estimated density, has degrees of freedom of its own. They combine with
    /// the data's as Satterthwaite's do.
    /// </summary>
    public UncertaintyState Uncertainty(
        Estimate estimate, SamplingError error, ErrorSource source, int? replicateFreedom = null)
    {
        // Without random effects the Gaussian model has its usual residual degrees of freedom.
        double degreesOfFreedom = source == ErrorSource.Model && problem.Model.ClusterTerm < 0
            ? Math.Max(problem.TotalWeight - problem.FixedColumns.Length - estimate.Edf.Sum(), 1)
            : Design.Data.DegreesOfFreedom;
        if ((replicateFreedom ?? error.Freedom) is double own)
            degreesOfFreedom = Math.Max(1 / ((1 / degreesOfFreedom) + (1 / own)), 1);
        int[]? undetermined = Undetermined(estimate, error);
        error = estimate.Hidden is { } hidden ? error with { Covariance = error.Covariance + hidden } : error;
        return new UncertaintyState
        {
            Undetermined = undetermined,
            Source = source,
            DegreesOfFreedom = degreesOfFreedom,
            Covariance = Design.ToUser.Sandwich(error.Covariance).Values,
            SmoothingBias = Design.ToUser.Sandwich(error.SmoothingBias).Values,
            Tests = new JointTests(problem, estimate, error, degreesOfFreedom, robust: source != ErrorSource.Model)
                .All().Select(test => new TestState(test.Term, test.Rank, test.Statistic, test.PValue)).ToArray(),
        };
    }

    /// <summary>
    /// The fixed columns whose coefficients rest more on what the bounds hide than on sampling error.
    /// </summary>
    public int[]? Undetermined(Estimate estimate, SamplingError error)
    {
        if (estimate.Hidden is null)
            return null;
        Matrix hidden = Design.ToUser.Sandwich(estimate.Hidden), seen = Design.ToUser.Sandwich(error.Covariance);
        return Array.FindAll(problem.FixedColumns, column => hidden[column, column] > seen[column, column]);
    }

    public static Matrix Covariance(Estimate estimate, RandomPart part) =>
        part.ToUser.Sandwich(estimate.Covariances[part.Term]);

    public double CurveEdf(Estimate estimate, int curve) =>
        Design.Columns.Curves[curve].FixedColumns.Count(problem.FixedColumns.Contains)
        + (Design.TermOfCurve[curve] is >= 0 and int term ? Math.Max(estimate.Edf[term], 0) : 0);

    public double CurveVariance(Estimate estimate, int curve)
    {
        int column = Design.Columns.Curves[curve].PenalisedStart;
        return Design.TermOfCurve[curve] is >= 0 and int term && estimate.Covariances[term] is var variances
            ? variances.Trace() / variances.Rows * Math.Pow(Design.ToUser[column, column], 2)
            : 0;
    }

    /// <summary>
    /// The covariances between the quantiles' coefficients, from the influences that the jackknife kept.
    /// </summary>
    public JointState? Joint(Estimate[] estimates, FitState[] fits)
    {
        SamplingError?[] errors = Array.ConvertAll(estimates, estimate => estimate.Error);
        Matrix?[] maps = Array.ConvertAll(
            errors, error => error?.Influences is null ? null : Design.ToUser * ErrorFloor.Stretch(error));
        return JointState.Of(
            fits,
            Design.Columns.Width,
            (i, j) => maps[i]! * errors[i]!.Influences!.Covariance(errors[j]!.Influences!) * maps[j]!.Transpose(),
            (i, j) => Design.ToUser.Sandwich(errors[i]!.BiasLoadings! * errors[j]!.BiasLoadings!.Transpose()),
            fit => maps[fit] is not null);
    }

    /// <summary>
    /// For each random-effect term of the formula, its part of these effects and of these covariances.
    /// </summary>
    public EffectsState[] RandomEffects(Effects coefficients, Func<int, Matrix> covariance) =>
        Array.ConvertAll(Design.RandomParts, part =>
        {
            double[] own = problem.Model.Read(part.Term, coefficients);
            own = part.Factor == 0 ? Design.Data.Communicator.Gather(own) : own;
            Matrix effects =
                new Matrix(own.Length / part.ToUser.Columns, part.ToUser.Columns, own) * part.ToUser.Transpose();
            return new EffectsState(part.ToUser.Sandwich(covariance(part.Term)).Values, effects.Values);
        });

    // The restricted likelihood depends on the units of the fixed columns, as well as on those of the response.
    private double RestrictedJacobian() =>
        (problem.TotalWeight * Math.Log(Design.ResponseScale))
            - problem.FixedColumns.Sum(column => Math.Log(Design.ToUser[column, column]));
}
