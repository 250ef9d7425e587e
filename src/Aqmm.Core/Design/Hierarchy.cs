using Aqmm.Communication;

namespace Aqmm.Design;

/// <summary>
/// How the grouping factors relate, and the order of the rows that follows: by outermost factor where they nest, then
/// by the factor that the solver eliminates. Without any grouping, each row is its own cluster.
/// </summary>
internal sealed record Hierarchy
{
    /// <summary>The grouping factors in the design's order of rows. The levels of the first are the clusters.</summary>
    public required Grouping[] Factors { get; init; }

    /// <summary>The factors, and then the column that the user clusters on, if any. It has no random effects.</summary>
    public required Grouping[] Groupings { get; init; }

    /// <summary>The groupings that lie inside no other.</summary>
    public required int[] Outermost { get; init; }

    public bool IsCrossed => Outermost.Length > 1;

    public string OutermostNames => Listing.Of(Outermost.Select(index => Groupings[index].Name));

    /// <summary>The row of the table behind each row of the design.</summary>
    public required int[] TableRows { get; init; }

    /// <summary>Of this rank's clusters. The groupings number the levels of all ranks.</summary>
    public required int[] ClusterStarts { get; init; }

    /// <summary>The level of this rank's first cluster.</summary>
    public int FirstCluster { get; private init; }

    public Communicator Communicator => UnitFactor?.Rows.Communicator ?? Communicator.Alone;

    private int FirstUnit { get; init; }

    /// <summary>
    /// A unit is what cluster weights copy and the bootstrap draws: a level of the outermost factor, or a cluster where
    /// the factors cross. Unit j holds the clusters from UnitStarts[j] up to UnitStarts[j + 1].
    /// </summary>
    public required int[] UnitStarts { get; init; }

    public int Units => UnitStarts.Length - 1;

    /// <summary>The factor whose levels are the units, or null where they are rows.</summary>
    public Grouping? UnitFactor => Groupings.Length == 0 ? null : Groupings[IsCrossed ? 0 : Outermost[0]];

    /// <param name="factors">The grouping factors at <paramref name="rows"/>, with the one to eliminate first.</param>
    /// <param name="rows">Rows of the table.</param>
    /// <param name="column">The column to cluster on, at those rows.</param>
    public static Hierarchy Arrange(Grouping[] factors, int[] rows, Grouping? column = null)
    {
        int withEffects = factors.Length;
        factors = column is null ? factors : [.. factors, column];
        if (factors.Length == 0)
        {
            int[] each = Partition.Sequence(rows.Length + 1);
            return new()
            {
                Factors = [],
                Groupings = [],
                Outermost = [],
                TableRows = rows,
                ClusterStarts = each,
                UnitStarts = each,
            };
        }

        int[] outermost = OutermostOf(factors);
        Grouping clusters = factors[0];
        int[]? unitStarts = null;
        if (outermost is [> 0 and int unit] && clusters.Rows.Within(factors[unit].Rows) is { } unitOfCluster)
        {
            (int[] byUnit, unitStarts) = new Partition(unitOfCluster, factors[unit].Rows.Count).Sort();
            int[] ranks = new Partition(byUnit, byUnit.Length).FirstItems();
            Partition renumbered = clusters.Rows.Renumbered(ranks, ranks.Length, clusters.Rows.Communicator);
            clusters = new Grouping(clusters.Name, renumbered, Partition.Take(clusters.Keys, byUnit));
        }

        (int[] order, int[] clusterStarts) = clusters.Rows.Sort();
        unitStarts ??= Partition.Sequence(clusters.Rows.Count + 1);

        // The clusters of other ranks have no rows here, and come before or after this rank's.
        int first = Array.LastIndexOf(clusterStarts, 0);
        int end = Math.Max(Array.IndexOf(clusterStarts, rows.Length), first);
        (int firstUnit, int endUnit) = (Array.IndexOf(unitStarts, first), Array.IndexOf(unitStarts, end));
        Grouping Sorted(Grouping factor) =>
            factor with { Rows = factor.Rows with { PartOf = Partition.Take(factor.Rows.PartOf, order) } };
        Grouping[] sorted = [.. factors.Skip(1).Prepend(clusters).Select(Sorted)];
        return new Hierarchy
        {
            Factors = sorted[..withEffects],
            Groupings = sorted,
            Outermost = outermost,
            TableRows = Partition.Take(rows, order),
            FirstCluster = first,
            FirstUnit = firstUnit,
            ClusterStarts = clusterStarts[first..(end + 1)],
            UnitStarts = Array.ConvertAll(unitStarts[firstUnit..(endUnit + 1)], start => start - first),
        };
    }

    /// <summary>Which of these would be the <see cref="UnitFactor"/>.</summary>
    public static Grouping? UnitsAmong(Grouping[] groupings) =>
        groupings.Length == 0 ? null : groupings[OutermostOf(groupings) is [int only] ? only : 0];

    /// <summary>This rank's part of a value for each level of the <see cref="UnitFactor"/>.</summary>
    public T[] OwnUnits<T>(T[] all) => all[FirstUnit..(FirstUnit + Units)];

    public int FirstRowOf(int unit) => ClusterStarts[UnitStarts[unit]];

    /// <summary>The weights that copy each unit so many times, with everything inside it.</summary>
    public Weights Copying(double[]? units, double[]? rows, int[] termOfFactor, int terms)
    {
        if (units is null)
            return new Weights(rows, null, null);
        var clusters = new double[ClusterStarts.Length - 1];
        for (int unit = 0; unit < Units; unit++)
            clusters.AsSpan(UnitStarts[unit]..UnitStarts[unit + 1]).Fill(units[unit]);
        var levels = new double[]?[terms];
        for (int factor = 1; factor < Factors.Length; factor++)
        {
            if (Factors[factor].Rows.Within(UnitFactor!.Rows) is { } holders)
                levels[termOfFactor[factor]] = Partition.Take(Communicator.Gather(units), holders);
        }

        return new Weights(rows, clusters, Factors.Length > 1 ? levels : null);
    }

    private static int[] OutermostOf(Grouping[] factors)
    {
        bool Nests(int inner, int outer) => factors[inner].Rows.Within(factors[outer].Rows) is not null;

        // Of two factors that divide the rows alike, the first stands for both.
        int[] all = Partition.Sequence(factors.Length);
        return Array.FindAll(all, factor => !Array.Exists(all, other =>
            other != factor && Nests(factor, other) && (other < factor || !Nests(other, factor))));
    }
}
