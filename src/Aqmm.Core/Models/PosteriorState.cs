namespace Aqmm.Models;

/// <summary>
/// What their own rows leave uncertain of the known clusters' effects, with the shared coefficients held. Each array
/// is for one grouping factor, with its terms side by side, and holds the lower triangle of each level's covariance.
/// </summary>
/// <param name="Location">Of the effects on the location-scale model, or on the mean.</param>
/// <param name="Spread">Of the clusters' own effects on the log scale, if they have any.</param>
/// <param name="SharedLeverage">What the other coefficients add to a row's variance, as a share of its error's.</param>
internal sealed record PosteriorState(double[][] Location, double[][]? Spread, double SharedLeverage)
{
    public bool Fits(FittedModel model)
    {
        long[] lengths = Array.ConvertAll(ClusterFactor.TermsOf(model.Columns.Formula), terms =>
        {
            long width = terms.Sum(term => model.Columns.RandomColumns[term].Length);
            return width * (width + 1) / 2 * model.State.Groups[terms[0]].Length;
        });
        bool AreWhole(double[][] factors) => factors.Length == lengths.Length
            && factors.Zip(lengths, (own, length) => own?.Length == length && own.All(double.IsFinite))
                .All(whole => whole);
        return AreWhole(Location) && AreWhole(Spread ?? Location) && SharedLeverage is >= 0 and <= 1
            && (Spread is null) == (model.State.Centre?.SpreadEffects is null)
            && (model.Method == FitMethod.Mean || model.State.Centre is not null);
    }
}
