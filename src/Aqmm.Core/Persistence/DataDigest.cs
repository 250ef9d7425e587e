using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Persistence;

/// <summary>
/// Hashes of the values that a model reads, over the rows that have them all. They catch mistakes, not forgeries.
/// </summary>
/// <param name="Rows">How many such rows there are.</param>
/// <param name="AnyOrder">The same for every order of the rows.</param>
/// <param name="InOrder">Depends on the order too, as a seed's draws do.</param>
internal readonly record struct DataDigest(long Rows, ulong AnyOrder, ulong InOrder)
{
    private const int RowsAtOnce = 2048;

    /// <summary>As a model file holds it.</summary>
    public string Text => Convert.ToHexStringLower(BitConverter.GetBytes(AnyOrder));

    public static DataDigest Compute(Formula formula, ModelState model, Table table)
    {
        List<Coded<double>> columns = ColumnsOf(formula, model, table);
        (int rows, ulong anyOrder, ulong inOrder) = (0, 0, 0);
        var hashes = new ulong[RowsAtOnce];
        var dropped = new bool[RowsAtOnce];
        for (int start = 0; start < table.RowCount; start += RowsAtOnce)
        {
            int count = Math.Min(RowsAtOnce, table.RowCount - start);
            hashes.AsSpan().Fill(1);
            Array.Clear(dropped);
            foreach (Coded<double> column in columns)
                Add(column, start, hashes.AsSpan(0, count), dropped);
            for (int i = 0; i < count; i++)
            {
                if (!dropped[i])
                    (rows, anyOrder, inOrder) = (rows + 1, anyOrder + Mix(hashes[i], 0), Mix(inOrder, hashes[i]));
            }
        }

        return table.Communicator.Gather(new DataDigest(rows, anyOrder, inOrder)).Aggregate((left, right) =>
            new(left.Rows + right.Rows, left.AnyOrder + right.AnyOrder, Mix(left.InOrder, right.InOrder)));
    }

    /// <summary>One-to-one in each argument, so a single changed value always changes a hash.</summary>
    public static ulong Mix(ulong hash, ulong value)
    {
        hash = (hash ^ value ^ (value >> 32)) * 0x9E3779B97F4A7C15;
        return hash ^ (hash >> 29);
    }

    public static ulong Mix(ulong hash, string text)
    {
        foreach (char letter in text)
            hash = Mix(hash, letter);
        return Mix(hash, (ulong)text.Length);
    }

    public static ulong Mix(ulong hash, ReadOnlySpan<double> values)
    {
        foreach (double value in values)
            hash = Mix(hash, BitConverter.DoubleToUInt64Bits(value));
        return hash;
    }

    private static void Add(Coded<double> column, int start, Span<ulong> hashes, Span<bool> dropped)
    {
        for (int i = 0; i < hashes.Length; i++)
        {
            // Adding zero turns -0 into 0.
            double value = column[start + i] + 0.0;
            hashes[i] = Mix(hashes[i], BitConverter.DoubleToUInt64Bits(value));
            if (double.IsNaN(value))
                dropped[i] = true;
        }
    }

    // The table's own columns, since a logarithm's last digit can differ between machines. NaN drops a row.
    private static List<Coded<double>> ColumnsOf(Formula formula, ModelState model, Table table)
    {
        var columns = new List<Coded<double>>();
        foreach (Variable variable in formula.Predictors.Prepend(formula.Response).Distinct())
        {
            if (model.Levels.ContainsKey(variable.Name)
                || Array.Exists(formula.Random, term => term.Group.Contains(variable)))
            {
                columns.Add(Hashed(variable.Labels(table)));
                continue;
            }

            // Such a variable can have a value where one of its columns has none. Single precision hides the last
            // digits.
            if (!variable.IsPlainArithmetic && variable.Numbers(table) is var own)
            {
                columns.Add(own with { Values = Array.ConvertAll(own.Values, value => (double)(float)value) });
                continue;
            }

            foreach (string name in variable.Columns)
                columns.Add(formula.Column(table, name).Numbers());
        }

        foreach (string name in model.Request().WeightColumns)
        {
            Coded<double> weights = table.Column(name).Numbers();
            double[] values = Array.ConvertAll(weights.Values, weight => weight == 0 ? double.NaN : weight);
            columns.Add(weights with { Values = values });
        }

        columns.AddRange(model.Request().TimeColumns.Select(name => table.Column(name).Numbers()));
        columns.AddRange(model.Request().LimitColumns.Select(name => table.Column(name).Numbers()));
        return [.. columns, .. model.Request().LabelColumns.Select(name => Hashed(table.Column(name).Labels()))];
    }

    private static Coded<double> Hashed(Coded<string?> labels) =>
        new(Array.ConvertAll(labels.Values, label => label is null ? double.NaN : Mix(1, label) >> 11), labels.Codes);
}
