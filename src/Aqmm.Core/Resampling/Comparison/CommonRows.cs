using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;

namespace Aqmm.Resampling;

/// <summary>The rows that several formulas can all use.</summary>
/// <param name="Table">The data, with the response missing in every other row.</param>
/// <param name="Rows">The rows.</param>
/// <param name="Weights">One for each of them.</param>
/// <param name="Groupings">Each formula's grouping factors and the column to cluster on, at those rows.</param>
internal sealed record CommonRows(Table Table, int[] Rows, double[] Weights, Grouping[] Groupings)
{
    public static CommonRows Find(Formula[] formulas, Table table, FitOptions options, List<Note> notes)
    {
        string[] weighting = [.. options.DataRequest.WeightColumns];
        var users = new int[table.RowCount];
        List<Note> causes = [];
        DataRequest request = options.DataRequest;
        foreach ((int place, Formula formula) in formulas.Index())
        {
            try
            {
                Variable[] factors = [.. formula.Predictors.Distinct().Where(variable => variable.IsFactor(table))];
                int[] usable =
                    KeptRows.Find(table, formula, factors, weighting, causes, request.LabelColumns, request.Time);
                Array.ForEach(usable, row => users[row]++);
            }
            catch (AqmmException failure)
            {
                throw new AqmmException($"Model {place + 1}: {failure.Wording}", failure);
            }
        }

        int[] complete = Array.FindAll(Partition.Sequence(users.Length), row => users[row] == formulas.Length);
        if (complete.Length == 0)
            throw new AqmmException("No row has the columns of all the formulas.");
        notes.AddRange(causes.Distinct());
        if (users.Count(count => count > 0) is var some && some > complete.Length)
        {
            notes.Add("common-rows", $"Every model is fitted to the {Listing.Count(complete.Length, "row")} that all "
                + $"can use, which leaves out {Listing.Count(some - complete.Length, "row")} that only some could.");
        }

        int[] rows = KeptRows.WithPositiveWeight(table, complete, weighting, notes);
        Coded<double>[] weights = Array.ConvertAll(weighting, name => table.Column(name).Numbers());
        return new(
            rows.Length == table.RowCount ? table : Masked(table, formulas[0].Response.Columns[0], rows),
            rows,
            Array.ConvertAll(rows, row => weights.Aggregate(1.0, (product, column) => product * column[row])),
            [
                .. formulas.SelectMany(formula => formula.Random)
                    .DistinctBy(term => term.GroupName)
                    .Select(term => Grouping.Read(table, term, rows)),
                .. options.Cluster is { } cluster ? new[] { Grouping.Read(table, cluster, rows) } : [],
            ]);
    }

    private static Table Masked(Table table, string name, int[] rows)
    {
        Column response = table.Column(name);
        Coded<double> numbers = response.Numbers();
        var values = new double[table.RowCount];
        Array.Fill(values, double.NaN);
        Array.ForEach(rows, row => values[row] = numbers[row]);
        var masked = new ValueColumn(response.Name, values, response.Unit, null, asText: false);
        Column?[] columns = [.. table.ReadColumns.Select(column => column == response ? masked : column)];
        return new([.. table.ColumnNames], columns, table.RowCount, table.Place, []);
    }
}
