using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Solver;

namespace Aqmm.Inference.Bootstrap;

/// <summary>
/// The smooths whose variances replicates do not choose again. A subset at full weight passes its own noise off as
/// signal, so it would undo a strong penalty and double the curve's band. A curve that is hardly penalised has little
/// to lose.
/// </summary>
internal sealed class HeldSmooths
{
    private const double FreeShare = 0.7;

    /// <param name="design">The model and its data.</param>
    /// <param name="estimates">The fits to the whole data.</param>
    /// <param name="hold">False leaves every smooth free.</param>
    public HeldSmooths(ModelDesign design, Estimate[] estimates, bool hold)
    {
        int[] held = Array.FindAll(design.TermOfCurve, term =>
            hold && term >= 0
                && Array.Exists(estimates, estimate => estimate.Edf[term] < FreeShare * design.Terms[term].Levels));
        Curves = [.. design.Columns.Curves.Where((_, curve) => held.Contains(design.TermOfCurve[curve]))];

        // A term with no structure has no parameters, so it stays at its start, which must be clear of REML's boundary.
        Terms = [.. design.Terms.Select((term, index) => held.Contains(index) ? term with { Structure = [] } : term)];
        static Matrix? Clear(Matrix? covariance) => covariance is null ? null : Reml.WithinLimits(covariance);
        Starts = Array.ConvertAll(estimates, estimate => estimate.Variances is { Mean: { } mean } start
            ? estimate with { Variances = start with { Mean = Array.ConvertAll(mean, Clear) } }
            : estimate);
    }

    public Curve[] Curves { get; }

    public VarianceTerm[] Terms { get; }

    public Estimate[] Starts { get; }
}
