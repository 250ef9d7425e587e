using Aqmm.Algebra;
using Aqmm.Inference;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// How one quantile differs from the centre. Each round chooses the variances by REML on a working response, and then
/// finds the mode of the smoothed check loss under them. docs/estimator.md gives the steps and their reasons.
/// </summary>
internal sealed class Departure : IDisposable
{
    private const int BandRounds = 3, UndampedRounds = 6, MaxRounds = 60;
    private const double StartingVariance = 0.01;

    // Lengths below this share of the centre's spread do not matter. At a point mass nothing else sets a scale.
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
        do
        {
            Rounds++;
            Effects before = Coefficients.Clone();
            if (Rounds <= BandRounds)
                ChooseBand();
            (Effects scores, double squares) = WorkingNoise();
            Working = Working is null
                ? FirstFit(scores, squares, start)
                : MeanFit.Refit(Working.Reml.Point, Coefficients, scores, squares, Centre.DevianceTolerance * Math.Pow(2, Math.Max(Rounds - UndampedRounds, 0)));
            double settled = Math.Max(Math.Pow(Centre.SettledChange, 2) * Working.FitVariance, Math.Pow(Resolution * centre.Spread, 2) * Trace.Knob("RES", 0.01));
            Newton.Move(Coefficients, Working.Coefficients.Clone().Add(-1, Coefficients));
            Newton.Minimise(Loss, Working.Reml.Penalty, _tilt, Coefficients, settled * _problem.TotalWeight * (Rounds < BandRounds ? Trace.Knob("NT0", 30) : Trace.Knob("NT", 0.5)));
            double change = _problem.MeanSquare(before.Add(-1, Coefficients));
            Trace.Log($"tau {tau} round {Rounds} change {Math.Sqrt(change / settled):G3} edf {Working.Reml.Point.Edf:F1} f {Density * centre.Spread:G3} g {NoiseShare:G3}");
            Converged = Rounds > BandRounds && change < settled && Working.Reml.Converged;
        }
        while (!Converged && Rounds < MaxRounds);
    }

    /// <summary>The departure's coefficients, with those of the stretches.</summary>
    public Effects Coefficients { get; }

    public RowVector Residuals { get; }

    public SmoothedNewton Newton { get; }

    /// <summary>The last REML fit to the working response.</summary>
    public MeanFit Working { get; }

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
        double share = Math.Min(0.8, Trace.Knob("BAND", 6) * Distributions.DensityAtQuantile(_tau) * Math.Cbrt(Math.Max(_centre.Fit.Reml.Point.Edf, 1) / _problem.TotalWeight));
        double width = Math.Max(2 * _problem.HalfWidthHolding(Residuals, share), Resolution * _centre.Spread);
        SmoothedLoss kappa = SmoothedLoss.Centred(_tau, width);
        LossSums sums = _problem.Passes.Sums(Residuals, kappa, _centre.Noise);
        Density = sums.BandWeight / _problem.TotalWeight / width;
        double regression = _centre.NoiseSquares > 0 ? sums.Slope / _centre.NoiseSquares : 0;
        (Loss, NoiseShare) = (kappa.Times(1 / Density), regression / Density);

        // Unclipped, the tilt could outweigh the loss's own slope, and a cluster would run away.
        if (_centre.NoiseOnEffects is { } projected)
            _tilt = _centre.Stretches.Extend(_problem.Scores(projected, new SmoothedLoss(regression, 0, (_tau - 1) / 2, _tau / 2).Times(1 / Density)));
    }

    private (Effects Scores, double Squares) WorkingNoise()
    {
        LossSums sums = _problem.Passes.Sums(Residuals, Loss, _centre.Noise);
        Effects scores = _centre.Stretches.Extend(_problem.Scores(Residuals, Loss)).Add(-NoiseShare, _centre.NoiseScores);
        return (scores, sums.SquaredDerivative - (2 * NoiseShare * sums.Slope) + (NoiseShare * NoiseShare * _centre.NoiseSquares));
    }

    // Random effects of the quantile's own stay only if they earn their place.
    private MeanFit FirstFit(Effects scores, double squares, Matrix?[]? start)
    {
        MeanFit Fit(Func<int, VarianceTerm, Matrix?> covariance) =>
            MeanFit.Refit(new VariancePoint(_problem, Penalty.Of(_problem, covariance)), Coefficients, scores, squares, 10 * Centre.DevianceTolerance);
        Matrix Start(int index, VarianceTerm term) => start?[index] ?? Matrix.Identity(term.Size, StartingVariance);

        MeanFit without = Fit((index, term) => term.Kind == TermKind.Smooth || (term.Kind == TermKind.Stretch && _centre.Stretches.Has(term)) ? Start(index, term) : null);
        int parameters = _problem.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
        if (parameters == 0)
            return without;
        MeanFit with = Fit((index, term) => term.IsRandomEffect ? Start(index, term) : without.Reml.Penalty.Covariances[index]);
        Trace.Log($"  delta gain {without.Reml.Deviance - with.Reml.Deviance:F1} of {6 * Math.Sqrt(parameters):F1}");
        return without.Reml.Deviance - with.Reml.Deviance > Trace.Knob("KEEP", 6) * Math.Sqrt(parameters) ? with : without;
    }
}
