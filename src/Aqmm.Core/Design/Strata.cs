using Aqmm.Data;

namespace Aqmm.Design;

/// <summary>
/// A survey's strata, in each of which units were drawn with replacement. With none named, it has one.
/// </summary>
/// <param name="Units">The stratum of each unit of the design.</param>
/// <param name="Sizes">
/// The units drawn in each. A unit whose rows were all dropped still counts: it could have had usable ones.
/// </param>
internal sealed record Strata(Partition Units, int[] Sizes)
{
    /// <param name="table">The data.</param>
    /// <param name="name">The column of the strata, if any.</param>
    /// <param name="units">The unit of every row of the table, or null where each row is one.</param>
    /// <param name="hierarchy">The rows that are used.</param>
    public static Strata Read(Table table, string? name, Grouping? units, Hierarchy hierarchy)
    {
        int[] all = Partition.Sequence(table.RowCount);
        Grouping strata = name is null ? new("", Partition.Whole(all.Length), [""]) : Grouping.Read(table, name, all);
        int[] stratumOf = strata.Rows.PartOf, unitOf = units?.Rows.PartOf ?? all;
        int[] drawn = new int[strata.Rows.Count], firstRows = new int[units?.Rows.Count ?? all.Length];
        Array.Fill(firstRows, -1);
        foreach (int row in all.Where(row => stratumOf[row] >= 0 && unitOf[row] >= 0))
        {
            ref int first = ref firstRows[unitOf[row]];
            if (first < 0)
                (first, drawn[stratumOf[row]]) = (row, drawn[stratumOf[row]] + 1);
            else if (stratumOf[first] != stratumOf[row])
                throw InTwoStrata(table, strata, units!, first, row);
        }

        int[] rows = [.. Enumerable.Range(0, hierarchy.Units)
            .Select(unit => hierarchy.TableRows[hierarchy.FirstRowOf(unit)])];
        int[] lonely = Array.FindAll(rows, row => drawn[stratumOf[row]] == 1);
        if (lonely.Length > 0 && name is not null)
            throw OneUnit(table, strata, units, lonely);
        var used = Partition.ByCode(Partition.Take(stratumOf, rows), drawn.Length);
        return new(used, Array.ConvertAll(used.FirstItems(), unit => drawn[stratumOf[rows[unit]]]));
    }

    private static AqmmException InTwoStrata(Table table, Grouping strata, Grouping units, int first, int second) =>
        new($"{units.Name} {units.LabelAt(first)} is in two strata: {strata.Name} is {strata.LabelAt(first)} on "
            + $"{table.Place(first)} and {strata.LabelAt(second)} on {table.Place(second)}. A unit lies within one "
            + $"stratum. If its labels start again in each, write {strata.Name}:{units.Name} for {units.Name}.");

    private static AqmmException OneUnit(Table table, Grouping strata, Grouping? units, int[] rows)
    {
        string unit = units is null ? "one row" : $"one unit, {units.Name} {units.LabelAt(rows[0])}";
        string others = rows.Length == 1 ? "" : $" The same holds for {Listing.Of(rows[1..].Select(strata.LabelAt))}.";
        return new($"The stratum {strata.LabelAt(rows[0])} of {strata.Name} has only {unit} ({table.Place(rows[0])}), "
            + $"so its variance cannot be estimated.{others} Merge it with a similar stratum. To study part of a "
            + "survey, keep all its rows and give the others a sampling weight of zero.");
    }
}
