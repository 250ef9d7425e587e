using Aqmm.Cli.Output;
using Aqmm.Data;
using Aqmm.Data.Csv;

namespace Aqmm.Cli.Input;

/// <summary>Reads a data file, or standard input for "-". The format is told from the content, never from the name.</summary>
internal static class DataFiles
{
    public static Table Read(string path, CsvOptions options, string? sheet, CancellationToken cancellationToken)
    {
        if (path == "-" && StandardStream.IsClosed(StandardStream.In))
            throw new AqmmException("Cannot read standard input: it is closed.");
        using var stream = path == "-" ? Console.OpenStandardInput() : Origin.OpenFile(path);
        return Read(stream, path == "-" ? new Origin("standard input") : Origin.OfFile(path), options, sheet, cancellationToken);
    }

    public static Table Read(Stream stream, Origin origin, CsvOptions options, string? sheet, CancellationToken cancellationToken)
    {
        try
        {
            using var peeked = new PeekStream(stream, cancellationToken);
            var head = peeked.Peek(5);
            bool workbook = head is [(byte)'P', (byte)'K', 3, 4, _] or [0xD0, 0xCF, 0x11, 0xE0, _];
            bool parquet = head is [(byte)'P', (byte)'A', (byte)'R', (byte)'1', < 32 and not (9 or 10 or 13)];
            if (sheet is not null && !workbook)
                throw new AqmmException($"--sheet is for workbooks, and {origin.Name} is not one.");
            if (stream.CanSeek)
                stream.Position -= head.Length;
            if (!workbook && !parquet)
                return CsvReader.Read(stream.CanSeek ? stream : peeked, origin, options, cancellationToken);

            // Both formats keep their index at the end.
            using var copy = new MemoryStream();
            if (!stream.CanSeek)
                peeked.CopyTo(copy);
            copy.Position = 0;
            using var seekable = new BufferedStream(stream.CanSeek ? stream : copy);
            return workbook
                ? Workbooks.Read(seekable, origin, options, sheet, cancellationToken)
                : ParquetFiles.Read(seekable, origin, options, cancellationToken);
        }
        catch (IOException e)
        {
            throw origin.Error(e.Message, e);
        }
    }
}
