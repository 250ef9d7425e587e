using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Those of a table's rows that have a cluster and a time, cluster after cluster in order of time.</summary>
/// <param name="Keys">Of the clusters.</param>
/// <param name="Starts">Where each starts.</param>
/// <param name="Rows">Of the table.</param>
/// <param name="Times">Of those rows.</param>
internal sealed record TimedRows(string[] Keys, int[] Starts, int[] Rows, double[] Times)
{
    public static TimedRows Of(FittedModel model, Table table, int[] rows)
    {
        (string time, string group) = (model.State.Time!, model.State.Serial!.Group);
        RandomTerm? term = Array.Find(model.Columns.Formula.Random, own => own.GroupName == group);
        IEnumerable<string> columns = term?.Group.SelectMany(own => own.Columns) ?? DataRequest.ColumnsIn(group);
        if (columns.Append(time)
            .FirstOrDefault(name => Names.Matches([.. table.ColumnNames], name).Count == 0) is { } absent)
        {
            throw new AqmmException($"A row is judged by the rows of its {group} at an earlier {Names.Quote(time)}, "
                + $"but the data has no column {Names.Quote(absent)}.");
        }

        NewRows.RequireSameUnits(model, table, time);
        Coded<double> all = Series.TimesOf(table, time);
        Grouping ClustersAt(int[] own) =>
            term is null ? Grouping.Read(table, group, own) : Grouping.Read(table, term, own);
        int[] levels = ClustersAt(rows).Rows.PartOf;
        rows = [.. rows.Where((row, at) => levels[at] >= 0 && !double.IsNaN(all[row]))];
        (Grouping clusters, double[] times) = (ClustersAt(rows), Partition.Take(all, rows));
        (int[] order, int[] starts) = Series.Sort(clusters.Rows, times);
        return new(clusters.Keys, starts, Partition.Take(rows, order), Partition.Take(times, order));
    }
}
