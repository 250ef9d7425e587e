using System.Runtime.InteropServices;
using System.Text.Json;
using Aqmm.Data;
using Aqmm.Data.Cells;

namespace Aqmm.Cli.Input;

/// <summary>
/// Reads a column file: a line of JSON, then arrays as they lie in memory. R and NumPy write one with no further
/// library, where printing the same numbers exactly would take longer than the fit. See docs/protocol.md.
/// </summary>
internal static class ColumnFiles
{
    public const string Extension = ".aqmm-columns";

    private const int ShortRun = 16;

    public static ReadOnlySpan<byte> Signature => "AQMM COLUMNS 1\n"u8;

    public static Table Read(Stream stream, Origin origin, CsvOptions options, CancellationToken cancellationToken)
    {
        (int rows, Heading[] headings) = ReadHeader(stream, origin);
        if (rows == 0 && !options.MayBeEmpty)
            throw origin.Error("it has no rows of data.");

        // An omitted column serves only the message about a name that the data lacks.
        if (options.Only is null)
            headings = Array.FindAll(headings, heading => heading.Width > 0);
        var starts = new long[headings.Length + 1];
        starts[0] = stream.Position;
        for (int i = 0; i < headings.Length; i++)
            starts[i + 1] = starts[i] + ((long)rows * headings[i].Width);
        if (starts[^1] != stream.Length)
            throw origin.Error($"its header calls for {starts[^1]} bytes, but it has {stream.Length}.");

        List<Note> notes = [];
        Table table = ColumnMaker.MakeTable(
            Array.ConvertAll(headings, heading => heading.Name), ReadColumn, rows, origin, options,
            row => $"row {row + 1}");
        return notes.Aggregate(table, (noted, note) => noted.WithNote(note));

        Column ReadColumn(int i, ColumnMaker maker)
        {
            cancellationToken.ThrowIfCancellationRequested();
            stream.Position = starts[i];
            string[] levels = headings[i].Levels;
            int width = headings[i].Width;
            return headings[i].Type switch
            {
                "number" => maker.Labelled(
                    maker.Numbers(width == sizeof(int) ? ReadWholes(stream, rows) : ReadDoubles(stream, rows)),
                    headings[i].Labels),
                "date" => maker.Dates(ReadDoubles(stream, rows)),
                "time" => maker.Times(ReadDoubles(stream, rows)),
                "integer" => Integers(maker, ReadArray<long>(stream, rows)),
                "logical" => Texts(maker, ["FALSE", "TRUE"], ReadCodes(stream, rows, width), origin, notes),
                "factor" => new OrderedColumn(
                    Texts(maker with { AsText = true }, levels, ReadCodes(stream, rows, width), origin, notes),
                    levels, headings[i].Coding),
                _ => throw origin.Error($"column {Names.Quote(maker.Name)} is needed, but its values were omitted."),
            };
        }
    }

    private static (int Rows, Heading[] Headings) ReadHeader(Stream stream, Origin origin)
    {
        stream.Position += Signature.Length;
        using var line = new MemoryStream();
        for (int next; (next = stream.ReadByte()) is not ('\n' or -1);)
            line.WriteByte((byte)next);
        try
        {
            using var json = JsonDocument.Parse(line.ToArray());
            int rows = json.RootElement.GetProperty("rows").GetInt32();
            List<Heading> headings = [];
            foreach (JsonElement column in json.RootElement.GetProperty("columns").EnumerateArray())
                headings.Add(ReadHeading(column));
            return rows >= 0 ? (rows, [.. headings]) : throw new FormatException();
        }
        catch (Exception e)
            when (e is JsonException or KeyNotFoundException or InvalidOperationException or FormatException)
        {
            throw origin.Error("its second line is not the header of a column file.", e);
        }
    }

    private static Heading ReadHeading(JsonElement column)
    {
        string type = Text(column.GetProperty("type"));
        string[] levels = type == "factor" ? List(column.GetProperty("levels"), Text) : [];
        int? bytes = column.TryGetProperty("bytes", out JsonElement given) ? given.GetInt32() : null;
        return new(Text(column.GetProperty("name")), type, levels, (type, bytes) switch
        {
            ("number" or "date" or "time" or "integer", null or sizeof(double)) => sizeof(double),
            ("factor" or "logical", null or sizeof(int)) or ("number", sizeof(int)) => sizeof(int),
            ("factor" or "logical", sizeof(byte)) => sizeof(byte),
            ("omitted", null) => 0,
            _ => throw new FormatException(),
        })
        {
            Labels = column.TryGetProperty("codes", out JsonElement codes)
                ? Paired(List(codes, Number), List(column.GetProperty("labels"), Text))
                : [],
            Coding = ReadCoding(column, levels),
        };
    }

