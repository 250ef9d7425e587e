namespace Aqmm.Design;

/// <summary>What a design needs to know of the data, beyond the formula.</summary>
/// <param name="Weights">The column of row weights.</param>
/// <param name="ClusterWeights">The column of cluster weights.</param>
/// <param name="References">The reference level of factors, by name.</param>
internal sealed record DataRequest(
    string? Weights = null, string? ClusterWeights = null, IReadOnlyDictionary<string, string>? References = null)
{
    /// <summary>The column, or columns as in a:b, within whose values rows are dependent.</summary>
    public string? Cluster { get; init; }

    public string? SamplingWeights { get; init; }

    /// <summary>The column, or columns, within whose values the units were drawn.</summary>
    public string? Strata { get; init; }

    /// <summary>The column that puts the rows of a cluster in order. The formula may use it too.</summary>
    public string? Time { get; init; }

    /// <summary>The columns from which the bounds of the response are read.</summary>
    public string[] LimitColumns { get; init; } = [];

    public bool IsSurvey => (SamplingWeights ?? Strata) is not null;

    /// <summary>Whether the user has said how the rows were sampled, which errors and smoothness then follow.</summary>
    public bool HasSampleDesign => IsSurvey || (Cluster ?? Time) is not null;

    public string[] WeightColumns => [.. new[] { Weights, ClusterWeights, SamplingWeights }.OfType<string>()];

    public string[] LabelColumns => [.. ColumnsIn(Cluster).Union(ColumnsIn(Strata))];

    public string[] TimeColumns => Time is null ? [] : [Time];

    /// <summary>Those that a dot in the formula leaves out. The time is often a covariate too.</summary>
    public string[] Reserved => [.. WeightColumns, .. LimitColumns, .. LabelColumns];

    public string[] Columns => [.. Reserved, .. TimeColumns];

    /// <summary>The columns of a:b. A name in backticks is one column, whatever it holds.</summary>
    public static string[] ColumnsIn(string? names) => names switch
    {
        null => [],
        ['`', .. var quoted, '`'] when !quoted.Contains('`', StringComparison.Ordinal) => [quoted],
        _ => names.Split(':', StringSplitOptions.TrimEntries),
    };

    /// <summary>Checks what can be checked before the data is read.</summary>
    public void Validate()
    {
        if (Array.Find([Cluster, Strata], names => ColumnsIn(names).Contains("")) is { } bad)
            throw new AqmmException($"Clusters and strata are named by a column, or by several as a:b, not '{bad}'.");
        if (Time is not null && Weights is not null)
        {
            throw new AqmmException($"--weights counts copies of a row, which have no place in a series. Leave out "
                + $"--time, or use --cluster-weights for copies of clusters and --sampling-weights for a survey's.");
        }

        if (IsSurvey && Weights is not null)
        {
            throw new AqmmException($"--weights counts copies of a row, which a survey design cannot have. "
                + $"Give the survey's weights to --sampling-weights alone.");
        }
    }
}
