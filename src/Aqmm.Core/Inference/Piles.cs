using Aqmm.Estimation;
using Aqmm.Estimation.Anchored;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>Where the rows near a quantile are mostly one tied value, its density says nothing of its error.</summary>
internal static class Piles
{
    public const string AtExtreme = "Many rows share the response's least or greatest value, and this quantile reaches it, "
        + "so its errors would be far too small. If the response cannot pass that value, give it to --bounds.";

    // A quantile that reaches the pile for so many of the rows sits on it.
    private const double MostShare = 0.05;

    /// <summary>The reason why a quantile can have no errors, if there is one.</summary>
    public static string? Obstruct(AnchoredQuantile quantile, Estimate estimate)
    {
        (Anchor anchor, RowSet rows) = (quantile.Anchor, quantile.Anchor.Problem.Rows);
        foreach (PointMass mass in anchor.Centre.Ties.Masses.Where(mass => mass.IsLeast || mass.IsGreatest))
        {
            using RowVector negated = rows.Residuals(null, estimate.Coefficients);
            var formula = new Reaching(mass.Value, mass.IsLeast ? 1 : -1, anchor.Unit * 0.05);
            if (rows.Map(formula, [negated, anchor.Precisions], [], 1)[0] > MostShare * rows.TotalWeight)
                return AtExtreme;
        }

        return null;
    }

    private readonly record struct Reaching(double Value, double Inwards, double Margin) : IRowFormula
    {
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> =>
            row.Sum(0, T.IsLess((0 - row.Input(0) - Value) * Inwards * row.Input(1), Margin));
    }
}
