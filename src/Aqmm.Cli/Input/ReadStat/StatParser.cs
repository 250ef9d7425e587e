using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;

namespace Aqmm.Cli.Input.ReadStat;

/// <summary>One pass of ReadStat over a stream. What a handler throws stops the pass, and is thrown after it.</summary>
internal sealed unsafe class StatParser(ReadStatLibrary library, Stream stream, CancellationToken cancellation)
{
    private const int Proceed = 0, Abort = 1, SkipVariable = 2;

    private ExceptionDispatchInfo? _failure;

    public delegate void ValueHandler(int row, nint variable, StatValue* value);

    public delegate void LabelHandler(string labelSet, StatValue* value, string label);

    /// <summary>Gets a variable and the name of its set of labels, and says whether its values are wanted.</summary>
    public required Func<nint, string?, bool> OnVariable { get; init; }

    public ValueHandler? OnValue { get; init; }

    public LabelHandler? OnLabel { get; init; }

    /// <param name="format">The stream's format.</param>
    /// <param name="encoding">The name of an encoding that overrules the file's own.</param>
    /// <exception cref="InvalidDataException">ReadStat refuses the file.</exception>
    public void Run(StatFormat format, string? encoding)
    {
        stream.Position = 0;
        using var self = new GCHandle<StatParser>(this);
        nint context = GCHandle<StatParser>.ToIntPtr(self), encodingName = Marshal.StringToCoTaskMemUTF8(encoding);
        nint parser = ((delegate* unmanaged<nint>)library["parser_init"])();
        try
        {
            SetHandlers(parser, context);
            if (encoding is not null)
                Set(parser, "file_character_encoding", (void*)encodingName);
            byte noPath = 0;
            var parse = (delegate* unmanaged<nint, byte*, nint, int>)library["parse_" + format.Parser];
            int error = parse(parser, &noPath, context);
            _failure?.Throw();
            if (error != 0)
                throw new InvalidDataException(
                    Marshal.PtrToStringUTF8(((delegate* unmanaged<int, nint>)library["error_message"])(error)));
        }
        finally
        {
            ((delegate* unmanaged<nint, void>)library["parser_free"])(parser);
            Marshal.FreeCoTaskMem(encodingName);
        }
    }

    private static StatParser Of(nint context) => GCHandle<StatParser>.FromIntPtr(context).Target;

    private void Set(nint parser, string what, void* value) =>
        _ = ((delegate* unmanaged<nint, void*, int>)library["set_" + what])(parser, value);

    private void SetHandlers(nint parser, nint context)
    {
        Set(parser, "io_ctx", (void*)context);
        Set(parser, "open_handler", (delegate* unmanaged<int>)&Nothing);
        Set(parser, "close_handler", (delegate* unmanaged<int>)&Nothing);
        Set(parser, "update_handler", (delegate* unmanaged<int>)&Nothing);
        Set(parser, "seek_handler", (delegate* unmanaged<long, SeekOrigin, nint, long>)&Seek);
        Set(parser, "read_handler", (delegate* unmanaged<byte*, nint, nint, nint>)&Read);
        Set(parser, "variable_handler", (delegate* unmanaged<int, nint, nint, nint, int>)&Variable);
        if (OnValue is null)
            return;
        bool byAddress = OperatingSystem.IsWindows();
        Set(parser, "value_handler", byAddress
            ? (void*)(delegate* unmanaged<int, nint, StatValue*, nint, int>)&ValueByAddress
            : (delegate* unmanaged<int, nint, StatValue, nint, int>)&Value);
        Set(parser, "value_label_handler", byAddress
            ? (void*)(delegate* unmanaged<nint, StatValue*, nint, nint, int>)&LabelByAddress
            : (delegate* unmanaged<nint, StatValue, nint, nint, int>)&Label);
    }

    // No exception may pass through the C code.
    private T Guard<T>(Func<T> action, T failed)
    {
        try
        {
            cancellation.ThrowIfCancellationRequested();
            return action();
        }
        catch (Exception failure)
        {
            _failure ??= ExceptionDispatchInfo.Capture(failure);
            return failed;
        }
    }

    private int TakeValue(int row, nint variable, StatValue* value)
    {
        // This runs for every cell, so it does without the closure that Guard would need.
        try
        {
            OnValue!(row, variable, value);
            return Proceed;
        }
        catch (Exception failure)
        {
            _failure ??= ExceptionDispatchInfo.Capture(failure);
            return Abort;
        }
    }

    private int TakeLabel(nint labelSet, StatValue* value, nint label) => Guard(
        () =>
        {
            OnLabel?.Invoke(Marshal.PtrToStringUTF8(labelSet) ?? "", value, Marshal.PtrToStringUTF8(label) ?? "");
            return Proceed;
        },
        Abort);

    private long Move(long offset, SeekOrigin origin) => Guard(() => stream.Seek(offset, origin), -1);

    private int Fill(byte* buffer, int count) =>
        Guard(() => stream.ReadAtLeast(new Span<byte>(buffer, count), count, throwOnEndOfStream: false), -1);

    [UnmanagedCallersOnly]
    private static int Nothing() => Proceed;

    [UnmanagedCallersOnly]
    private static long Seek(long offset, SeekOrigin origin, nint context) => Of(context).Move(offset, origin);

    [UnmanagedCallersOnly]
    private static nint Read(byte* buffer, nint count, nint context) => Of(context).Fill(buffer, (int)count);

    [UnmanagedCallersOnly]
    private static int Variable(int index, nint variable, nint labelSet, nint context) => Of(context).Guard(
        () => Of(context).OnVariable(variable, Marshal.PtrToStringUTF8(labelSet)) ? Proceed : SkipVariable, Abort);

    [UnmanagedCallersOnly]
    private static int Value(int row, nint variable, StatValue value, nint context) =>
        Of(context).TakeValue(row, variable, &value);

    [UnmanagedCallersOnly]
    private static int ValueByAddress(int row, nint variable, StatValue* value, nint context) =>
        Of(context).TakeValue(row, variable, value);

    [UnmanagedCallersOnly]
    private static int Label(nint labelSet, StatValue value, nint label, nint context) =>
        Of(context).TakeLabel(labelSet, &value, label);

    [UnmanagedCallersOnly]
    private static int LabelByAddress(nint labelSet, StatValue* value, nint label, nint context) =>
        Of(context).TakeLabel(labelSet, value, label);
}
