using System.Text;

namespace Aqmm.Cli;

/// <summary>Where a command writes: results to <paramref name="Output"/>, and all else to <paramref name="Error"/>.</summary>
internal sealed record Terminal(TextWriter Output, TextWriter Error, bool OutputIsScreen = false, bool ErrorIsScreen = false)
{
    // The runtime's standard streams drop what is written to a closed pipe, which is the quiet end that `| head` wants.
    public static Terminal OfProcess()
    {
        bool outputIsScreen = !Console.IsOutputRedirected, errorIsScreen = !Console.IsErrorRedirected;
        if (OperatingSystem.IsWindows() && (outputIsScreen || errorIsScreen))
            Console.OutputEncoding = Encoding.UTF8;
        return new(
            new StreamWriter(Console.OpenStandardOutput(), bufferSize: 1 << 16) { AutoFlush = outputIsScreen },
            new StreamWriter(Console.OpenStandardError()) { AutoFlush = true },
            outputIsScreen,
            errorIsScreen);
    }

    /// <summary>Users' text on one line, with nothing that a terminal would act on or that would reorder what follows.</summary>
    public static string Plain(string text) => Models.Escapes.Plain(text);

    /// <summary>Writes a message, which may have several lines, to standard error.</summary>
    public void Say(string message)
    {
        foreach (string line in message.Split('\n'))
            Error.WriteLine(Plain(line));
    }

    public void Note(string note) => Error.WriteLine($"Note: {Plain(note)}");

    public void Notes(IEnumerable<string> notes)
    {
        foreach (string note in notes)
            Note(note);
    }
}
