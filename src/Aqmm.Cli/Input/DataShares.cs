using Aqmm.Cli.Input.ReadStat;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Data.Csv;
using Aqmm.Data.Shares;
using Aqmm.Kernels;

namespace Aqmm.Cli.Input;

/// <summary>
/// Reads one rank's share of DATA. The files' bytes lie end to end, and each rank takes an equal stretch. Plain text
/// is cut between rows and Parquet between row groups. Any other file goes to the rank that holds its middle.
/// </summary>
internal sealed class DataShares(DataFile[] files, Communicator comm, CsvOptions options, string? sheet)
{
    private readonly List<CsvStretch> _stretches = [];
    private readonly List<(int File, double From, double To)> _others = [];

    public static Table Read(
        string[] words, Communicator comm, CsvOptions options, string? sheet, CancellationToken cancellation)
    {
        RequireFiles(words);
        List<string> skipped = [];
        var shares = new DataShares(DataPaths.Expand(words, skipped), comm, options, sheet);
        Table table = DividedJoin.Join(shares.ReadParts(cancellation), comm, options, cancellation);
        return skipped.Count == 0
            ? table
            : table.WithNote("skipped-files", $"Skipped what is not named as a data file: {Names.List(skipped)}.");
    }

    public static void RequireFiles(string[] words)
    {
        if (words.Contains("-"))
            throw new AqmmException($"With --mpi every rank reads the data, so it must be files, not standard input.");
    }

    private static long SizeOf(DataFile file)
    {
        var found = new FileInfo(File.Exists(file.Path) ? Persistence.WholeFile.RealPath(file.Path) : ".");
        return found.Exists ? Math.Max(found.Length, 1) : 1;
    }

    private TablePart[] ReadParts(CancellationToken cancellation)
    {
        try
        {
            Choose();
            TablePart[] others = TableJoin.ReadParts(_others.Count, ReadOther, options, cancellation);
            using var workers = new Workers(Math.Clamp(options.Threads, 1, CsvReader.MostThreads), cancellation);
            Table[] tables = CsvStretch.Read([.. _stretches], comm, workers);
            return [.. _stretches.Select((own, i) => (File: own.Index, Part: new TablePart(own.Origin, tables[i])))
                .Concat(_others.Select((own, i) => (own.File, Part: others[i])))
                .OrderBy(own => own.File)
                .Select(own => own.Part with { Table = files[own.File].Complete(own.Part.Table, options) })];
        }
        catch (IOException e)
        {
            throw new AqmmException($"Cannot read the data: {e.Message}", e);
        }
        finally
        {
            _stretches.ForEach(stretch => stretch.Dispose());
        }

        TablePart ReadOther(int i, CsvOptions each)
        {
            (int file, double from, double to) = _others[i];
            using FileStream stream = Origin.OpenFile(files[file].Path);
            each = OptionsFor(file, each) with { RowShare = (from, to) };
            return new(OriginOf(file), DataFiles.Read(stream, OriginOf(file), each, sheet, cancellation));
        }
    }

    private void Choose()
    {
        long[] sizes = Array.ConvertAll(files, SizeOf);
        long total = sizes.Sum(), low = total * comm.Rank / comm.Size, high = total * (comm.Rank + 1) / comm.Size;
        if (comm.FirstToDiffer($"{files.Length} {total}") is int other)
            throw new AqmmException($"Rank {other} does not see the same data files as rank 0. All ranks must.");
        long start = 0;
        for (int file = 0; file < files.Length; start += sizes[file++])
        {
            if (start < high && start + sizes[file] > low)
                Choose(file, Math.Max(low - start, 0), Math.Min(high - start, sizes[file]), sizes[file]);
        }
    }

    private void Choose(int file, long from, long to, long size)
    {
        byte[] head = from == 0 && to == size ? [] : Head(files[file].Path);
        if (head.AsSpan().StartsWith("PAR1"u8) && !IsText(head))
            _others.Add((file, (double)from / size, (double)to / size));
        else if (IsText(head)
            && CsvStretch.Open(files[file].Path, file, OriginOf(file), from, to, OptionsFor(file, options)) is { } own)
            _stretches.Add(own);
        else if (from <= size / 2 && size / 2 < to)
            _others.Add((file, 0, 1));
    }

    private bool IsText(byte[] head) => head.Length > 0 && sheet is null
        && !head.AsSpan().ContainsAnyInRange((byte)0, (byte)8) && StatFormat.Detect(head) is null;

    private static byte[] Head(string path)
    {
        using FileStream stream = Origin.OpenFile(path);
        using var bytes = new PeekStream(stream);
        return bytes.Peek(Math.Max(StatFormat.HeadLength, 1024)).ToArray();
    }

    // Files in different folders may share a name, so messages about several give the whole path.
    private Origin OriginOf(int file) =>
        files is [{ Partition: [] }] ? Origin.OfFile(files[0].Path) : new(Names.Printable(files[file].Path, 400));

    private CsvOptions OptionsFor(int file, CsvOptions each)
    {
        string[] partition = Array.ConvertAll(files[file].Partition, column => column.Name);
        string[] text = [.. each.TextColumns.Where(name => Names.Matches(partition, name).Count == 0)];
        return each with { TextColumns = text };
    }
}
