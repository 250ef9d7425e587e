using Aqmm.Algebra;
using Aqmm.Estimation.Families;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// The effects of new clusters that share rows, given those rows. This is the fit's own expectation propagation with
/// all else fixed: each row stands in as a Gaussian observation, which is matched to it against the other rows.
/// </summary>
/// <param name="Location">The effects on the location.</param>
/// <param name="Spread">The clusters' own effects on the log scale, if they have any.</param>
/// <param name="Move">How far the last round would have moved them at a whole step, in standard errors.</param>
internal sealed record HistoryBlock(EffectsPosterior Location, EffectsPosterior? Spread, double Move)
{
    private const int MostRounds = 200;

    // All rows move at once, so a whole step could overshoot.
    private const double Step = 0.5, Tolerance = 1e-3;

    // Hundreds of censored rows creep towards their answer, long after a prediction could show it.
    private const double HarmlessMove = 0.1;

    public bool Settled => Move < HarmlessMove;

    /// <param name="centre">The distribution and the scale.</param>
    /// <param name="members">The factor of each new level, in the order of their effects.</param>
    /// <param name="rows">Their rows.</param>
    /// <param name="isGaussian">Whether the errors are normal with no outliers: the start is then the answer.</param>
    public static HistoryBlock Fit(
        LocationScaleState centre, List<ClusterFactor> members, Observation[] rows, bool isGaussian)
    {
        Matrix root = Root([.. members.Select(factor => factor.Location)]);
        Matrix? spreadRoot = centre.SpreadEffects is null ? null : Root([.. members.Select(factor => factor.Spread!)]);

        // From the prior alone, every row of a very unusual cluster would pass for an outlier.
        Site[] sites = Array.ConvertAll(rows, row => Site.At(row.Residual, LocationScaleModel.SpreadOf(row.LogSpread)));
        var spreadSites = new Site[rows.Length];
        HistoryBlock Solve() => new(
            EffectsPosterior.Condition(root, rows, sites),
            spreadRoot is null ? null : EffectsPosterior.Condition(spreadRoot, rows, spreadSites),
            isGaussian ? 0 : double.PositiveInfinity);
        HistoryBlock block = Solve();
        for (int round = 0; round < MostRounds && block.Move > Tolerance; round++)
        {
            // Shorter steps end a cycle.
            double step = Step / (1 + (round / 100));
            for (int i = 0; i < rows.Length; i++)
            {
                (Site location, Site spread) = block.Match(centre, rows[i], sites[i], spreadSites[i]);
                (sites[i], spreadSites[i]) = (sites[i].Toward(location, step), spreadSites[i].Toward(spread, step));
            }

            HistoryBlock next = Solve();
            double move = Math.Max(next.Location.Distance(block.Location), next.Spread?.Distance(block.Spread!) ?? 0);
            block = next with { Move = move / step };
        }

        return block;
    }

    // A square root of the block-diagonal covariance, which may be singular.
    private static Matrix Root(FactorEffects[] members)
    {
        int size = members.Sum(own => own.Covariance.Rows), start = 0;
        var root = new Matrix(size, size);
        foreach (Matrix lower in members.Select(own => new SmallCholesky(own.Covariance, 1e-12).Lower))
        {
            for (int i = 0; i < lower.Rows; i++)
                lower.Row(i).CopyTo(root.Row(start + i)[start..]);
            start += lower.Rows;
        }

        return root;
    }

    private (Site Location, Site Spread) Match(LocationScaleState centre, Observation row, Site site, Site spreadSite)
    {
        Moments others = site.Remove(Location.At(row)), own = Spread?.At(row) ?? default;
        double spread = LocationScaleModel.SpreadOf(row.LogSpread + (centre.SpreadSlope * others.Mean) + own.Mean);
        double noise = others.Variance / (spread * spread);
        RowScores scores = row.Shape.Scores(centre.Law, (row.Residual - others.Mean) / spread, noise, row.Censoring);

        // A row whose likelihood is convex here gets no weight, and still moves the mean as it should.
        double curvature = Math.Max(scores.Curvature, 0);
        double weight = curvature / Math.Max(1 - (noise * curvature), 1e-12) / (spread * spread);
        double pull = (weight * others.Mean) + (scores.Location / spread * (1 + (weight * others.Variance)));

        // Newton's step in the log scale, with a normal error's information, which grows with a large residual.
        double share = 1 / (1 + noise), information = 2 * share * (share + Math.Max(scores.Scale, 0));
        return (new(weight, pull), new(information, (information * own.Mean) + scores.Scale));
    }
}

/// <summary>The Gaussian observation that stands in for a row: its weight, and that times its value.</summary>
internal readonly record struct Site(double Weight, double Pull)
{
    public static Site At(double value, double deviation) =>
        new(1 / (deviation * deviation), value / (deviation * deviation));

    public Site Toward(Site target, double step) =>
        new(double.Lerp(Weight, target.Weight, step), double.Lerp(Pull, target.Pull, step));

    /// <summary>What the other rows say of this one.</summary>
    public Moments Remove(Moments fitted)
    {
        double variance = fitted.Variance / Math.Max(1 - (Weight * fitted.Variance), 1e-12);
        return new(fitted.Mean - (variance * (Pull - (Weight * fitted.Mean))), variance);
    }
}
