using Aqmm.Cli.Output;
using Aqmm.Communication;
using Aqmm.Persistence;

namespace Aqmm.Cli.Mpi;

/// <summary>Joins what the ranks have to write, which rank 0 alone writes.</summary>
internal static class RankOutput
{
    private const int CharactersAtOnce = 1 << 21;

    /// <summary>
    /// Each rank writes its text to a nameless file, all at the same time. Only when all have done so does the output
    /// begin, with their texts in order.
    /// </summary>
    public static void Write(
        Communicator comm, string? path, Terminal terminal, Action<TextWriter> write, CancellationToken cancellationToken)
    {
        using FileStream spool = Spool(path);
        using (var writer = new StreamWriter(spool, bufferSize: 1 << 16, leaveOpen: true))
            write(writer);
        spool.Position = 0;
        using var own = new StreamReader(spool, new System.Text.UTF8Encoding(), false, 1 << 16);
        long[] lengths = comm.Gather(spool.Length);
        if (comm.Rank == 0)
            Destinations.Write(path, terminal, Relay, cancellationToken);
        else
            Relay(TextWriter.Null);

        void Relay(TextWriter output)
        {
            var text = new char[CharactersAtOnce];
            var counts = new int[comm.Size];
            for (int rank = 0; rank < comm.Size; rank++)
            {
                // No character takes less than a byte.
                for (long sent = 0; sent < lengths[rank]; sent += text.Length)
                {
                    cancellationToken.ThrowIfCancellationRequested();
                    counts[0] = rank == comm.Rank ? own.ReadBlock(text) : 0;
                    output.Write(comm.Deal<char>(text.AsSpan(0, counts[0]), counts).Values);
                }
            }
        }
    }

    // Beside the output, where there is known to be room for it.
    private static FileStream Spool(string? output)
    {
        string folder = output is null || WholeFile.IsDevice(output)
            ? Path.GetTempPath()
            : Path.GetDirectoryName(Path.GetFullPath(output))!;
        string path = Path.Combine(folder, $".aqmm-{Guid.NewGuid():N}");
        try
        {
            var spool = new FileStream(
                path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.Delete, 0, FileOptions.DeleteOnClose);
            if (!OperatingSystem.IsWindows())
                File.Delete(path);
            return spool;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new AqmmException($"Every rank must be able to write in {folder}: {e.Message}", e);
        }
    }
}
