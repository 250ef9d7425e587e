using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// How one quantile differs from the centre. Each round chooses the variances by REML on a working response, and then
/// finds the mode of the smoothed check loss under them. docs/estimator.md gives the steps and their reasons.
/// </summary>
internal sealed class Departure : IDisposable
{
    private const int BandRounds = 3, UndampedRounds = 6, MaxRounds = 100;
    private const double LeastDamping = 1.0 / 8;

    // A term starts with a variance of about this share of its standard error: as good as absent.
    private const double FaintShare = 0.01;

    // The narrowest band, as a share of the centre's spread.
    private const double Resolution = 1e-3;

    private readonly Centre _centre;
    private readonly Problem _problem;
    private readonly double _tau;
    private Effects? _tilt;

    public Departure(Centre centre, double tau, Matrix?[]? start)
    {
        (_centre, _problem, _tau) = (centre, centre.Problem, tau);
        Coefficients = new Effects(_problem.Design).Add(_problem.MidQuantile(centre.Residuals, tau), centre.Constant);
        Residuals = _problem.Residuals(centre.Residuals, Coefficients);
        Newton = new SmoothedNewton(_problem, centre.Stretches, Residuals);
        double damping = 1, lastMove = double.PositiveInfinity;
        do
        {
            Rounds++;
            if (Rounds <= BandRounds)
                ChooseBand();
            Effects scores = _problem.Scores(Residuals, Loss);
            Working = Working is null ? FirstFit(WorkingResponseOf(scores), start) : Refit(WorkingResponseOf(scores), damping);

            // At a point mass the working variance is next to nothing, and only the centre's spread sets a scale.
            double settled = Math.Max(Centre.SettledSquare * Working.FitVariance, Math.Pow(Resolution * centre.Spread / 10, 2));
            double tolerance = settled * _problem.TotalWeight * (Rounds < BandRounds ? 30 : 0.5);
            Effects change = Coefficients.Clone();
            bool found = Newton.Minimise(Loss, Working.Point.Factor, _tilt, Coefficients, scores, tolerance);
            if (Rounds <= BandRounds)
                continue;
            double move = _problem.MeanSquare(change.Add(-1, Coefficients)) / (damping * damping);
            Converged = found && Working.Converged && move < settled;

            // With few rows beyond the quantile, the variances and the mode can chase each other round.
            if (move > lastMove / 2 && Rounds >= UndampedRounds)
                damping = Math.Max(damping / 2, LeastDamping);
            lastMove = move;
        }
        while (!Converged && Rounds < MaxRounds);
    }

    /// <summary>The departure's coefficients, with those of the stretches.</summary>
    public Effects Coefficients { get; }

    public RowVector Residuals { get; }

    public SmoothedNewton Newton { get; }

    /// <summary>The last REML fit to the working response.</summary>
    public RemlFit Working { get; }

    /// <summary>kappa / f.</summary>
    public SmoothedLoss Loss { get; private set; }

    /// <summary>f: the residuals' density inside the band.</summary>
    public double Density { get; private set; }

    /// <summary>k / f: how much of the centre's noise the working response would repeat.</summary>
    public double NoiseShare { get; private set; }

    public int Rounds { get; }

    public bool Converged { get; }

    /// <summary>A new vector of (psi - k e) / f at the present residuals.</summary>
    public RowVector WorkingResiduals()
    {
        RowVector working = _problem.Store.Allocate();
        _problem.Passes.Terms(Residuals, Loss, LossTerm.Derivative, working);
        _problem.Passes.Advance(working, -NoiseShare, _centre.Noise);
        return working;
    }

    public void Dispose()
    {
        Newton.Dispose();
        Residuals.Dispose();
    }

