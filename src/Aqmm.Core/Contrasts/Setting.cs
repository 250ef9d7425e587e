using Aqmm.Data;

namespace Aqmm;

/// <summary>A covariate, and the values at which to look at it.</summary>
public sealed class Setting
{
    private Setting(string column, string[] values) => (Column, Values) = (column, values.AsReadOnly());

    /// <summary>The name of a data column that the formula uses.</summary>
    public string Column { get; }

    /// <summary>Levels, numbers, dates or times as text. A range is written <c>FROM:TO:STEP</c>.</summary>
    public IReadOnlyList<string> Values { get; }

    private string? Typed { get; init; }

    /// <summary>Takes strings, numbers, dates or times.</summary>
    public static Setting Of<T>(string column, params T[] values)
    {
        ArgumentNullException.ThrowIfNull(column);
        ArgumentNullException.ThrowIfNull(values);
        return new(column, Array.ConvertAll(values, value => ArrayTables.Spell(value)));
    }

    /// <summary>
    /// Reads <c>sex</c>, <c>sex=female,male</c> or <c>age=6:18:0.5</c>, as the tool's options have them.
    /// </summary>
    public static Setting Parse(string text)
    {
        ArgumentNullException.ThrowIfNull(text);
        (string column, string? values) = Names.SplitPair(text);
        return new(column, values?.Split(',') ?? []) { Typed = text };
    }

    /// <summary>
    /// Where the text that was parsed starts with one of these names and its own does not occur, that name's.
    /// </summary>
    internal Setting Among(string[] names) => Typed is null || Names.Matches(names, Column).Count > 0
        || names.Where(name => (Typed + "=").StartsWith(name + "=", StringComparison.Ordinal))
            .MaxBy(name => name.Length)
            is not { } whole
        ? this
        : new(whole, Typed == whole ? [] : Typed[(whole.Length + 1)..].Split(','));
}
