using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>The user's weights of rows and of units, and their product, in the design's order. Null is ones.</summary>
internal sealed record DataWeights(double[]? Rows, double[]? Units, double[]? Total)
{
    /// <summary><paramref name="complete"/> are the rows with no missing value, those of no weight included.</summary>
    public static DataWeights Of(Formula formula, Table table, DataRequest request, Hierarchy hierarchy, int[] complete)
    {
        double[] Read(string name) => Partition.Take(table.Column(name).Numbers(), hierarchy.TableRows);

        double[]? rows = request.Weights is null ? null : Read(request.Weights), units = null, total = rows;
        if (request.ClusterWeights is { } name)
        {
            if (hierarchy.UnitFactor is { } factor)
                RequireConstantWithinUnits(factor.At(formula, table, complete), table, name, complete);
            total = Read(name);
            units = Partition.Take(total, [.. Enumerable.Range(0, hierarchy.Units).Select(hierarchy.FirstRowOf)]);
            if (rows is not null)
                Simd.Multiply(total, rows);
        }

        // Where each row is a cluster, a row's copies are clusters too.
        return hierarchy.Groupings.Length == 0 ? new(null, total, total) : new(rows, units, total);
    }

    /// <summary>Weights that are not whole numbers are more often a survey's than copies.</summary>
    public static IEnumerable<Note> Notes(Table table, DataRequest request) =>
        request.WeightColumns
            .Where(name => !request.IsSurvey
                && table.Communicator.Any(Array.Exists(table.Column(name).Numbers().Values, weight => weight % 1 > 0)))
            .Select(name => new Note("fractional-weights", $"The weights {name} are not whole numbers, but they are "
                + $"taken as counts of copies, so their scale sets the errors. If they are a survey's weights, give "
                + $"them to --sampling-weights."));

    // Rows of zero weight are checked too: zero beside two in one cluster is a mistake.
    private static void RequireConstantWithinUnits(Grouping units, Table table, string name, int[] rows)
    {
        Coded<double> weights = table.Column(name).Numbers();
        int[] firstItems = units.Rows.FirstItems();
        for (int i = 0; i < rows.Length; i++)
        {
            int first = rows[firstItems[units.Rows.PartOf[i]]];
            if (weights[rows[i]] == weights[first])
                continue;
            throw new AqmmException($"The cluster weight {name} varies within {units.Name} {units.LabelAt(i)}: it is "
                + $"{Listing.Number(weights[first])} on {table.Place(first)} and "
                + $"{Listing.Number(weights[rows[i]])} on {table.Place(rows[i])}.");
        }
    }
}
