using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>A column that came as numbers, dates or times, not as text.</summary>
/// <param name="name">The column's name.</param>
/// <param name="values">A number for each row, with NaN for missing.</param>
/// <param name="unit">What the numbers count.</param>
/// <param name="spell">
/// The text of a row, where its number does not give it, as with dates and very long integers.
/// </param>
/// <param name="asText">Whether the user declared the column to be text.</param>
internal sealed class ValueColumn(
    string name, double[] values, ColumnUnit unit, Func<int, string>? spell, bool asText) : Column(name)
{
    private readonly Lock gate = new();
    private Coded<double> numbers;
    private Coded<string?> labels;

    /// <summary>A number for each row. The array is shared.</summary>
    public double[] Values => values;

    /// <summary>What the numbers count, even if the user declared them text.</summary>
    public ColumnUnit StoredUnit => unit;

    public bool HasSpelling => spell is not null;

    public override bool IsNumeric => !asText;

    public override ColumnUnit Unit => asText ? ColumnUnit.None : unit;

    public override Coded<double> Numbers()
    {
        lock (gate)
            return numbers.Values is null ? numbers = NumberCoder.Numbers(values) : numbers;
    }

    public override Coded<string?> Labels()
    {
        lock (gate)
            return labels.Values is null ? labels = MakeLabels() : labels;
    }

    public override Column Borrow() => new ValueColumn(Name, values, unit, spell, asText);

    public override string Text(int row) =>
        double.IsNaN(values[row]) ? "" : spell?.Invoke(row) ?? NumberText.Label(values[row]);

    private Coded<string?> MakeLabels()
    {
        if (spell is null)
            return NumberCoder.Labels(values);
        var levels = new CellDictionary();
        var codes = new int[values.Length];
        for (int row = 0; row < codes.Length; row++)
        {
            // Beyond 2^53, equal doubles may stand for different integers.
            bool repeated = row > 0 && values[row] == values[row - 1] && Math.Abs(values[row]) < ColumnMaker.Inexact;
            codes[row] = repeated ? codes[row - 1] : levels.Add(Text(row));
        }
        return new(levels.ToLabels(), codes);
    }
}
