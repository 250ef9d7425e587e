using Aqmm.Cli.Input;
using Aqmm.Data;
using Aqmm.Data.Csv;

namespace Aqmm.Tests.Cli.Input;

internal static class Files
{
    /// <summary>Reads bytes as the tool reads a file named "data" or, if it cannot seek, a pipe.</summary>
    public static Table Open(byte[] bytes, string? sheet = null, bool seekable = true) => DataFiles.Read(
        seekable ? new MemoryStream(bytes) : new PeekStream(new MemoryStream(bytes)),
        new Origin("data"),
        new(),
        sheet,
        CancellationToken.None);
}
