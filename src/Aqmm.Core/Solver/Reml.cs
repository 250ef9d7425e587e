using Aqmm.Algebra;
using Aqmm.Design;

namespace Aqmm.Solver;

/// <summary>Chooses the variances of a Gaussian mixed model by restricted maximum likelihood.</summary>
internal static class Reml
{
    private const int MaxIterations = 100, MaxHalvings = 10;

    // A predicted fall this small that no step realises is rounding error in the deviance, not a failure.
    private const double NegligibleFall = 0.01;

    // Beyond these, eliminating the effects cancels every digit. The first is a relative variance times the rows of a level.
    // The second is for several effects a level, where one with too few rows to tell them apart squares the error.
    private const double MostSignal = 1e11, MostJointVariance = 1e6;

    // With fewer degrees of freedom left, the fit passes through every row.
    private const double LeastResidualDf = 0.01;

    /// <summary>Stops when the deviance is predicted to fall by less than <paramref name="tolerance"/>.</summary>
    public static RemlFit Fit(VariancePoint start, WorkingResponse response, double tolerance)
    {
        Problem problem = start.Factor.Problem;
        var fit = new RemlFit(start, response);
        for (int iteration = 0; iteration < MaxIterations && double.IsFinite(fit.Deviance); iteration++)
        {
            problem.Workers.CancellationToken.ThrowIfCancellationRequested();
            var derivatives = new RemlDerivatives(fit);
            var step = new VarianceStep(problem, fit.Penalty, derivatives.Gradient, derivatives.Information);

            // With no room left to grow, the residual variance is zero to working precision, and the fit cannot change.
            double room = fit.Penalty.Active.Aggregate(1.0, (least, term) => Math.Min(least, Room(fit, step, term)));
            bool interpolates = problem.TotalWeight - fit.Point.Edf < LeastResidualDf
                || (room < 1e-6 && fit.Penalty.Active.Any(term => Load(problem, term, fit.Penalty.Covariances[term]!) > 0.5));
            RemlFit? better = step.PredictedFall < tolerance || interpolates ? null : Search(fit, step, room, response);
            if (better is null)
            {
                (fit.Interpolates, fit.PredictedFall) = (interpolates, interpolates ? 0 : step.PredictedFall);
                fit.Converged = fit.PredictedFall < Math.Max(tolerance, NegligibleFall);
                break;
            }

            (fit, better.Iterations) = (better, iteration + 1);
        }

        return fit;
    }

    // A covariance as a share of its limit.
    private static double Load(Problem problem, int index, Matrix covariance)
    {
        VarianceTerm term = problem.Terms[index];
        double most = MostSignal / (term.IsRandomEffect ? problem.TotalWeight / problem.LevelCount(index) : 1);
        return covariance.Trace() / (term.Size > 1 ? Math.Min(most, MostJointVariance) : most);
    }

    // The share of the step that keeps a term within its limit.
    private static double Room(RemlFit fit, VarianceStep step, int term)
    {
        Problem problem = fit.Point.Factor.Problem;
        double growth = Load(problem, term, step.Changes[term]!);
        return growth > 0 ? (1 - Load(problem, term, fit.Penalty.Covariances[term]!)) / growth : 1;
    }

    private static RemlFit? Search(RemlFit fit, VarianceStep step, double length, WorkingResponse response)
    {
        Problem problem = fit.Point.Factor.Problem;
        for (int halving = 0; halving < MaxHalvings; halving++, length /= 3)
        {
            Penalty penalty = Penalty.Of(problem, (term, _) => fit.Penalty.Covariances[term]?.Clone().Add(length, step.Changes[term]!));
            var trial = new RemlFit(new VariancePoint(problem, penalty), response);
            if (trial.Deviance < fit.Deviance)
                return trial;
        }

        return null;
    }
}
