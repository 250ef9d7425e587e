using System.IO.Compression;

namespace Aqmm.Data.Csv;

/// <summary>
/// Decompresses gzip, and notices a file that was cut short, which <see cref="GZipStream"/> does not. A last member is
/// appended to the input: its known text comes out only if all members before it were whole.
/// </summary>
internal sealed class GunzipStream : ForwardStream
{
    private readonly Sealed input;
    private readonly GZipStream gzip;
    private bool ended;

    public GunzipStream(Stream source)
    {
        input = new Sealed(source);
        gzip = new GZipStream(input, CompressionMode.Decompress);
    }

    private static ReadOnlySpan<byte> Seal => "the end."u8;

    public override int Read(Span<byte> buffer)
    {
        if (ended || buffer.IsEmpty)
            return 0;
        // The decompressor asks for input only when it has no output left, so the seal never shares a read with data.
        int count = gzip.Read(buffer);
        if (count > 0 && !input.ReachedSeal)
            return count;
        using var rest = new MemoryStream();
        rest.Write(buffer[..count]);
        gzip.CopyTo(rest);
        ended = true;
        return Seal.SequenceEqual(rest.ToArray()) ? 0 : throw new InvalidDataException("The gzip data is incomplete.");
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            gzip.Dispose();
            input.Dispose();
        }
        base.Dispose(disposing);
    }

    private sealed class Sealed(Stream source) : ForwardStream
    {
        public bool ReachedSeal { get; private set; }

        public override int Read(Span<byte> buffer)
        {
            if (ReachedSeal)
                return 0;
            if (source.Read(buffer) is > 0 and var count)
                return count;
            ReachedSeal = true;
            using var member = new MemoryStream();
            using (var packer = new GZipStream(member, CompressionLevel.Fastest, leaveOpen: true))
                packer.Write(Seal);
            member.ToArray().CopyTo(buffer);
            return (int)member.Length;
        }
    }
}
