using Aqmm.Data;
using Aqmm.Estimation.Families;
using Aqmm.Formulas;

namespace Aqmm.Estimation;

/// <summary>The bounds of a response, in its own units. Each side is a number, a column or nothing.</summary>
internal sealed record ResponseLimits(double? Low, double? High, string? LowColumn, string? HighColumn)
{
    public static ResponseLimits None { get; } = new(null, null, null, null);

    public bool Exist => this != None;

    /// <summary>Those that all rows share.</summary>
    public Limits Common => new(Low ?? double.NegativeInfinity, High ?? double.PositiveInfinity);

    public string[] Columns =>
        [.. new[] { LowColumn, HighColumn }.OfType<string>().SelectMany(text => Variable.OfOption(text).Columns)];

    /// <summary>Each row's limits. Where the table lacks a column, or its cell is empty, there is none.</summary>
    public RowLimits At(Table table)
    {
        Coded<double>? Read(string? text) =>
            text is not null && Variable.OfOption(text) is var own && own.Columns.All(table.Has)
                ? own.Numbers(table) : null;
        return new(Common, Read(LowColumn), Read(HighColumn));
    }

    /// <summary>Each row's limits. Throws if one of these rows has a response but no limit, or is beyond one.</summary>
    public RowLimits Require(Variable variable, Coded<double> response, Table table, int[] rows)
    {
        if (!Exist)
            return At(table);
        if (Array.Find(Columns, name => !table.Has(name)) is { } absent)
        {
            throw new AqmmException($"Column {Names.Quote(absent)} says which responses are censored (--bounds), but "
                + $"the data lacks it. The columns are {Names.List(table.ColumnNames)}.");
        }

        RowLimits limits = At(table);
        int[] bad = Array.FindAll(rows, row => !double.IsNaN(response[row]) && !limits.Admits(row, response[row]));
        long count = table.Communicator.Count(bad.Length);
        if (bad is [])
            return limits;
        int first = bad.Min();
        (double value, Limits own, string place) = (response[first], limits[first], table.Place(first));
        if (limits.IsUnknown(first))
        {
            throw new AqmmException($"The bound {Listing.Of(Columns)} is missing on {place}. Every row needs its "
                + $"limit, whether or not it is censored. Where there is none, write -Inf or Inf.");
        }

        if (own.Low is double.PositiveInfinity || own.High is double.NegativeInfinity)
        {
            throw new AqmmException($"The bound in {Listing.Of(Columns)} has no usable value on {place}. Where a row "
                + $"has no limit, its lower bound must work out as -Inf and its upper as Inf. Under a log(), write 0.");
        }

        if (!(own.Low < own.High))
        {
            throw new AqmmException($"On {place} the lower bound {Listing.Number(own.Low)} is not below the upper "
                + $"bound {Listing.Number(own.High)}.");
        }

        // All the digits, since a rounded bound is the commonest cause.
        string side =
            value < own.Low ? $"below its lower bound {Spell(own.Low)}" : $"above its upper bound {Spell(own.High)}";
        Message? hint = Message.If(
            !variable.IsColumn && Columns.Length > 0, $" A bound may be a function of a column, such as its log().");
        throw new AqmmException($"The response {variable} is {Spell(value)} on {place}, {side}. In all, "
            + $"{Listing.Count(count, "row")} would be out of bounds. Give --bounds in the response's units, put a "
            + $"censored response at its limit, and give a code for a missing value to --missing.{hint}");
    }

    private static string Spell(double value) => ArrayTables.Spell(value);
}

/// <summary>The limits at the rows of one table.</summary>
internal sealed class RowLimits(Limits common, Coded<double>? lows, Coded<double>? highs)
{
    public Limits this[int row] => new(Or(lows, row, common.Low), Or(highs, row, common.High));

    public bool IsUnknown(int row) => double.IsNaN(lows?[row] ?? 0) || double.IsNaN(highs?[row] ?? 0);

    public bool Admits(int row, double response) => !IsUnknown(row) && this[row] is var own && own.Low < own.High
        && ((response > own.Low && response < own.High) || own.IsAtLow(response) || own.IsAtHigh(response));

    /// <summary>The values are those of these rows.</summary>
    public void Clip(Span<double> values, ReadOnlySpan<int> rows)
    {
        for (int i = 0; i < values.Length && (common.Exist || (lows ?? highs) is not null); i++)
            values[i] = this[rows[i]].Clip(values[i]);
    }

    private static double Or(Coded<double>? column, int row, double none) =>
        column?[row] is double own && !double.IsNaN(own) ? own : none;
}

/// <summary>One row's limits, which are infinite where it has none.</summary>
internal readonly record struct Limits(double Low, double High)
{
    // A limit that was printed to seven digits, or stored as a float, still meets its rows.
    private const double Rounding = 1e-6;

    public bool Exist => double.IsFinite(Low) || double.IsFinite(High);

    public bool IsAtLow(double response) => Meets(response, Low);

    public bool IsAtHigh(double response) => Meets(response, High);

    public Censoring CensoringOf(double response) => response < Low || IsAtLow(response) ? Censoring.AtMost
        : response > High || IsAtHigh(response) ? Censoring.AtLeast
        : Censoring.None;

    public double Clip(double value) => Math.Min(Math.Max(value, Low), High);

    // A whole number was not rounded, and the allowance stays small beside the range.
    private bool Meets(double response, double limit) => response == limit || (double.IsFinite(limit)
        && !double.IsInteger(response) && !double.IsInteger(limit)
        && Math.Abs(response - limit) <= Math.Min(Rounding * Math.Abs(limit), 1e-3 * (High - Low)));
}
