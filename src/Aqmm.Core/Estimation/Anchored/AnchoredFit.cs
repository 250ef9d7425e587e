using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>One quantile by the anchored estimator: the centre, plus a departure, with exact fixed effects.</summary>
internal sealed class AnchoredFit : IDisposable
{
    private readonly bool _exact;

    public AnchoredFit(Centre centre, double tau, Matrix?[]? start)
    {
        (Centre, Tau) = (centre, tau);
        Departure = new Departure(centre, tau, start);
        WorkingResiduals = Departure.WorkingResiduals();
        _exact = ExactStep.Apply(centre, Departure, tau);
    }

    public Centre Centre { get; }

    public Departure Departure { get; }

    public double Tau { get; }

    /// <summary>(psi - k e) / f, from before the exact step.</summary>
    public RowVector WorkingResiduals { get; }

    private Problem Problem => Centre.Problem;

    /// <summary>lambda for a variance term.</summary>
    public double Stretch(int term) => Centre.Stretches.Factor(term, Departure.Coefficients);

    public Estimate ToEstimate()
    {
        RemlFit centre = Centre.Fit.Reml, departure = Departure.Working;
        ResidualSummary residuals = ResidualSummary.Of(Problem, Departure.Residuals, Tau);
        Effects departed = Centre.Stretches.Collapse(Departure.Coefficients);

        // Residuals are smaller than errors by the root of one minus their leverage, and so is the whole departure.
        double leverage = Math.Min(centre.Point.Edf / Problem.TotalWeight, 0.9), shortfall = (1 / Math.Sqrt(1 - leverage)) - 1;
        return new Estimate
        {
            Tau = Tau,
            Bias = Array.ConvertAll(departed.Shared, value => shortfall * value),
            Coefficients = departed.Add(1, Centre.Fit.Coefficients),
            Covariances = [.. Problem.Terms.Select((_, term) => departure.Covariance(term).Add(Math.Pow(Stretch(term), 2), centre.Covariance(term)))],
            Edf = [.. Problem.Terms.Select((term, index) => term.Kind == TermKind.Smooth ? SmoothEdf(index) : 0)],

            // Without penalised terms the exact step alone decides the fit.
            Converged = _exact && (Problem.Terms.Length == 0 || (Departure.Converged && centre.Converged)),
            Interpolates = centre.Interpolates,
            Iterations = Departure.Rounds,
            Residuals = residuals,
            Scale = residuals.CheckLoss,
            RobustScale = Centre.Spread,
            HasGrossOutliers = Centre.HasGrossOutliers,
            WarmStart = new WarmStart(centre.Penalty.Covariances, departure.Penalty.Covariances),
        };
    }

    public void Dispose()
    {
        WorkingResiduals.Dispose();
        Departure.Dispose();
    }

    // Each of the two fits leaves the share S^-1 P of a curve unfitted, one after the other.
    private double SmoothEdf(int index)
    {
        VarianceTerm term = Problem.Terms[index];
        Matrix Unfitted(VariancePoint point) => point.Penalty.Precisions[index]![0, 0] * point.Inverse.Block(term.Start, term.Levels);
        return Math.Max(term.Levels - Unfitted(Centre.Fit.Reml.Point).Dot(Unfitted(Departure.Working.Point)), 0);
    }
}
