namespace Aqmm.Data;

/// <summary>What R knows of a factor beyond its levels. A model keeps it.</summary>
internal sealed record Coding
{
    public static readonly string[] Kinds = ["treatment", "poly", "sum", "helmert", "SAS"];

    public bool Ordered { get; init; }

    /// <summary>One of <see cref="Kinds"/>, as R's contr.sum and its like have them.</summary>
    public string? Kind { get; init; }

    /// <summary>The names of the columns of the factor's own contrast matrix, if it has one.</summary>
    public string[]? Names { get; init; }

    /// <summary>The rows of that matrix, by level.</summary>
    public Dictionary<string, double[]>? Rows { get; init; }

    public bool IsSound() => (Kind is null || Kinds.Contains(Kind)) && (Names, Rows) switch
    {
        (null, null) => true,
        ([_, ..], not null) => !Names.Contains(null) && Names.Distinct().Count() == Names.Length
            && Rows.Values.All(row => row?.Length == Names.Length && Array.TrueForAll(row, double.IsFinite)),
        _ => false,
    };

    /// <summary>Whether the matrix applies. As in lm, it does not once a level has no rows.</summary>
    public bool Covers(string[] levels) => Rows?.Count == levels.Length && Array.TrueForAll(levels, Rows.ContainsKey);
}