    private static Coding? ReadCoding(JsonElement column, string[] levels)
    {
        var coding = new Coding { Ordered = column.TryGetProperty("ordered", out JsonElement flag) && flag.GetBoolean() };
        if (!column.TryGetProperty("contrasts", out JsonElement contrasts))
            return coding.Ordered ? coding : null;
        coding = contrasts.ValueKind == JsonValueKind.String ? coding with { Kind = Text(contrasts) } : coding with
        {
            Names = List(contrasts.GetProperty("names"), Text),
            Rows = Paired(
                Array.ConvertAll(levels, level => Accents.Compose(CellText.Trim(level).ToString())),
                List(contrasts.GetProperty("rows"), row => List(row, Number))).DistinctBy(row => row.Key).ToDictionary(),
        };
        return coding.IsSound() ? coding : throw new FormatException();
    }

    private static string Text(JsonElement text) => text.GetString() ?? throw new FormatException();

    private static double Number(JsonElement number) => number.GetDouble();

    private static T[] List<T>(JsonElement list, Func<JsonElement, T> read) => [.. list.EnumerateArray().Select(read)];

    private static KeyValuePair<TKey, T>[] Paired<TKey, T>(TKey[] keys, T[] values) =>
        keys.Length == values.Length ? [.. keys.Zip(values, KeyValuePair.Create)] : throw new FormatException();

    private static T[] ReadArray<T>(Stream stream, int rows)
        where T : unmanaged
    {
        // A span's length in bytes must fit an int.
        const int Piece = 1 << 24;
        T[] values = GC.AllocateUninitializedArray<T>(rows);
        for (long start = 0; start < rows; start += Piece)
            stream.ReadExactly(MemoryMarshal.AsBytes(values.AsSpan((int)start, (int)Math.Min(Piece, rows - start))));
        return values;
    }

    private static int[] ReadCodes(Stream stream, int rows, int width)
    {
        if (width == sizeof(int))
            return ReadArray<int>(stream, rows);
        byte[] stored = ReadArray<byte>(stream, rows);
        int[] codes = GC.AllocateUninitializedArray<int>(rows);
        for (int row = 0; row < codes.Length; row++)
            codes[row] = stored[row];
        return codes;
    }

    private static double[] ReadWholes(Stream stream, int rows)
    {
        int[] stored = ReadArray<int>(stream, rows);
        double[] values = GC.AllocateUninitializedArray<double>(rows);
        for (int row = 0; row < values.Length; row++)
            values[row] = stored[row] == int.MinValue ? double.NaN : stored[row];
        return values;
    }

    // R's NA is a NaN with bits of its own.
    private static double[] ReadDoubles(Stream stream, int rows)
    {
        double[] values = ReadArray<double>(stream, rows);
        foreach (ref double value in Kernels.Simd.AreSurelyFinite(values) ? [] : values.AsSpan())
            value = double.IsNaN(value) ? double.NaN : value;
        return values;
    }

    private static ValueColumn Integers(ColumnMaker maker, long[] integers) => maker.Numbers(
        Array.ConvertAll(integers, integer => integer == long.MinValue ? double.NaN : integer),
        row => ArrayTables.Spell(integers[row]));

    /// <summary>Codes count from 1, and any below that is missing.</summary>
    private static CellColumn Texts(ColumnMaker maker, string[] levels, int[] codes, Origin origin, List<Note> notes)
    {
        var texts = new CellDictionary();
        var places = new int[levels.Length + 1];
        Array.Fill(places, -1);

        // Neighbouring rows mostly share a level, so the codes are changed a run at a time.
        for (Span<int> rest = codes; !rest.IsEmpty;)
        {
            int level = Math.Max(rest[0], 0), run = 1;
            if (level > levels.Length)
                throw origin.Error($"column {Names.Quote(maker.Name)} has the code {level}, which is no level's.");
            if (places[level] < 0)
                places[level] = texts.Add(level == 0 ? "" : levels[level - 1]);
            if (rest.Length > ShortRun && rest[ShortRun] == rest[0] && rest[1] == rest[0])
                run = rest.IndexOfAnyExcept(rest[0]) is >= 0 and int end ? end : rest.Length;
            if (run == 1)
                rest[0] = places[level];
            else
                rest[..run].Fill(places[level]);
            rest = rest[run..];
        }

        NoteLostLevels(maker.Name, levels.Where((_, level) => places[level + 1] >= 0), notes);
        return maker.Texts(texts, codes);
    }

    // R and pandas keep these apart, and no other source does.
    private static void NoteLostLevels(string column, IEnumerable<string> levels, List<Note> notes)
    {
        var seen = new HashSet<string>();
        List<string> merged = [];
        bool blank = false;
        foreach (string level in levels)
        {
            string trimmed = CellText.Trim(level).ToString();
            blank |= trimmed.Length == 0;
            if (trimmed.Length > 0 && !seen.Add(trimmed))
                merged.Add(trimmed);
        }

        if (blank)
            notes.Add("blank-text", $"Column {Names.Quote(column)} has blank text, which counts as missing.");
        if (merged.Count > 0)
        {
            notes.Add("merged-levels", $"Column {Names.Quote(column)} has levels that differ only in the spaces around "
                + $"them, and count as one: {Names.List(merged)}.");
        }
    }

    private sealed record Heading(string Name, string Type, string[] Levels, int Width)
    {
        public required KeyValuePair<double, string>[] Labels { get; init; }

        public required Coding? Coding { get; init; }
    }
}
