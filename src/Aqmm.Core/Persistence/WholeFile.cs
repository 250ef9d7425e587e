namespace Aqmm.Persistence;

/// <summary>Writes a file whole or not at all: under another name in the same folder, which then replaces it.</summary>
internal static class WholeFile
{
    private const int MostLinks = 40;

    /// <summary>Throws now what <see cref="Write"/> would throw after the long work.</summary>
    public static void RequireWritable(string path) => Explain(path, _ =>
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

    public static void Write(string path, Action<Stream> write, CancellationToken cancellationToken) =>
        Explain(path, begin => WriteOrReplace(
            path,
            stream =>
            {
                begin();
                write(stream);
            },
            cancellationToken));

    private static void WriteOrReplace(string path, Action<Stream> write, CancellationToken cancellationToken)
    {
        // A device or a pipe must be written to, never replaced.
        bool device = IsDevice(path);
        using (FileStream? existing = device || File.Exists(RealPath(path)) ? OpenExisting(path) : null)
        {
            if (existing is not null && (device || !IsRegular(existing)))
            {
                if (existing.CanSeek)
                    existing.Seek(0, SeekOrigin.End);
                write(existing);
                return;
            }
        }

        Replace(RealPath(path), write, cancellationToken);
    }

    /// <summary>A file's first bytes, or none. A pipe is never opened, since it can be read only once.</summary>
    public static byte[] Head(string path, int length)
    {
        try
        {
            if (!File.Exists(path) || new FileInfo(RealPath(path)) is not { Exists: true, Length: > 0 })
                return [];
            using var stream = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
            var head = new byte[length];
            return head[..stream.ReadAtLeast(head, length, throwOnEndOfStream: false)];
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            // Whatever reads it next will say why it cannot.
            return [];
        }
    }

    /// <summary>The full path with every symbolic link followed, so that two names of one file compare equal.</summary>
    public static string RealPath(string path) => Follow(path, _ => { });

    /// <summary>Whether the path, or a link on its way, names a device or an open stream such as /dev/stdout.</summary>
    public static bool IsDevice(string path)
    {
        bool device = false;
        Follow(path, place => device |= HoldsDevices(Path.GetDirectoryName(place)!) && !Directory.Exists(place));
        return device || Path.GetFullPath(path).StartsWith(@"\\.\", StringComparison.Ordinal);

        static bool HoldsDevices(string folder) =>
            folder.Split('/') is ["", "dev"] or ["", "dev", "fd" or "pts"] or ["", "proc", .., "fd"];
    }

    private static string Follow(string path, Action<string> visit)
    {
        int links = 0;
        return Resolve(Path.GetFullPath(path));

        string Resolve(string full)
        {
            if (Path.GetDirectoryName(full) is not { } parent)
                return full;
            string folder = Resolve(parent), place = Path.Combine(folder, Path.GetFileName(full));
            visit(place);
            return new FileInfo(place).LinkTarget is { } target && links++ < MostLinks
                ? Resolve(Path.GetFullPath(target, folder))
                : place;
        }
    }

    /// <summary>The runtime does not tell a file's type, but only a regular file has a length, or takes one.</summary>
    private static bool IsRegular(FileStream file)
    {
        try
        {
            if (file.CanSeek && file.Length == 0)
                file.SetLength(0);
            return file.CanSeek;
        }
        catch (IOException)
        {
            return false;
        }
    }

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

    private static FileStream OpenExisting(string path) =>
        new(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);

    private static string DraftBeside(string target) =>
        Path.Combine(Path.GetDirectoryName(target)!, $".aqmm-{Random.Shared.NextInt64():x}.tmp");

    private static void Discard(string draft)
    {
        if (File.Exists(draft))
            File.Delete(draft);
    }

    /// <summary>
    /// The action calls its argument once the file is open: what fails later is no fault of the name.
    /// </summary>
    private static void Explain(string path, Action<Action> action)
    {
        bool begun = false;
        if (path.Length == 0 || path.Contains('\0', StringComparison.Ordinal))
            throw new AqmmException($"'{path}' is not a name for a file.");
        if (Directory.Exists(path) || Path.EndsInDirectorySeparator(path))
            throw new AqmmException($"Cannot write {path}: it is a folder. Give the name of a file.");
        try
        {
            action(() => begun = true);
        }
        catch (ArgumentOutOfRangeException e)
            when (e.ParamName == "value" && e.TargetSite?.DeclaringType == typeof(RandomAccess))
        {
            // This is how the runtime reports EFBIG.
            const string Cause = "it would pass the limit on a file's size.";
            throw new AqmmException($"Cannot write {path}: {Cause}", e) { IsBadInput = false };
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            string cause = e switch
            {
                DirectoryNotFoundException or FileNotFoundException => "its folder does not exist, or takes no files.",
                UnauthorizedAccessException => "permission is denied.",
                _ => e.Message,
            };
            throw new AqmmException($"Cannot write {path}: {cause}", e) { IsBadInput = !begun };
        }
    }
}
