using System.Text;

namespace Aqmm;

/// <summary>The order of the parts of a date such as 01/02/2024.</summary>
public enum DateOrder
{
    /// <summary>Take the order from the column, and refuse one that could be read two ways.</summary>
    Detect,

    /// <summary>01/02/2024 is the first of February.</summary>
    DayMonthYear,

    /// <summary>01/02/2024 is the second of January.</summary>
    MonthDayYear,

    /// <summary>24/02/01 is the first of February.</summary>
    YearMonthDay,
}

/// <summary>Settles what a file leaves open. Whatever is not set is detected.</summary>
public sealed record CsvOptions
{
    /// <summary>The character between cells (<c>--separator</c>).</summary>
    public char? Separator { get; init; }

    /// <summary>The decimal mark, a point or a comma (<c>--decimal</c>).</summary>
    public char? DecimalMark { get; init; }

    /// <summary>The encoding of a file that has no byte-order mark (<c>--encoding</c>).</summary>
    public Encoding? Encoding { get; init; }

    /// <summary>The order of day, month and year (<c>--date-order</c>).</summary>
    public DateOrder DateOrder { get; init; }

    /// <summary>Cells that mean "missing", besides the usual ones such as <c>NA</c> (<c>--missing</c>).</summary>
    public IReadOnlyList<string> MissingMarkers { get; init; } = [];

    /// <summary>The number of lines above the header (<c>--skip</c>).</summary>
    public int? SkipLines { get; init; }

    /// <summary>Columns that are text even where they look like numbers or dates (<c>--text</c>).</summary>
    public IReadOnlyList<string> TextColumns { get; init; } = [];

    /// <summary>Whether each row starts with a name that has no cell in the header (<c>--row-names</c>).</summary>
    public bool? RowNames { get; init; }

    /// <summary>Columns that are factors, each with its levels in order (<c>--level-order</c>).</summary>
    public IReadOnlyDictionary<string, IReadOnlyList<string>>? LevelOrders { get; init; }

    /// <summary>Whether a header without rows is a table, as one of several files may be.</summary>
    internal bool MayBeEmpty { get; init; }

    /// <summary>The part of a Parquet file whose row groups are read, as shares of its rows.</summary>
    internal (double From, double To) RowShare { get; init; } = (0, 1);

    /// <summary>The most threads to use; zero means one for each core.</summary>
    internal int Threads { get; init; }

    /// <summary>
    /// The columns to read; null means all. A name that the file lacks is no error until it is asked for.
    /// </summary>
    internal IReadOnlyCollection<string>? Only { get; init; }

    /// <summary>Chooses columns to read besides <see cref="Only"/>. There may be thousands, mostly of numbers.</summary>
    internal Predicate<string>? Many { get; init; }

    /// <summary>
    /// Keeps the spelling of every number, which <see cref="Data.Column.Text"/> may otherwise change.
    /// </summary>
    internal bool KeepText { get; init; }
}
