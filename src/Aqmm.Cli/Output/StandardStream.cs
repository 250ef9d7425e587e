using System.Runtime.InteropServices;

namespace Aqmm.Cli.Output;

/// <summary>
/// Standard output or error, when it is not a screen. The runtime's own stream hides a closed pipe and misnames other
/// failures, and a FileStream keeps an offset of its own, which would garble <c>> log 2>&amp;1</c>.
/// </summary>
internal sealed partial class StandardStream(int descriptor, bool closed = false) : Stream
{
    public const int In = 0, Out = 1, Error = 2;

    private const int Interrupted = 4, BrokenPipe = 32, WindowsBrokenPipe = 109, WindowsNoData = 232;

    /// <summary>Whether the reader has gone, as head does. What is written after that is dropped.</summary>
    public bool IsAbandoned { get; private set; }

    /// <summary>Whether a write failed. Standard error does not throw, since there is nowhere left to say so.</summary>
    public bool HasFailed { get; private set; }

    public override bool CanRead => false;

    public override bool CanSeek => false;

    public override bool CanWrite => true;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    private static int WouldBlock => OperatingSystem.IsLinux() ? 11 : 35;

    public static StandardStream Open(int descriptor) => new(descriptor, IsClosed(descriptor));

    /// <summary>
    /// Whether the process started without this stream. The runtime then reuses its number for a file of its own,
    /// which unlike an inherited one is marked to close on exec.
    /// </summary>
    public static bool IsClosed(int descriptor)
    {
        const int GetFlags = 1, CloseOnExec = 1;
        return OperatingSystem.IsWindows()
            ? HandleOf(descriptor) is 0 or -1
            : (fcntl(descriptor, GetFlags) & CloseOnExec) != 0;
    }

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        if (closed && descriptor == Out && !buffer.IsEmpty)
            throw new IOException("standard output is closed.");
        while (!buffer.IsEmpty && !IsAbandoned && !closed)
        {
            int written = WriteSome(buffer), error = Marshal.GetLastPInvokeError();
            if (written >= 0)
                buffer = buffer[written..];
            else if (OperatingSystem.IsWindows() ? error is WindowsBrokenPipe or WindowsNoData : error == BrokenPipe)
                IsAbandoned = true;
            else if (!OperatingSystem.IsWindows() && (error == Interrupted || error == WouldBlock))
                Thread.Sleep(1);
            else if (descriptor == Out)
                throw new IOException($"{Marshal.GetPInvokeErrorMessage(error).TrimEnd('.')}.");
            else
                HasFailed = IsAbandoned = true;
        }
    }

    public override void Flush()
    {
    }

    public override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    private static nint HandleOf(int descriptor) => GetStdHandle(-10 - descriptor);

    private int WriteSome(ReadOnlySpan<byte> bytes) =>
        !OperatingSystem.IsWindows() ? (int)write(descriptor, bytes, bytes.Length)
        : WriteFile(HandleOf(descriptor), bytes, bytes.Length, out int written, 0) != 0 ? written
        : -1;

    [LibraryImport("libc", SetLastError = true)]
    private static partial nint write(int descriptor, ReadOnlySpan<byte> bytes, nint count);

    [LibraryImport("libc")]
    private static partial int fcntl(int descriptor, int command);

    [LibraryImport("kernel32")]
    private static partial nint GetStdHandle(int stream);

    [LibraryImport("kernel32", SetLastError = true)]
    private static partial int WriteFile(nint file, ReadOnlySpan<byte> bytes, int count, out int written, nint overlap);
}
