using System.Text;
using Aqmm.Cli.Output;
using Aqmm.Cli.Serving;

namespace Aqmm.Cli;

/// <summary>
/// Where a command writes: results to <paramref name="Output"/>, and all else to <paramref name="Error"/>.
/// </summary>
internal sealed record Terminal(
    TextWriter Output, TextWriter Error, bool OutputIsScreen = false, bool ErrorIsScreen = false)
{
    public StandardStream? RedirectedOutput { get; init; }

    public StandardStream? RedirectedError { get; init; }

    /// <summary>Whether a program reads the progress, a line at a time, and shows it in its own way.</summary>
    public bool ProgressAsLines { get; init; }

    /// <summary>For a program that speaks the protocol, what takes notes, errors and progress as values.</summary>
    public Replies? Replies { get; init; }

    /// <summary>The models that a resident engine has open.</summary>
    public ModelCache? Models { get; init; }

    /// <summary>Whether the reader of the results has gone, as head does, so that more rows would be a waste.</summary>
    public bool OutputIsAbandoned => RedirectedOutput?.IsAbandoned == true;

    /// <summary>Whether a message could not be written, as on a full disk.</summary>
    public bool LostMessages => RedirectedError?.HasFailed == true;

    public static Terminal OfProcess()
    {
        // Open MPI makes a rank's output look like a screen, to which .NET would send an escape sequence first.
        bool redirected = Console.IsOutputRedirected || Mpi.MpiLibrary.IsUnderOpenMpi;
        StandardStream? output = redirected ? StandardStream.Open(StandardStream.Out) : null;
        StandardStream? error = Console.IsErrorRedirected ? StandardStream.Open(StandardStream.Error) : null;
        if (OperatingSystem.IsWindows() && (output is null || error is null))
            Console.OutputEncoding = Encoding.UTF8;
        Stream results = output ?? Console.OpenStandardOutput();
        return new(
            new StreamWriter(results, bufferSize: 1 << 16) { AutoFlush = output is null },
            new StreamWriter(error ?? Console.OpenStandardError()) { AutoFlush = true },
            OutputIsScreen: output is null,
            ErrorIsScreen: error is null)
        {
            RedirectedOutput = output,
            RedirectedError = error,
            ProgressAsLines = Environment.GetEnvironmentVariable("AQMM_PROGRESS") == "lines",
        };
    }

    /// <summary>
    /// Users' text on one line, with nothing that a terminal would act on or that would reorder what follows.
    /// </summary>
    public static string Plain(string text) => Reporting.Escapes.Plain(text);

    /// <summary>Writes a message, which may have several lines, to standard error.</summary>
    public void Say(string message)
    {
        foreach (string line in message.Split('\n'))
            Error.WriteLine(Plain(line));
    }

    public void Note(string code, Message message) => Note(new(code, message));

    public void Note(Note note)
    {
        if (Replies is not null)
            Replies.Send("note", note);
        else
            Error.WriteLine($"Note: {Plain(note.Text)}");
    }

    /// <summary>Says that results were written although a fit did not converge.</summary>
    public void Warn(Message message) => Say("Warning", new("not-converged", message));

    public void Fail(Note cause) => Say("Error", cause);

    public void Notes(IEnumerable<Note> notes)
    {
        foreach (Note note in notes)
            Note(note);
    }

    private void Say(string heading, Note note)
    {
        if (Replies is not null)
            Replies.Send(heading.ToLowerInvariant(), note);
        else
            Say($"{heading}: {note.Text}");
    }
}
