using System.Runtime.CompilerServices;

namespace Aqmm.Data;

/// <summary>How messages speak of a source of data and of its lines.</summary>
internal sealed class Origin(string name, Func<int, string>? lineName = null)
{
    public string Name { get; } = name;

    public static Origin OfFile(string path) => new(Names.Printable(Path.GetFileName(path), 200));

    public static FileStream OpenFile(string path)
    {
        string shown = Names.Printable(path, 400);
        if (Directory.Exists(path))
            throw new AqmmException($"{shown} is a folder, not a data file.");
        try
        {
            // A spreadsheet program may still have the file open.
            return new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
        }
        catch (Exception e) when (e is FileNotFoundException or DirectoryNotFoundException or ArgumentException)
        {
            throw new AqmmException($"There is no file '{shown}'.", e);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new AqmmException($"Cannot open {shown}: {e.Message}", e);
        }
    }

    public string Line(int line) => $"{lineName?.Invoke(line) ?? $"line {line}"} of {Name}";

    public AqmmException Error(string cause, Exception? inner = null) => Error($"{cause}", inner);

    [OverloadResolutionPriority(1)]
    public AqmmException Error(Message cause, Exception? inner = null) => new($"Cannot read {Name}: {cause}", inner);

    public AqmmException Error(int line, string cause) => Error(line, $"{cause}");

    [OverloadResolutionPriority(1)]
    public AqmmException Error(int line, Message cause) => new($"Cannot read {Line(line)}: {cause}");
}
