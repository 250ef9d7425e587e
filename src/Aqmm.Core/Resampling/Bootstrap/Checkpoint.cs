using System.Runtime.InteropServices;
using Aqmm.Persistence;

namespace Aqmm.Resampling;

/// <summary>
/// Finished replicates, appended to a file beside the output. Its name holds the run's identity, so that a run with
/// other settings neither reads nor overwrites it. Each record ends in a checksum, and one that a kill cut short is
/// dropped.
/// </summary>
internal sealed class Checkpoint(string output) : IDisposable
{
    private const string Extension = ".replicates";

    private readonly string _prefix = Path.GetFullPath(output) + ".";
    private FileStream? _file;
    private ulong _identity;

    /// <summary>The number of replicates that an earlier run left.</summary>
    public int Resumed { get; private set; }

    private string FilePath => $"{_prefix}{_identity:x16}{Extension}";

    /// <summary>
    /// Locks the run's file, and returns the records of <paramref name="length"/> numbers that are in it.
    /// </summary>
    public List<double[]> Open(ulong identity, int length)
    {
        _identity = identity;
        List<double[]> records = [];
        Explain(() =>
        {
            _file = new FileStream(
                FilePath, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None, bufferSize: 0);
            var bytes = new byte[(length + 1) * sizeof(double)];
            while (_file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false) == bytes.Length)
            {
                double[] record = MemoryMarshal.Cast<byte, double>(bytes.AsSpan())[..length].ToArray();
                if (!bytes.AsSpan().SequenceEqual(Sealed(record)))
                    break;
                records.Add(record);
            }

            _file.SetLength((long)records.Count * bytes.Length);
        });
        Resumed = records.Count;
        return records;
    }

    public void Append(double[] record) => Explain(() => _file!.Write(Sealed(record)));

    /// <summary>Once the output is written, removes every run's replicates for it.</summary>
    public void Remove()
    {
        Dispose();
        Explain(() =>
        {
            foreach (string path in Directory.GetFiles(Path.GetDirectoryName(_prefix)!, "*" + Extension))
            {
                if (path.Length == FilePath.Length && path.StartsWith(_prefix, StringComparison.Ordinal)
                    && path[_prefix.Length..^Extension.Length].All(char.IsAsciiHexDigitLower))
                    File.Delete(path);
            }
        });
    }

    public void Dispose()
    {
        bool empty = _file?.Length == 0;
        _file?.Dispose();
        _file = null;
        if (empty)
            File.Delete(FilePath);
    }

    /// <summary>Null where the output is a device, which has no folder to keep a file in.</summary>
    public static Checkpoint? Beside(string output) => WholeFile.IsDevice(output) ? null : new(output);

    private byte[] Sealed(double[] record) =>
        [.. MemoryMarshal.AsBytes(record.AsSpan()), .. BitConverter.GetBytes(DataDigest.Mix(_identity, record))];

    private void Explain(Action action)
    {
        try
        {
            action();
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new AqmmException($"Cannot keep the finished replicates in {FilePath}: {e.Message}", e);
        }
    }
}
