using System.Globalization;
using Aqmm.Cli.Input.ReadStat;
using Aqmm.Cli.Output;
using Aqmm.Data;
using Aqmm.Data.Csv;

namespace Aqmm.Cli.Input;

/// <summary>Reads data files, or standard input for "-". A file's format is told from its content.</summary>
internal static class DataFiles
{
    /// <summary>Reads the files and folders of DATA as one table.</summary>
    public static Table Read(string[] words, CsvOptions options, string? sheet, CancellationToken cancellationToken)
    {
        List<string> skipped = [];
        DataFile[] files = DataPaths.Expand(words, skipped);
        Table table = files is [{ Partition: [] } only]
            ? Read(only.Path, Origin.OfFile(only.Path), options, sheet, cancellationToken).Table
            : TableJoin.Read(files.Length, ReadPart, options, cancellationToken);
        return skipped.Count == 0
            ? table
            : table.WithNote("skipped-files", $"Skipped what is not named as a data file: {Names.List(skipped)}.");

        // Files in different folders may share a name, so messages give the whole path.
        TablePart ReadPart(int i, CsvOptions each)
        {
            DataFile file = files[i];
            string[] partition = Array.ConvertAll(file.Partition, column => column.Name);
            string[] text = [.. each.TextColumns.Where(name => Names.Matches(partition, name).Count == 0)];
            each = each with { TextColumns = text };
            TablePart part =
                Read(file.Path, new Origin(Names.Printable(file.Path, 400)), each, sheet, cancellationToken);
            return part with { Table = file.Complete(part.Table, each) };
        }
    }

    public static Table Read(
        Stream stream, Origin origin, CsvOptions options, string? sheet, CancellationToken cancellationToken)
    {
        try
        {
            using var peeked = new PeekStream(stream, cancellationToken);
            var head = peeked.Peek(StatFormat.HeadLength);
            bool workbook = head is [(byte)'P', (byte)'K', 3, 4, _, ..] or [0xD0, 0xCF, 0x11, 0xE0, _, ..];
            bool parquet = head is [(byte)'P', (byte)'A', (byte)'R', (byte)'1', < 32 and not (9 or 10 or 13), ..];
            bool columns = head.StartsWith(ColumnFiles.Signature);
            StatFormat? statistical = columns ? null : StatFormat.Detect(head);
            if (OtherFormat(head) is { } other)
                throw origin.Error($"it is {other}.");
            if (sheet is not null && !workbook && statistical is not { IsLibrary: true })
                throw new AqmmException(
                    $"--sheet is for workbooks and SAS transport files, and {origin.Name} is neither.");
            if (stream.CanSeek)
                stream.Position -= head.Length;
            if (!workbook && !parquet && !columns && statistical is null)
                return CsvReader.Read(stream.CanSeek ? stream : peeked, origin, options, cancellationToken);

            // These formats are not read from first byte to last.
            using var copy = new MemoryStream();
            if (!stream.CanSeek)
                peeked.CopyTo(copy);
            copy.Position = 0;
            using var seekable = new BufferedStream(stream.CanSeek ? stream : copy, 1 << 16);
            return statistical is not null
                ? StatFiles.Read(seekable, statistical, origin, options, sheet, cancellationToken)
                : columns ? ColumnFiles.Read(seekable, origin, options, cancellationToken)
                : workbook ? Workbooks.Read(seekable, origin, options, sheet, cancellationToken)
                : ParquetFiles.Read(seekable, origin, options, cancellationToken);
        }
        catch (IOException e)
        {
            throw origin.Error(e.Message, e);
        }
    }

    /// <summary>The place of the sheet or data set that --sheet gives by its name or its number.</summary>
    public static int FindPart(string[] parts, string given, string kind, Origin origin) =>
        Names.Matches(parts, given) is [int match] ? match
        : int.TryParse(given, NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            && number >= 1 && number <= parts.Length ? number - 1
        : throw new AqmmException(
            $"There is no {kind} {Names.Quote(given)} in {origin.Name}. Its {kind}s are {Names.List(parts)}.");

    // Sound files that statisticians have, and that would otherwise be taken for garbled text.
    private static string? OtherFormat(ReadOnlySpan<byte> head) => head switch
    {
        _ when head.StartsWith("**COMPRESSED**"u8) => "a file of SAS's PROC CPORT. Restore it with PROC CIMPORT",
        _ when head.StartsWith("ARROW1\0\0"u8) => "an Arrow or Feather file. Save it as Parquet",
        [(byte)'P', (byte)'A', (byte)'R', (byte)'E', ..] when head.ContainsAnyInRange((byte)0, (byte)8) =>
            "an encrypted Parquet file. Save it without encryption",
        { Length: > 45 } when head[8..].StartsWith("ENCRYPTEDSAV"u8) =>
            "an encrypted SPSS file. Save it without a password",
        _ when head.StartsWith("SQLite format 3\0"u8) => "a SQLite database. Export the table as CSV",
        [0x89, (byte)'H', (byte)'D', (byte)'F', ..] => "an HDF5 file. Save the table as Parquet or CSV",
        [0xFD, (byte)'7', (byte)'z', (byte)'X', (byte)'Z', ..] or [0x28, 0xB5, 0x2F, 0xFD, ..]
            or [(byte)'B', (byte)'Z', (byte)'h', _, 0x31, 0x41, 0x59, ..] =>
            "compressed, but not with gzip. Unpack it first",
        _ => null,
    };

    private static TablePart Read(
        string path, Origin origin, CsvOptions options, string? sheet, CancellationToken cancellationToken)
    {
        if (path == "-" && StandardStream.IsClosed(StandardStream.In))
            throw new AqmmException("Cannot read standard input: it is closed.");
        origin = path == "-" ? new Origin("standard input") : origin;
        using var stream = path == "-" ? Console.OpenStandardInput() : Origin.OpenFile(path);
        return new(origin, Read(stream, origin, options, sheet, cancellationToken));
    }
}
