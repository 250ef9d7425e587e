using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Start;
using Aqmm.Solver;

namespace Aqmm.Estimation.Quantiles;

/// <summary>
/// The covariance of a term at one quantile, which sums the location's, the scale's and the departure's.
/// </summary>
internal static class QuantileCovariance
{
    public static Matrix Of(WorkingQuantile quantile, int term)
    {
        (Anchor anchor, ScaleModel scale) = (quantile.Anchor, quantile.Anchor.Model.Scale);
        bool isRandom = anchor.Problem.Terms[term].IsRandomEffect;
        double reach = isRandom ? (quantile.Level + anchor.Model.ScaleSlope) * anchor.Scale.EffectGain
            : quantile.Level + (anchor.Regression.Curves?.Slope ?? 0);

        // Where clusters have scales of their own, those are measured, and do not follow what is unknown of the
        // effects.
        double stretch = !isRandom || scale.HasOwnEffects ? 1 : 1 + (reach * scale.EffectSlope);
        (double Factor, RemlFit? Fit)[] all =
            [(stretch, anchor.Model.Location), (reach, scale.Fit), (1, quantile.Departure?.Working)];
        (double Factor, RemlFit? Fit)[] parts =
            Array.FindAll(all, part => part.Fit?.Penalty.Covariances[term] is not null);
        Matrix Whole(RemlFit fit) => CurvePrior.Covariance(fit, term, anchor.Problem.Design);
        int order = anchor.Problem.Design.Terms[term].Order;
        if (!isRandom || parts.Length == 1)
            return parts.Aggregate(
                new Matrix(order, order), (sum, part) => sum.Add(part.Factor * part.Factor, Whole(part.Fit!)));

        // The parts' fitted effects are correlated, so they are added before they are squared. The rest of each part's
        // covariance is what its rows leave unknown.
        MixedModel model = anchor.Problem.Model;
        Matrix covariance = MeanSquare(model, term, anchor.Model.Location.Coefficients.Plus(1, quantile.Shift));
        foreach ((double factor, RemlFit? fit) in parts)
        {
            Matrix unknown = Whole(fit!) - MeanSquare(model, term, fit!.Coefficients);
            covariance.Add(factor * factor, unknown.MapEigenvalues((value, _) => Math.Max(value, 0)));
        }

        return covariance;
    }

    private static Matrix MeanSquare(MixedModel model, int index, Effects effects)
    {
        VarianceTerm term = model.Terms[index];
        Matrix sum = term.Kind == TermKind.Cluster && effects.Clusters is { } own
            ? model.Rows.OuterProduct(own, own)
            : new Matrix(term.Size, term.Size);
        for (int level = 0; term.Kind != TermKind.Cluster && level < term.Levels; level++)
        {
            int start = term.Start + (level * term.Size);
            for (int item = 0; item < sum.Values.Length; item++)
            {
                sum.Values[item] += model.LevelWeight(index, level)
                    * effects.Shared[start + (item / term.Size)] * effects.Shared[start + (item % term.Size)];
            }
        }

        // A structured covariance keeps its structure. Its matrices are orthogonal.
        return term.Structure.Aggregate(new Matrix(term.Size, term.Size), (kept, direction) =>
            kept.Add(direction.Dot(sum) / direction.Dot(direction) / model.LevelCount(index), direction));
    }
}