    private void ChooseBand()
    {
        double share = Math.Min(0.8, 6 * Distributions.DensityAtQuantile(_tau) * Math.Cbrt(Math.Max(_centre.Fit.Reml.Point.Edf, 1) / _problem.TotalWeight));
        double width = Math.Max(2 * _problem.HalfWidthHolding(Residuals, share), Resolution * _centre.Spread);
        SmoothedLoss kappa = SmoothedLoss.Centred(_tau, width);
        LossSums sums = _problem.Passes.Sums(Residuals, kappa, _centre.Noise);
        Density = sums.BandWeight / _problem.TotalWeight / width;
        double regression = _centre.NoiseSquares > 0 ? sums.Slope / _centre.NoiseSquares : 0;
        (Loss, NoiseShare) = (kappa.Times(1 / Density), regression / Density);

        // The tilt is k X'e / f, clipped row by row: it could outweigh the loss's slope, and a cluster or curve run away.
        _tilt = _centre.Stretches.Extend(_problem.Scores(_centre.ProjectedNoise, new SmoothedLoss(regression, 0, (_tau - 1) / 2, _tau / 2))).Scale(1 / Density);
    }

    private RemlFit Refit(WorkingResponse response, double damping)
    {
        // The variances need no more precision than moves the fit.
        double tolerance = Math.Max(Rounds < BandRounds ? 1 : Centre.DevianceTolerance, Centre.SettledSquare * Working.Point.Edf);
        RemlFit fit = Reml.Fit(Working.Point, response, tolerance);
        if (damping == 1 || fit.Point == Working.Point)
            return fit;
        Penalty between = Penalty.Of(_problem, (term, _) => Working.Penalty.Covariances[term] is { } old
            ? ((1 - damping) * old).Add(damping, fit.Penalty.Covariances[term]!)
            : null);
        return new RemlFit(new VariancePoint(_problem, between), response) { Converged = fit.Converged };
    }

    // eta + (psi - k e) / f. Only its variances are wanted, and those do not depend on the fixed part.
    private WorkingResponse WorkingResponseOf(Effects lossScores)
    {
        LossSums sums = _problem.Passes.Sums(Residuals, Loss, _centre.Noise);
        double squares = sums.SquaredDerivative - (2 * NoiseShare * sums.Slope) + (NoiseShare * NoiseShare * _centre.NoiseSquares);
        return WorkingResponse.Of(_problem, Coefficients, _centre.Stretches.Extend(lossScores.Clone()).Add(-NoiseShare, _centre.NoiseScores), squares);
    }

    // Random effects of the quantile's own stay only if they earn their place.
    private RemlFit FirstFit(WorkingResponse response, Matrix?[]? start)
    {
        VariancePoint Point(Func<int, VarianceTerm, Matrix?> covariance) => new(_problem, Penalty.Of(_problem, covariance));
        Matrix Faint(int index, VarianceTerm term) => Matrix.Identity(term.Size, FaintShare * Math.Sqrt(Math.Max(_problem.LevelCount(index), 1)) / _problem.TotalWeight);

        VariancePoint smooths = Point((index, term) => term.Kind == TermKind.Smooth || (term.Kind == TermKind.Stretch && _centre.Stretches.Has(term))
            ? start?[index] ?? Faint(index, term)
            : null);
        RemlFit without = Reml.Fit(smooths, response, 10 * Centre.DevianceTolerance);
        int parameters = _problem.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
        if (parameters == 0)
            return without;
        double threshold = 6 * Math.Sqrt(parameters);
        VariancePoint all = Point((index, term) => term.IsRandomEffect ? start?[index] ?? Faint(index, term) : without.Penalty.Covariances[index]);

        // A rough fit is enough to turn most down, often at its first derivatives.
        RemlFit with = Reml.Fit(all, response, threshold / 4);
        if (without.Deviance - with.Deviance > threshold / 2)
            with = Reml.Fit(with.Point, response, Math.Max(0.3, Centre.SettledSquare * with.Point.Edf));
        return without.Deviance - with.Deviance > threshold ? with : without;
    }
}
