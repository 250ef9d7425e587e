using System.Runtime.CompilerServices;
using Aqmm.Estimation;
using Aqmm.Estimation.Quantiles;
using Aqmm.Estimation.Start;
using Aqmm.Kernels.Shards;

namespace Aqmm.Inference;

/// <summary>Where the rows near a quantile are mostly one tied value, its density says nothing of its error.</summary>
internal static class PointMasses
{
    public const string AtExtreme = "Many rows near this quantile are tied at the response's least or greatest value, "
        + "so its errors would be far too small. If the response cannot pass that value, give it to --bounds.";

    public const string Coarse = "Most rows near this quantile are tied at one value, so the response has no density "
        + "there, and tests would not hold their size. The response is too coarse for this quantile.";

    // On simulated counts and scores, tests held their size until one value filled this much of the box. At an extreme
    // the rows all lie on one side, and they fail sooner.
    private const double MostShare = 0.6, MostShareAtExtreme = 0.25;

    /// <summary>The reason why a quantile can have no errors, if there is one.</summary>
    public static string? Obstruct(WorkingQuantile quantile, PowellDensity? box)
    {
        if (box is null)
            return QuantileEstimate.Tied;
        Problem problem = quantile.Anchor.Problem;
        foreach (PointMass mass in quantile.Anchor.Model.Ties.With(problem, quantile.Tau))
        {
            double[] sums = quantile.Design.Rows.Map(
                new Filling(mass.Value, box.HalfWidth), [quantile.Residuals, problem.Response], [], 2);
            bool isExtreme = mass.IsLeast || mass.IsGreatest;
            if (sums[1] > sums[0] * (isExtreme ? MostShareAtExtreme : MostShare))
                return isExtreme ? AtExtreme : Coarse;
        }

        return null;
    }

    private readonly record struct Filling(double Value, double HalfWidth) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inside = T.IsLess(T.Abs(row.Input(0)), HalfWidth);
            row.Sum(0, inside);
            row.Sum(1, inside * T.IsLess(T.Abs(row.Input(1) - Value), PointMass.Margin));
        }
    }
}
