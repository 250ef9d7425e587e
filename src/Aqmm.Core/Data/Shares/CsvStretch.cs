using Aqmm.Communication;
using Aqmm.Data.Csv;
using Aqmm.Kernels;

namespace Aqmm.Data.Shares;

/// <summary>
/// One rank's bytes of a text file that several read. A rank takes its rows to start after the first line end in its
/// share. The rank before it checks that, since a quoted cell may hold line ends, and counts the lines on the way.
/// </summary>
internal sealed class CsvStretch : IDisposable
{
    private readonly FileStream _file;
    private readonly List<Note> _notes = [];
    private TextDecoder _decoder = null!;
    private Layout _layout = null!;
    private long _start, _cut, _end, _lines, _linesBefore;
    private bool _isFirst, _isLast;

    private CsvStretch(FileStream file, int index, string name, CsvOptions options)
    {
        (_file, Index, Options) = (file, index, options);
        Origin = new Origin(name, line => $"line {line + _linesBefore}");
    }

    /// <summary>The file's number among those of the data.</summary>
    public int Index { get; }

    public Origin Origin { get; }

    private CsvOptions Options { get; }

    /// <summary>The rows that start from one byte up to another. Null if the text must first be transcoded.</summary>
    public static CsvStretch? Open(string path, int index, Origin origin, long from, long to, CsvOptions options)
    {
        CsvReader.Check(options);
        var stretch = new CsvStretch(Origin.OpenFile(path), index, origin.Name, options);
        bool opened = false;
        try
        {
            return (opened = stretch.ReadTop(from, to)) ? stretch : null;
        }
        finally
        {
            if (!opened)
                stretch.Dispose();
        }
    }

    /// <summary>Reads this rank's stretches, of which there are two at most: its first file's and its last's.</summary>
    public static Table[] Read(CsvStretch[] own, Communicator comm, Workers workers)
    {
        CsvStretch? head = Array.Find(own, stretch => !stretch._isFirst);
        CsvStretch? tail = Array.Find(own, stretch => !stretch._isLast);
        Align(head, tail, comm, workers.CancellationToken);
        CsvRows[] rows = Array.ConvertAll(own, stretch => stretch.Parse(workers));
        Count[] all = comm.Gather([.. own.Select((stretch, i) => new Count(comm.Rank, stretch.Index, rows[i].Census))]);
        return [.. own.Select((stretch, i) =>
        {
            Count[] same = Array.FindAll(all, count => count.File == stretch.Index);
            RowCensus[] earlier = [.. same.Where(count => count.Rank < comm.Rank).Select(count => count.Census)];
            RowCensus? before = Array.Exists(same, count => count.Rank > comm.Rank && count.Census.Rows > 0) ? null
                : new(earlier.Sum(c => c.Rows), earlier.Sum(c => c.Totals), earlier.Sum(c => c.Empty));
            return rows[i].ToTable(before, stretch._notes, workers);
        })];
    }

    public void Dispose() => _file.Dispose();

    // The first rank's start is right, and each round puts at least one more right. One round is usual.
    private static void Align(CsvStretch? head, CsvStretch? tail, Communicator comm, CancellationToken cancellation)
    {
        tail?.Measure(cancellation);
        while (true)
        {
            long[][] tails = comm.Share<long>(tail is null ? [-1, 0, 0] : [tail.Index, tail._end, tail._lines]);
            bool moves = head is not null && head._start != tails[comm.Rank - 1][1];
            if (!comm.Any(moves))
            {
                head?._linesBefore = tails[..comm.Rank].Where(other => other[0] == head.Index).Sum(other => other[2]);
                return;
            }

            head?._start = tails[comm.Rank - 1][1];
            if (moves && head == tail)
                head!.Measure(cancellation);
        }
    }

    private bool ReadTop(long from, long to)
    {
        using var bytes = new PeekStream(_file);
        _decoder = new TextDecoder(Origin, Options.Encoding);
        if (_decoder.Open(bytes) != bytes)
            return false;
        _layout = Layout.Read(bytes, _decoder, Origin, Options, _notes);
        long first = _file.Position - bytes.Ahead;
        (_isFirst, _isLast, _end) = (from == 0, to == _file.Length, _file.Length);
        (_start, _cut) = (from <= first ? first : NextLine(from), to <= first ? first : NextLine(to));
        return true;
    }

    private long NextLine(long offset)
    {
        _file.Position = offset;
        using var bytes = new PeekStream(_file);
        Lines.Skip(bytes, 1);
        return _file.Position - bytes.Ahead;
    }

    // Finds the end of a row at the cut, or soon after it.
    private void Measure(CancellationToken cancellation)
    {
        (_file.Position, _end, _lines) = (_start, _start, 0);
        var cutter = new BlockCutter(_file, _layout.Separator, 1, Origin);
        try
        {
            for (byte[] buffer = []; _end < _cut && cutter.Next(ref buffer) is { } block;)
            {
                cancellation.ThrowIfCancellationRequested();
                Span<byte> wanted = buffer.AsSpan(0, (int)Math.Min(block.Scan.End, _cut - _end));
                bool stops = wanted.Length < block.Scan.End
                    && new QuoteScan(wanted, (byte)_layout.Separator).End == wanted.Length;
                _end += stops ? wanted.Length : block.Scan.End;
                _lines += stops ? Lines.Count(wanted) : block.LineCount;
            }
        }
        catch (AqmmException)
        {
            // Either the start is wrong, and will be put right, or parsing will meet the same error and report it.
            _end = _file.Length;
        }
    }

    private CsvRows Parse(Workers workers)
    {
        _file.Position = _start;
        using var text = new Limited(_file, _end - _start);
        var rows = CsvRows.Parse(text, _layout, _decoder, Origin, Options, workers);
        _decoder.Finish(_notes);
        return rows;
    }

    private readonly record struct Count(int Rank, int File, RowCensus Census);

    private sealed class Limited(Stream source, long left) : ForwardStream
    {
        public override int Read(Span<byte> buffer)
        {
            int count = source.Read(buffer[..(int)Math.Min(buffer.Length, left)]);
            left -= count;
            return count;
        }
    }
}
