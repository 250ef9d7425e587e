using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>The robust centre that every quantile departs from: the mixed model under Huber's loss.</summary>
internal sealed class Centre : IDisposable
{
    /// <summary>The tolerance on REML deviances. It moves a variance by about a tenth of its standard error.</summary>
    public const double DevianceTolerance = 0.01;

    /// <summary>A fit has settled when its fitted values move by less than 0.03 of their standard error.</summary>
    public const double SettledSquare = 0.03 * 0.03;

    private const double UnclippedShare = 0.9, RoughTolerance = 10;
    private const int MaxRounds = 30;

    // So large a variance leaves a term all but unpenalised.
    private const double ProjectionVariance = 1e4;

    public Centre(Problem problem, Matrix?[]? start)
    {
        Problem = problem;
        MeanFit fit = MeanFit.Of(problem, start, RoughTolerance);
        Residuals = problem.Residuals(problem.Response, fit.Coefficients);
        Noise = problem.Store.Allocate();
        if (GrossOutliers.Disarm(fit, Residuals, UnclippedShare, RoughTolerance) is { } disarmed)
        {
            (fit, HasGrossOutliers) = (disarmed, true);
            problem.Passes.Residuals(problem.Response, fit.Coefficients, Residuals);
        }

        // Where nine rows in ten are fitted exactly, the others must not be clipped to nothing.
        double leastHalfWidth = Math.Sqrt(fit.Reml.ResidualVariance) / 10;
        double moved = RoughTolerance;
        for (int round = 1; ; round++)
        {
            double halfWidth = Math.Max(problem.HalfWidthHolding(Residuals, UnclippedShare), leastHalfWidth);
            SmoothedLoss loss = SmoothedLoss.Huber(halfWidth).Times(1 / UnclippedShare);

            // While the response still moves, there is no use in tuning the variances more finely than it does.
            double finest = Math.Clamp(SettledSquare * fit.Reml.Point.Edf, DevianceTolerance, 0.25);
            MeanFit next = MeanFit.Refit(fit.Reml.Point, fit.Coefficients, Residuals, loss, Math.Max(finest, moved / 10));
            Effects change = next.Coefficients.Clone().Add(-1, fit.Coefficients);
            moved = problem.MeanSquare(change) * problem.TotalWeight / next.Reml.ResidualVariance;
            bool last = round == MaxRounds || (moved < SettledSquare * next.Reml.Point.Edf && next.Reml.PredictedFall < finest);
            fit = next;
            if (last)
            {
                problem.Passes.Terms(Residuals, loss, LossTerm.Derivative, Noise);
                problem.Passes.Residuals(Noise, change, Noise);
            }

            problem.Passes.Residuals(Residuals, change, Residuals);
            if (last)
                break;
        }

        Fit = fit;
        Spread = Math.Sqrt(fit.Reml.ResidualVariance);
        Stretches = new Stretches(problem, fit);
        NoiseScores = Stretches.Extend(problem.Scores(Noise, SmoothedLoss.Squares));
        NoiseSquares = problem.Passes.Sums(Noise, SmoothedLoss.Squares).SquaredDerivative;
        Constant = MeanFit.FixedPartOf(problem, problem.Scores(Noise, new SmoothedLoss(1, 0, 1, 1)));
        ProjectedNoise = ProjectNoise();
    }

    public Problem Problem { get; }

    public MeanFit Fit { get; }

    public bool HasGrossOutliers { get; }

    /// <summary>s: the standard deviation of the clipped residuals.</summary>
    public double Spread { get; }

    public Stretches Stretches { get; }

    /// <summary>y - eta_c.</summary>
    public RowVector Residuals { get; }

    /// <summary>e = y* - eta_c: the noise that the centre has already used.</summary>
    public RowVector Noise { get; }

    public Effects NoiseScores { get; }

    public double NoiseSquares { get; }

    /// <summary>p: the noise projected on the design's columns. It is the smallest vector with the noise's scores.</summary>
    public RowVector ProjectedNoise { get; }

    /// <summary>The fixed coefficients that come nearest to adding one to every row.</summary>
    public Effects Constant { get; }

    public void Dispose()
    {
        Residuals.Dispose();
        Noise.Dispose();
        ProjectedNoise.Dispose();
    }

    private RowVector ProjectNoise()
    {
        Penalty slight = Penalty.Of(Problem, (_, term) => term.Kind == TermKind.Stretch ? null : Matrix.Identity(term.Size, ProjectionVariance));
        Effects projection = new ArrowFactor(Problem, Problem.Gram, slight).Solve(NoiseScores);
        return Problem.Residuals(null, projection.Scale(-1));
    }
}
