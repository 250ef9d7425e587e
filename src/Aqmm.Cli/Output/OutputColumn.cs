using System.Globalization;
using Aqmm.Data;

namespace Aqmm.Cli.Output;

/// <summary>
/// A column of <see cref="CsvOutput"/>: numbers, or text that is changed only where it must be. It counts the changes.
/// </summary>
internal sealed class OutputColumn(string name)
{
    private readonly Coded<double>? _values;
    private int _guarded;

    public string Name => name;

    public Func<int, double>? Number { get; init; }

    public Func<int, string>? Text { get; init; }

    /// <summary>The input's column that the text comes from, if any.</summary>
    public Column Source
    {
        init => _values = NumbersOf(value);
    }

    /// <summary>The number of cells that were given an apostrophe.</summary>
    public int Guarded => _guarded;

    /// <summary>Whether a number, such as 1,5, was rewritten so that the file has one decimal mark.</summary>
    public bool Respelled { get; private set; }

    /// <summary>Row -1 is the header.</summary>
    public string Cell(int row)
    {
        string text = row < 0 ? name : Text!(row);
        if (row >= 0 && _values?[row] is { } value && double.IsFinite(value) && !Spells(text, value))
        {
            Respelled = true;
            return value.ToString(CultureInfo.InvariantCulture);
        }

        if (!Reporting.Escapes.IsFormula(text))
            return text;
        Interlocked.Increment(ref _guarded);
        return "'" + text;
    }

    // Parsing every cell again would double the time. In plain digits, only a point that groups thousands can mislead.
    private static bool Spells(string text, double value) =>
        (!text.AsSpan().ContainsAnyExceptInRange('-', '9')
            && (value != Math.Floor(value) || !text.Contains('.', StringComparison.Ordinal)))
        || (double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double read) && read == value);

    private static Coded<double>? NumbersOf(Column column)
    {
        try
        {
            return column.IsNumeric && column.Unit == ColumnUnit.None ? column.Numbers() : null;
        }
        catch (AqmmException)
        {
            // A stray word is no error in a column that is only passed through.
            return null;
        }
    }
}
