using System.Text.RegularExpressions;
using Aqmm.Persistence;

namespace Aqmm.Each;

/// <summary>
/// Finished outcomes, appended to files beside the output as they come. Each process has a file of its own, so a line
/// that a kill cut short is always the last of its file. The files' names hold the run's identity, so a run with other
/// settings does not read them. Threads may share it.
/// </summary>
internal sealed partial class Journal(string output) : IDisposable
{
    private const string Extension = ".outcomes";

    private readonly string _prefix = Path.GetFullPath(output) + ".";
    private readonly Lock _gate = new();
    private string _identity = "";
    private FileStream? _file;

    /// <summary>Takes up the run with this identity, and gives what <see cref="Read"/> gives.</summary>
    public ILookup<string, StoredOutcome> Open(ulong identity, Predicate<string> isWanted)
    {
        _identity = $"{identity:x16}";
        return Read(isWanted);
    }

    /// <summary>The whole outcomes of these columns in all of the run's files, by column.</summary>
    public ILookup<string, StoredOutcome> Read(Predicate<string> isWanted)
    {
        List<StoredOutcome> found = [];
        Explain(() =>
        {
            foreach (string path in Files(_identity))
            {
                using var stream = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
                found.AddRange(ModelSetFile.Outcomes(stream, path).Where(own => isWanted(own.State.Column)
                    && (own.State.ModelBytes == 0 || ModelSetFile.ModelText(own) is not null)));
            }
        });
        return found.ToLookup(own => own.State.Column);
    }

    public void Append(OutcomeState outcome, byte[] model)
    {
        byte[] record = [.. ModelSetFile.Line(outcome), .. model];
        lock (_gate)
        {
            Explain(() =>
            {
                _file ??= new FileStream(
                    $"{_prefix}{_identity}.{Guid.NewGuid().ToString("N")[..12]}{Extension}",
                    FileMode.CreateNew, FileAccess.Write, FileShare.ReadWrite, bufferSize: 0);
                _file.Write(record);
            });
        }
    }

    /// <summary>Once the output is written, removes every run's files for it.</summary>
    public void Remove()
    {
        Dispose();
        Explain(() => Array.ForEach(Files(""), File.Delete));
    }

    public void Dispose()
    {
        _file?.Dispose();
        _file = null;
    }

    private string[] Files(string identity) => Array.FindAll(
        Directory.GetFiles(Path.GetDirectoryName(_prefix)!, "*" + Extension),
        path => path.StartsWith(_prefix + identity, StringComparison.Ordinal)
            && Tag().IsMatch(path.AsSpan(_prefix.Length)));

    private void Explain(Action action)
    {
        try
        {
            action();
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException)
        {
            throw new AqmmException($"Cannot keep the finished columns beside {output}: {e.Message}", e)
            {
                IsBadInput = false,
            };
        }
    }

    [GeneratedRegex(@"^[0-9a-f]{16}\.[0-9a-f]{12}\.outcomes$")]
    private static partial Regex Tag();
}
