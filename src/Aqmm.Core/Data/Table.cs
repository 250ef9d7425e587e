using System.Globalization;
using Aqmm.Data;
using nietras.SeparatedValues;

namespace Aqmm;

/// <summary>Named columns of equal length. A table never changes, and several threads may read it at once.</summary>
public sealed class Table
{
    private readonly Column[] columns;
    private readonly Func<int, string> place;

    private Table(string[] names, string[][] cells, Func<int, string> place)
    {
        ColumnNames = names;
        RowCount = cells[0].Length;
        this.place = place;
        columns = [.. names.Select((name, i) => new CellColumn(name, cells[i], place))];
    }

    /// <summary>The number of rows, without the header.</summary>
    public int RowCount { get; }

    /// <summary>The columns' names, in order.</summary>
    public IReadOnlyList<string> ColumnNames { get; }

    /// <summary>What the reader skipped or assumed.</summary>
    public IReadOnlyList<string> Notes { get; } = [];

    /// <summary>Reads a file of separated values.</summary>
    public static Table ReadCsv(string path, CsvOptions? options = null, CancellationToken cancellationToken = default)
    {
        if (!File.Exists(path))
            throw new AqmmException($"There is no file {path}.");
        using var stream = File.OpenRead(path);
        return ReadCsv(stream, options, cancellationToken);
    }

    /// <summary>Reads separated values from a stream, and leaves it open.</summary>
    public static Table ReadCsv(Stream stream, CsvOptions? options = null, CancellationToken cancellationToken = default)
    {
        using var reader = Sep.New(options?.Separator ?? ',').Reader(o => o with { Unescape = true }).From(stream, leaveOpen: true);
        string[] names = [.. reader.Header.ColNames];
        if (names.Length == 0)
            throw new AqmmException("The data is empty.");
        var cells = names.Select(_ => new List<string>()).ToArray();
        foreach (var row in reader)
        {
            cancellationToken.ThrowIfCancellationRequested();
            for (int i = 0; i < names.Length; i++)
                cells[i].Add(row[i].ToString());
        }
        return new Table(names, [.. cells.Select(c => c.ToArray())], row => $"line {row + 2} of the data");
    }

    /// <summary>Makes a table from arrays.</summary>
    public static Table FromColumns(params (string Name, Array Values)[] columns) => new(
        [.. columns.Select(c => c.Name)],
        [.. columns.Select(c => c.Values.Cast<object?>().Select(v => Convert.ToString(v, CultureInfo.InvariantCulture) ?? "").ToArray())],
        row => $"row {row + 1}");

    internal bool Has(string name) => ColumnNames.Contains(name);

    internal Column Column(string name) =>
        columns.FirstOrDefault(c => c.Name == name) ?? throw new AqmmException($"There is no column '{name}'.");

    internal string Place(int row) => place(row);

    private sealed class CellColumn : Column
    {
        private readonly string[] cells;
        private readonly Coded<string?> labels;
        private readonly Func<int, string> place;

        public CellColumn(string name, string[] cells, Func<int, string> place)
            : base(name)
        {
            (this.cells, this.place) = (cells, place);
            var seen = new Dictionary<string, int>();
            int[] codes = [.. cells.Select(c => seen.TryAdd(c, seen.Count) ? seen.Count - 1 : seen[c])];
            labels = new([.. seen.Keys.Select(k => k.Trim() is "" or "NA" or "NaN" or "." ? null : k.Trim())], codes);
        }

        public override bool IsNumeric => 2 * labels.Values.Count(v => Parse(v) is not null) > labels.Values.Length;

        public override ColumnUnit Unit => ColumnUnit.None;

        public override Coded<double> Numbers() => new(
            [.. labels.Values.Select((v, code) => Parse(v)
                ?? throw new AqmmException($"'{v}' on {place(Array.IndexOf(labels.Codes!, code))} is not a number."))],
            labels.Codes);

        public override Coded<string?> Labels() => labels;

        public override string Text(int row) => cells[row];

        private static double? Parse(string? text) =>
            text is null ? double.NaN : double.TryParse(text, CultureInfo.InvariantCulture, out double x) ? x : null;
    }
}
