using System.Text;

namespace Aqmm.Cli.Input.ReadStat;

/// <summary>A SAS transport file is a library of data sets, and ReadStat would read the later ones as rows.</summary>
/// <param name="Names">The data sets' names.</param>
/// <param name="Starts">Where each starts, and then the file's length.</param>
internal sealed record TransportFile(string[] Names, long[] Starts)
{
    private const int Record = 80;

    public static TransportFile Of(Stream stream, CancellationToken cancellation)
    {
        // The format does not state its number of rows, so only its records can show a cut.
        if (stream.Length % Record != 0)
            throw new InvalidDataException("it is cut short");
        (List<string> names, List<long> starts) = ([], []);
        Span<byte> record = stackalloc byte[Record];
        stream.Position = 0;
        for (long at = 0; at < stream.Length; at += Record)
        {
            cancellation.ThrowIfCancellationRequested();
            stream.ReadExactly(record);
            if (record.StartsWith("HEADER RECORD*******MEMB"u8) && record[28..].StartsWith("HEADER RECORD!!!!!!!"u8))
                starts.Add(at);

            // The name has 8 characters in version 5, and 32 in version 8.
            if (starts is [.., long start] && at == start + (2 * Record))
                names.Add(
                    Encoding.Latin1.GetString(record[8..(record[16..].StartsWith("SASDATA "u8) ? 16 : 40)]).Trim());
        }

        return names.Count == starts.Count
            ? new([.. names], [.. starts, stream.Length])
            : throw new InvalidDataException("it is cut short");
    }

    /// <summary>A file with only this data set.</summary>
    public MemoryStream Extract(Stream stream, int place)
    {
        var bytes = new byte[checked(Starts[0] + Starts[place + 1] - Starts[place])];
        stream.Position = 0;
        stream.ReadExactly(bytes.AsSpan(0, (int)Starts[0]));
        stream.Position = Starts[place];
        stream.ReadExactly(bytes.AsSpan((int)Starts[0]));

        // Two files that were joined end to end leave the second's header at the end of the first.
        int length = bytes.Length - (int)Starts[0];
        bool joined = length > Starts[0] && bytes.AsSpan(length).StartsWith("HEADER RECORD*******LIB"u8);
        return new MemoryStream(bytes, 0, joined ? length : bytes.Length);
    }
}
