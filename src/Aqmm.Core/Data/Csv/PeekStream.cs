namespace Aqmm.Data.Csv;

/// <summary>Shows the next bytes of a stream without taking them. It leaves that stream open.</summary>
/// <param name="source">The stream.</param>
/// <param name="cancellation">Ends the wait for a pipe that has gone quiet.</param>
internal sealed class PeekStream(Stream source, CancellationToken cancellation = default) : ForwardStream
{
    private byte[] ahead = [];
    private byte[]? awaited;
    private int start, end;
    private bool ended;

    /// <summary>How many bytes have been read from the source and not yet taken.</summary>
    public int Ahead => end - start;

    /// <summary>The next bytes: as many as asked for, unless the stream ends first.</summary>
    public ReadOnlySpan<byte> Peek(int count)
    {
        if (end - start < count && !ended)
        {
            var larger = new byte[count];
            ahead.AsSpan(start, end - start).CopyTo(larger);
            (ahead, start, end) = (larger, 0, end - start);
            while (end < count && !ended)
                end += ReadSource(ahead.AsSpan(end));
        }
        return ahead.AsSpan(start, Math.Min(count, end - start));
    }

    /// <summary>Takes bytes that were peeked at.</summary>
    public void Skip(int count) => start += count;

    public override int Read(Span<byte> buffer)
    {
        if (start == end)
            return ended || buffer.IsEmpty ? 0 : ReadSource(buffer);
        int count = Math.Min(buffer.Length, end - start);
        ahead.AsSpan(start, count).CopyTo(buffer);
        start += count;
        return count;
    }

    private int ReadSource(Span<byte> buffer)
    {
        cancellation.ThrowIfCancellationRequested();
        int count = cancellation.CanBeCanceled && !source.CanSeek && source is not ForwardStream
            ? Await(buffer)
            : source.Read(buffer);
        ended = count == 0;
        return count;
    }

    private int Await(Span<byte> buffer)
    {
        awaited ??= new byte[1 << 16];
        var read = source.ReadAsync(awaited, 0, Math.Min(buffer.Length, awaited.Length), cancellation);
        int count = read.WaitAsync(cancellation).GetAwaiter().GetResult();
        awaited.AsSpan(0, count).CopyTo(buffer);
        return count;
    }
}
