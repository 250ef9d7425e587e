using System.Runtime.InteropServices;
using System.Text.Json;
using Aqmm.Cli.Input;

namespace Aqmm.Cli.Output;

/// <summary>Writes a table of results as a column file, which <see cref="ColumnFiles"/> describes.</summary>
internal static class ColumnFileWriter
{
    public static void Write(Stream stream, List<OutputColumn> columns, int rowCount)
    {
        Dictionary<string, int>?[] levels = [.. columns.Select(column => LevelsOf(column, rowCount))];
        stream.Write(ColumnFiles.Signature);
        WriteHeader(stream, columns, levels, rowCount);
        stream.WriteByte((byte)'\n');
        for (int i = 0; i < columns.Count; i++)
        {
            OutputColumn column = columns[i];
            if (levels[i] is { } codes)
                WriteArray(stream, rowCount, row => codes[column.Text!(row)]);
            else
                WriteArray(stream, rowCount, column.Number!);
        }
    }

    /// <summary>The code of each text, from 1, or null for numbers.</summary>
    private static Dictionary<string, int>? LevelsOf(OutputColumn column, int rowCount)
    {
        if (column.Text is null)
            return null;
        var codes = new Dictionary<string, int> { [""] = 0 };
        for (int row = 0; row < rowCount; row++)
            codes.TryAdd(column.Text(row), codes.Count);
        return codes;
    }

    private static void WriteHeader(
        Stream stream, List<OutputColumn> columns, Dictionary<string, int>?[] levels, int rowCount)
    {
        using var json = new Utf8JsonWriter(stream);
        json.WriteStartObject();
        json.WriteNumber("rows", rowCount);
        json.WriteStartArray("columns");
        for (int i = 0; i < columns.Count; i++)
        {
            json.WriteStartObject();
            json.WriteString("name", columns[i].Name);
            json.WriteString("type", levels[i] is null ? "number" : "factor");
            if (levels[i] is { } codes)
            {
                json.WriteStartArray("levels");
                foreach (string level in codes.Keys.OrderBy(level => codes[level]).Skip(1))
                    json.WriteStringValue(level);
                json.WriteEndArray();
            }

            json.WriteEndObject();
        }

        json.WriteEndArray();
        json.WriteEndObject();
    }

    private static void WriteArray<T>(Stream stream, int rowCount, Func<int, T> value)
        where T : unmanaged
    {
        var piece = new T[Math.Min(rowCount, 1 << 13)];
        for (int start = 0, count; start < rowCount; start += count)
        {
            count = Math.Min(piece.Length, rowCount - start);
            for (int i = 0; i < count; i++)
                piece[i] = value(start + i);
            stream.Write(MemoryMarshal.AsBytes(piece.AsSpan(0, count)));
        }
    }
}
