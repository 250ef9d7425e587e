using Aqmm.Algebra;
using Aqmm.Data;

namespace Aqmm.Design;

/// <summary>This rank's rows in order of time, within each level of the innermost grouping.</summary>
/// <param name="Grouping">Its place among the hierarchy's groupings.</param>
/// <param name="Times">One for each row of the design.</param>
/// <param name="Order">The design's rows, series after series. The series of one cluster are adjacent.</param>
/// <param name="Starts">Series i has the places of the order from Starts[i] up to Starts[i + 1].</param>
internal sealed record Series(int Grouping, double[] Times, int[] Order, int[] Starts)
{
    public int Count => Starts.Length - 1;

    public static Series Read(Table table, string column, Hierarchy hierarchy)
    {
        Series series = Read(
            Innermost(hierarchy, column), hierarchy, Partition.Take(TimesOf(table, column), hierarchy.TableRows));
        bool moves = Enumerable.Range(0, series.Count).Any(index => series.Span(index) > 0);
        return hierarchy.Communicator.Any(moves) ? series : throw new AqmmException(
            $"No level of {hierarchy.Groupings[series.Grouping].Name} has rows at two values of "
            + $"{Names.Quote(column)}, so --time has nothing to put in order.");
    }

    public static Series Read(int grouping, Hierarchy hierarchy, double[] times)
    {
        Partition levels = hierarchy.Groupings[grouping].Rows;
        (int[] order, int[] starts) = Sort(Partition.ByCode([.. levels.PartOf], levels.Count), times);
        return new(grouping, times, order, starts);
    }

    /// <summary>The items of each part in order of time, and where each part starts.</summary>
    public static (int[] Order, int[] Starts) Sort(Partition parts, double[] times)
    {
        (int[] order, int[] starts) = parts.Sort();
        double[] keys = [];
        for (int part = 0; part < parts.Count; part++)
        {
            Span<int> items = order.AsSpan(starts[part]..starts[part + 1]);
            int ordered = 1;
            while (ordered < items.Length && times[items[ordered - 1]] <= times[items[ordered]])
                ordered++;
            if (ordered >= items.Length)
                continue;
            keys = keys.Length < items.Length ? new double[2 * items.Length] : keys;
            for (int i = 0; i < items.Length; i++)
                keys[i] = times[items[i]];
            Sorting.Sort(keys.AsSpan(0, items.Length), items);
        }

        return (order, starts);
    }

    /// <summary>A table's times, with NaN for missing.</summary>
    public static Coded<double> TimesOf(Table table, string column)
    {
        Coded<double> times = table.Column(column).Numbers();
        for (int row = Array.Exists(times.Values, IsTooFar) ? 0 : table.RowCount; row < table.RowCount; row++)
        {
            if (IsTooFar(times[row]))
            {
                throw new AqmmException($"The time {Names.Quote(column)} is {Listing.Number(times[row])} on "
                    + $"{table.Place(row)}. Correct the value, or leave the cell empty to drop the row.");
            }
        }

        return times;

        static bool IsTooFar(double time) => Math.Abs(time) > 1e100;
    }

    /// <summary>The grouping that lies within all the others, or -1. Of equals it is the one with effects.</summary>
    public static int Innermost(Hierarchy hierarchy) => Array.FindIndex(hierarchy.Groupings, inner =>
        Array.TrueForAll(hierarchy.Groupings, outer =>
            ReferenceEquals(outer, inner) || inner.Rows.Within(outer.Rows) is not null));

    /// <summary>
    /// Marks the rows of some ordered series that repeat an earlier row's time and value. Such a copy says nothing new,
    /// and its likelihood would have no bound.
    /// </summary>
    public static bool[] Copies(int[] starts, double[] times, double[] values)
    {
        var copies = new bool[times.Length];
        HashSet<double> tied = [];
        for (int series = 0; series + 1 < starts.Length; series++)
        {
            for (int row = starts[series] + 1; row < starts[series + 1]; row++)
            {
                if (times[row] > times[row - 1])
                    continue;
                if (row == starts[series] + 1 || times[row] > times[row - 2])
                    tied = [values[row - 1]];
                copies[row] = !tied.Add(values[row]);
            }
        }

        return copies;
    }

    public ReadOnlySpan<int> RowsOf(int series) => Order.AsSpan(Starts[series]..Starts[series + 1]);

    /// <summary>The time from a series' first row to its last.</summary>
    public double Span(int series) => Times[Order[Starts[series + 1] - 1]] - Times[Order[Starts[series]]];

    private static int Innermost(Hierarchy hierarchy, string column) => hierarchy.Groupings is []
        ? throw new AqmmException($"--time puts the rows of each cluster in order, but the model has no clusters. "
            + $"Add a random effect such as (1 | id), or give --cluster.")
        : Innermost(hierarchy) is >= 0 and int grouping ? grouping
        : throw new AqmmException($"--time {column} needs one grouping whose levels each lie within a level of every "
            + $"other, but {Listing.Of(hierarchy.Groupings.Select(own => own.Name))} are crossed. Keep the one whose "
            + $"rows form a series, and make the others fixed factors.");
}
