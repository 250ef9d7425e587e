namespace Aqmm.Models;

/// <summary>Writes a file whole or not at all: under another name in the same folder, which then replaces it.</summary>
internal static class WholeFile
{
    private const int MostLinks = 40;

    /// <summary>Throws now what <see cref="Write"/> would throw after the long work.</summary>
    public static void RequireWritable(string path) => Explain(path, () =>
    {
        if (IsDevice(path))
            return;

        // An empty file may be a named pipe, whose reader would take a trial for the whole.
        var target = new FileInfo(RealPath(path));
        if (target.Exists && target.Length > 0)
            OpenExisting(target.FullName).Dispose();
        string draft = DraftBeside(target.FullName);
        File.OpenHandle(draft, FileMode.CreateNew, FileAccess.Write).Dispose();
        File.Delete(draft);
    });

    public static void Write(string path, Action<Stream> write, CancellationToken cancellationToken) => Explain(path, () =>
    {
        // A device or a pipe must be written to, never replaced.
        bool device = IsDevice(path);
        using (FileStream? existing = device || File.Exists(RealPath(path)) ? OpenExisting(path) : null)
        {
            if (existing is not null && (device || !existing.CanSeek))
            {
                if (existing.CanSeek)
                    existing.Seek(0, SeekOrigin.End);
                write(existing);
                return;
            }
        }

        Replace(RealPath(path), write, cancellationToken);
    });

    /// <summary>The full path with every symbolic link followed, so that two names of one file compare equal.</summary>
    public static string RealPath(string path)
    {
        int links = 0;
        return Follow(Path.GetFullPath(path));

        string Follow(string full)
        {
            if (Path.GetDirectoryName(full) is not { } parent)
                return full;
            string folder = Follow(parent), place = Path.Combine(folder, Path.GetFileName(full));
            return new FileInfo(place).LinkTarget is { } target && links++ < MostLinks ? Follow(Path.GetFullPath(target, folder)) : place;
        }
    }

    public static bool IsDevice(string path) =>
        Path.GetFullPath(path) is var full && full.StartsWith("/dev/", StringComparison.Ordinal) && !full.StartsWith("/dev/shm/", StringComparison.Ordinal);

    private static void Replace(string target, Action<Stream> write, CancellationToken cancellationToken)
    {
        string draft = DraftBeside(target);

        // The process may end before this thread sees the cancellation.
        using CancellationTokenRegistration cleanUp = cancellationToken.Register(() => Discard(draft));
        try
        {
            using (var stream = new FileStream(draft, FileMode.CreateNew, FileAccess.Write, FileShare.Delete, 1 << 16))
            {
                if (!OperatingSystem.IsWindows() && File.Exists(target))
                    File.SetUnixFileMode(draft, File.GetUnixFileMode(target));
                write(stream);
            }

            cancellationToken.ThrowIfCancellationRequested();
            File.Move(draft, target, overwrite: true);
        }
        catch
        {
            Discard(draft);
            cancellationToken.ThrowIfCancellationRequested();
            throw;
        }
    }

    private static FileStream OpenExisting(string path) => new(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);

    private static string DraftBeside(string target) => Path.Combine(Path.GetDirectoryName(target)!, $".aqmm-{Random.Shared.NextInt64():x}.tmp");

    private static void Discard(string draft)
    {
        if (File.Exists(draft))
            File.Delete(draft);
    }

    private static void Explain(string path, Action action)
    {
        if (path.Length == 0 || path.Contains('\0', StringComparison.Ordinal))
            throw new AqmmException($"'{path}' is not a name for a file.");
        if (Directory.Exists(path) || Path.EndsInDirectorySeparator(path))
            throw new AqmmException($"Cannot write {path}: it is a folder. Give the name of a file.");
        try
        {
            action();
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            string cause = e switch
            {
                DirectoryNotFoundException or FileNotFoundException => "its folder does not exist, or takes no files.",
                UnauthorizedAccessException => "permission is denied.",
                _ => e.Message,
            };
            throw new AqmmException($"Cannot write {path}: {cause}", e);
        }
    }
}
