using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>Chooses the rows that a fit uses: those with no missing value and a positive weight.</summary>
internal static class KeptRows
{
    public static int[] Find(
        Table table, Formula formula, Variable[] factors, string[] weightColumns, List<Note> notes,
        string[]? labelColumns = null, string? time = null)
    {
        var dropped = new bool[table.RowCount];
        var causes = new List<string>();
        void Drop(string name, bool[] missingValues, int[]? codes)
        {
            if (table.Communicator.Count(Mark(dropped, missingValues, codes)) is > 0 and long count)
                causes.Add($"{name} ({count})");
        }

        Variable[] labelled = [.. factors.Union(formula.Random.SelectMany(term => term.Group))];
        foreach (Variable variable in formula.Predictors.Prepend(formula.Response).Distinct())
        {
            if (labelled.Contains(variable) && variable.Labels(table) is var labels)
                Drop(variable.Name, Array.ConvertAll(labels.Values, label => label is null), labels.Codes);
            else if (variable.Numbers(table) is var numbers
                && table.Communicator.Any(Simd.HasNaN(numbers.Values)))
                Drop(variable.Name, Array.ConvertAll(numbers.Values, double.IsNaN), numbers.Codes);
        }

        foreach (string name in (labelColumns ?? []).Except(labelled.Select(variable => variable.Name)))
        {
            Coded<string?> labels = table.Column(name).Labels();
            Drop(name, Array.ConvertAll(labels.Values, label => label is null), labels.Codes);
        }

        if (time is not null && !formula.Predictors.Any(own => own.IsColumn && own.Name == time)
            && Series.TimesOf(table, time) is var times)
            Drop(time, Array.ConvertAll(times.Values, double.IsNaN), times.Codes);
        Coded<double>[] weights = Array.ConvertAll(weightColumns, name => CheckedWeights(table, name));
        for (int i = 0; i < weights.Length; i++)
            Drop(weightColumns[i], Array.ConvertAll(weights[i].Values, double.IsNaN), weights[i].Codes);
        long missing = table.Communicator.Count(dropped.AsSpan().Count(true));
        if (missing > 0)
            notes.Add("dropped-rows", $"Dropped {Listing.Count(missing, "row")} with missing values in "
                + $"{Listing.Of(causes)}.");
        if (missing == table.AllRows)
        {
            throw new AqmmException(
                missing == 0 ? "The data has no rows." : $"Every row has a missing value, in {Listing.Of(causes)}.");
        }

        return Remaining(dropped, dropped.AsSpan().Count(false));
    }

    /// <summary>No copies of a row is no row: it must not place a knot or keep a level.</summary>
    public static int[] WithPositiveWeight(Table table, int[] rows, string[] weightColumns, List<Note> notes)
    {
        int[] kept = rows;
        foreach (string name in weightColumns)
        {
            Coded<double> weights = table.Column(name).Numbers();
            kept = Array.FindAll(kept, row => weights[row] > 0);
            if (table.Communicator.All(kept.Length == 0))
                throw new AqmmException($"Every row has a weight of zero in {name}.");
        }

        if (table.Communicator.Count(rows.Length - kept.Length) is > 0 and long weightless)
            notes.Add("zero-weights", $"Dropped {Listing.Count(weightless, "row")} with a weight of zero.");
        return kept;
    }

    private static Coded<double> CheckedWeights(Table table, string name)
    {
        Coded<double> weights = table.Column(name).Numbers();
        for (int row = 0; row < table.RowCount; row++)
        {
            if (weights[row] is < 0 or > 1e12)
            {
                throw new AqmmException($"The weight {name} is {Listing.Number(weights[row])} on {table.Place(row)}. "
                    + "A weight cannot be negative or above 1e12.");
            }
        }

        return weights;
    }

    private static int Mark(bool[] dropped, bool[] missingValues, int[]? codes)
    {
        int count = 0;
        for (int row = missingValues.Contains(true) ? 0 : dropped.Length; row < dropped.Length; row++)
        {
            if (missingValues[codes is null ? row : codes[row]])
                (dropped[row], count) = (true, count + 1);
        }

        return count;
    }

    private static int[] Remaining(bool[] dropped, int count)
    {
        int[] rows = GC.AllocateUninitializedArray<int>(count);
        for (int row = 0, next = 0; row < dropped.Length; row++)
        {
            if (!dropped[row])
                rows[next++] = row;
        }

        return rows;
    }
}
