using Aqmm.Design;

namespace Aqmm.Reporting;

/// <summary>Chooses the clusters for an error that is worked out from the rows alone.</summary>
internal static class Clusters
{
    /// <summary>
    /// The user's column, or a factor that holds it. Without one it is the factor with the fewest levels, which of
    /// nested factors is the outermost. Null if there is neither.
    /// </summary>
    public static Grouping? Independent(Grouping[] factors, Grouping? column) =>
        (column is null ? factors : factors.Where(factor => column.Rows.Within(factor.Rows) is not null).Append(column))
        .MinBy(grouping => grouping.Keys.Length);
}
