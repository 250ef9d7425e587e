using System.Buffers.Binary;

namespace Aqmm.Cli.Input.ReadStat;

/// <summary>
/// SAS deletes a row by marking it, and ReadStat up to 1.1.9 does not look at the marks. The file's own counts show
/// whether that matters.
/// </summary>
/// <param name="Stored">The rows in the file.</param>
/// <param name="Deleted">Those of them that are marked.</param>
internal readonly record struct SasDeletions(long Stored, long Deleted)
{
    /// <summary>From the row-size subheader, which is the first of the first page. None if that is not found.</summary>
    public static SasDeletions Of(Stream stream)
    {
        const byte Aligned = 0x33;
        byte[] Bytes(long at, int count)
        {
            var bytes = new byte[count];
            if (at >= 0 && at <= stream.Length - count)
            {
                stream.Position = at;
                stream.ReadExactly(bytes);
            }

            return bytes;
        }

        byte[] head = Bytes(0, 40);
        int word = head[32] == Aligned ? 8 : 4;
        long Number(long at, int length)
        {
            byte[] bytes = Bytes(at, length);
            if (head[37] != 1)
                Array.Reverse(bytes);
            return length == 8
                ? BinaryPrimitives.ReadInt64LittleEndian(bytes) : BinaryPrimitives.ReadInt32LittleEndian(bytes);
        }

        long page = Number(head[35] == Aligned ? 200 : 196, 4), start = page + Number(page + (4 * word) + 8, word);
        return Bytes(start, word).AsSpan().IndexOf<byte>([0xF7, 0xF7, 0xF7, 0xF7]) >= 0
            && (Number(start + (6 * word), word), Number(start + (7 * word), word)) is (var stored, > 0 and var deleted)
            && deleted <= stored
            ? new(stored, deleted)
            : default;
    }

    public string Complaint() => $"{Deleted} of its {Stored} rows are marked as deleted, and this version of ReadStat "
        + "cannot leave them out. In SAS, copy it with a data step (data new; set old; run;), which drops them.";
}
