using Aqmm.Design;

namespace Aqmm.Models;

/// <summary>The independent units of a fit.</summary>
/// <param name="ClusteredOn">Their grouping, or several that cross. There is none where the units are rows.</param>
/// <param name="Units">Their number, counting copies. Of groupings that cross, it is the least.</param>
/// <param name="Strata">The number of strata, or null where none were named.</param>
internal sealed record SampleState(string[] ClusteredOn, double Units, int? Strata = null)
{
    public static SampleState Summarise(FitData data, DataRequest request) => new(
        Array.ConvertAll(data.Hierarchy.Outermost, index => data.Hierarchy.Groupings[index].Name),
        data.UnitCount,
        request.Strata is null ? null : data.Survey!.Strata.Sizes.Length);

    /// <summary>Format 1 does not say how several grouping factors nest, so there it is all of them.</summary>
    public static string[] GroupingsOf(FittedModel model) => model.State.Sample?.ClusteredOn
        ?? [.. model.Columns.Formula.Random.Select(term => term.GroupName).Distinct()];

    /// <summary>Such as "clustered on unit (60 levels), within 15 strata of region".</summary>
    public static string Describe(FittedModel model)
    {
        SampleState? sample = model.State.Sample;
        string units = GroupingsOf(model) switch
        {
            [] => "with the rows taken as independent",
            [var only] => $"clustered on {only}" + (sample is null ? "" : $" ({Listing.Count(sample.Units, "level")})"),
            var several when sample is null => $"clustered on the outermost of {Listing.Of(several)}",
            var several => $"clustered on {Listing.Of(several)}, which cross",
        };
        return (model.State.Request().IsSurvey ? "design-based, " : "") + units + (sample?.Strata is not int count ? ""
            : $", within {Listing.Number(count)} {(count == 1 ? "stratum" : "strata")} of {model.State.Strata}");
    }
}
