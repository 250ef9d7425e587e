using System.Data;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Data.Csv;
using Aqmm.Data.Shares;

namespace Aqmm;

/// <summary>Named columns of equal length. A table never changes, and several threads may read it at once.</summary>
public sealed class Table
{
    private readonly string[] names;
    private readonly Column?[] columns;
    private readonly Func<int, string> place;
    private readonly List<Note> notes;

    /// <summary>A column that was not read is null.</summary>
    internal Table(string[] names, Column?[] columns, int rowCount, Func<int, string> place, List<Note> notes)
    {
        this.names = names;
        this.columns = columns;
        this.place = place;
        RowCount = rowCount;
        ColumnNames = names.AsReadOnly();
        this.notes = notes;
    }

    /// <summary>The number of rows, without the header.</summary>
    public int RowCount { get; }

    /// <summary>The columns' names, in order.</summary>
    public IReadOnlyList<string> ColumnNames { get; }

    /// <summary>What the reader skipped, assumed or found suspect.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes
    {
        get => field ??= [.. notes, .. columns.Select(column => column?.Note()).OfType<Note>()];
        init;
    }

    /// <summary>Null unless this is one rank's part of a table.</summary>
    internal TableShare? Share { get; init; }

    internal Communicator Communicator => Share?.Communicator ?? Communicator.Alone;

    /// <summary>The rows of all ranks.</summary>
    internal long AllRows => Share?.AllRows ?? RowCount;

    /// <summary>Where a row came from, such as "line 17 of data.csv". It does not keep the columns alive.</summary>
    internal Func<int, string> Place => place;

    /// <summary>The columns in order, with null for those that were not read.</summary>
    internal IReadOnlyList<Column?> ReadColumns => columns;

    /// <summary>The notes on the source as a whole, without those on its columns.</summary>
    internal IReadOnlyList<Note> ReaderNotes => notes;

    /// <summary>Reads a file of separated values, which may be compressed with gzip.</summary>
    /// <exception cref="AqmmException">The file cannot be read, or is not a table.</exception>
    public static Table ReadCsv(string path, CsvOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(path);
        using var stream = Origin.OpenFile(path);
        return CsvReader.Read(stream, Origin.OfFile(path), options ?? new(), cancellationToken)
            .WithLevelOrders(options?.LevelOrders);
    }

    /// <summary>
    /// Reads separated values, which may be compressed with gzip, to the end of a stream. The stream stays open.
    /// </summary>
    /// <exception cref="AqmmException">The stream cannot be read, or is not a table.</exception>
    public static Table ReadCsv(
        Stream stream, CsvOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(stream);
        return CsvReader.Read(stream, new Origin("the data"), options ?? new(), cancellationToken)
            .WithLevelOrders(options?.LevelOrders);
    }

    /// <summary>
    /// Makes a table from copies of arrays of numbers, strings, booleans, dates or times. Null and NaN are missing.
    /// </summary>
    /// <exception cref="AqmmException">
    /// The arrays differ in length, a name is repeated, or a type is not supported.
    /// </exception>
    public static Table FromColumns(params (string Name, Array Values)[] columns)
    {
        ArgumentNullException.ThrowIfNull(columns);
        return ArrayTables.FromColumns(columns);
    }

    /// <summary>Reads the remaining rows of a query's current result. The reader stays open.</summary>
    /// <exception cref="AqmmException">A name is repeated.</exception>
    public static Table FromDataReader(IDataReader reader)
    {
        ArgumentNullException.ThrowIfNull(reader);
        return ArrayTables.FromDataReader(reader);
    }

    internal Table WithNote(string code, Message message) => WithNote(new(code, message));

    internal Table WithNote(Note note) => new(names, columns, RowCount, place, [note, .. notes]) { Share = Share };

    internal Table WithColumn(string name, Column? column) =>
        new([.. names, name], [.. columns, column], RowCount, place, notes);

    internal Table WithLevelOrders(IReadOnlyDictionary<string, IReadOnlyList<string>>? orders)
    {
        if (orders is null)
            return this;
        Column?[] ordered = [.. columns];
        foreach ((string name, IReadOnlyList<string> order) in orders)
        {
            if (Names.Matches(names, name).Count == 0)
                throw new AqmmException(
                    $"--level-order names {Names.Quote(name)}, but the columns are {Names.List(names)}.");
            int i = Names.Find(names, name);
            ordered[i] = columns[i] is { } column ? new OrderedColumn(column, [.. order], column.Coding) : null;
        }
        return new(names, ordered, RowCount, place, notes) { Share = Share };
    }

    internal bool Has(string name) => Names.Matches(names, name).Count == 1;

    /// <summary>Null where <see cref="Column"/> would throw.</summary>
    internal Column? Find(string name) => Names.Matches(names, name) is [int only] ? columns[only] : null;

    /// <summary>
    /// The column with this name, or else the only one that differs from it just in case and spacing.
    /// </summary>
    internal Column Column(string name) =>
        columns[Names.Find(names, name)]
            ?? throw new InvalidOperationException($"Column '{name}' was left out when the data was read.");

}
