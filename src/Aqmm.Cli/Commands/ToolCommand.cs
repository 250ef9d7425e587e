using System.CommandLine;
using System.Globalization;
using Aqmm.Cli.Mpi;

namespace Aqmm.Cli.Commands;

/// <summary>
/// A command that declares its options in its constructor and reads them in <see cref="Run"/>. Values are parsed as
/// strings and converted here: each other option type costs start-up time, and these messages are clearer.
/// </summary>
internal abstract class ToolCommand : Command
{
    private ParseResult? _parsed;

    protected ToolCommand(string name, string description, Terminal terminal, CancellationToken cancellationToken)
        : base(name, description)
    {
        (Terminal, Cancellation) = (terminal, cancellationToken);
        SetAction(parsed =>
        {
            _parsed = parsed;
            return Run();
        });
    }

    protected Terminal Terminal { get; }

    protected CancellationToken Cancellation { get; }

    protected ParseResult Parsed => _parsed ?? throw new InvalidOperationException("The command has not been parsed.");

    /// <summary>Does the work, and returns the exit status.</summary>
    protected abstract int Run();

    protected void AddArgument(string name, string description) => Arguments.Add(new Argument<string>(name) { Description = description });

    protected void AddModelArgument() => AddArgument("MODEL", "A file from aqmm fit --out.");

    protected void AddDataArgument() => Arguments.Add(new Argument<string[]>("DATA")
    {
        Description = "Files or a folder (CSV, Parquet, Excel, Stata, SPSS or SAS), or - for standard input.",
        Arity = ArgumentArity.OneOrMore,
    });

    /// <summary>The words of DATA. The parser also puts there any word that no option took.</summary>
    protected string[] DataWords()
    {
        string[] words = Texts("DATA");
        if (Terminal.Replies is not null && (words.Contains("-") || Follows("--history", "-")))
            throw new AqmmException("Standard input carries the requests, so the data must be in a file.");
        string? stray = Array.Find(words, word => word is ['-', _, ..] && !Path.Exists(word))
            ?? words.Skip(1).FirstOrDefault(
                word => word != "-" && !word.AsSpan().ContainsAny("*?") && !Path.Exists(word));
        return stray is null
            ? words
            : throw new AqmmException(
                $"aqmm {Name} does not take '{stray}', which is no option or file. See aqmm {Name} --help.");
    }

    protected void AddOption(string name, string value, string description, bool required = false) =>
        Options.Add(new Option<string>(name) { HelpName = value, Description = description, Required = required });

    protected void AddRepeated(string name, string value, string description) =>
        Options.Add(new Option<string[]>(name) { HelpName = value, Description = description + " May be repeated." });

    protected void AddFlag(string name, string description) => Options.Add(new Option<bool>(name) { Description = description, Arity = ArgumentArity.Zero });

    protected void AddDevice() => AddOption(
        "--device", "auto|cpu|cuda|opencl|emulator", "Where to run. The default is auto, and cuda:1 picks one GPU.");

    protected void AddThreadsAndQuiet()
    {
        AddOption("--threads", "N", "The most threads to use. The default is one for each core.");
        AddFlag("--quiet", "Show no progress.");
    }

    protected string Required(string name) => Parsed.GetRequiredValue<string>(name);

    protected string? Text(string name) => Parsed.GetValue<string>(name);

    protected string[] Texts(string name) => Parsed.GetValue<string[]>(name) ?? [];

    protected bool Given(string name) => Parsed.GetResult(name) is System.CommandLine.Parsing.OptionResult { Implicit: false };

    protected QuantileModel LoadModel(string path) => Terminal.Models?.Load(path) ?? QuantileModel.Load(path);

    /// <summary>The file for a table, or null for standard output.</summary>
    protected string? TablePath() => Text("--out") is { } path and not "-" ? path : null;

    protected int? Threads() => Integer("--threads", least: 1);

    protected (Device Kind, int? Index) ChosenDevice() => Text("--device")?.ToLowerInvariant().Split(':') switch
    {
        [("cuda" or "opencl") and var kind, var number] =>
            int.TryParse(number, NumberStyles.None, CultureInfo.InvariantCulture, out int index)
                ? (kind == "cuda" ? Device.Cuda : Device.OpenCL, index)
                : throw new AqmmException($"--device takes a number from aqmm devices, as in {kind}:0, not '{number}'."),
        _ => ((Device)Choice("--device", "auto", "cpu", "cuda", "opencl", "emulator"), null),
    };

    /// <summary>The threads to read and write with.</summary>
    protected int Cores() => Math.Min(Threads() ?? int.MaxValue, Environment.ProcessorCount);

    protected int Cores(MpiJob job) => Math.Min(Threads() ?? job.Cores ?? int.MaxValue, Environment.ProcessorCount);

    /// <summary>Runs the work on each rank with --mpi, and otherwise once.</summary>
    protected int RunOnRanks(Func<MpiJob, int> work) =>
        Given("--mpi") ? MpiJob.Run(work, Terminal, Cancellation) : work(MpiJob.None);

    /// <summary>The arguments, which ranks that divide the rows must have alike.</summary>
    protected IEnumerable<string> Words() => Parsed.Tokens.Select(token => token.Value);

    protected Output.ProgressLine Progress(MpiJob job) => job.Leads ? Progress() : new(Terminal, true);

    protected Output.ProgressLine Progress() => new(Terminal, Given("--quiet"));

    protected int? Integer(string name, int least) => Text(name) switch
    {
        null => null,
        var text when int.TryParse(text, NumberStyles.Integer, CultureInfo.InvariantCulture, out int value) && value >= least => value,
        var text => throw new AqmmException(
            $"{Message.Own(name)} takes a whole number from {least} to {int.MaxValue}, not '{text}'."),
    };

    protected double? Number(string name) => Text(name) is { } text ? ToNumber(name, text) : null;

    /// <summary>The place of the value among the choices, which are in the order of their enum. The first is the default.</summary>
    protected int Choice(string name, params string[] choices)
    {
        string text = Text(name) ?? choices[0];
        int choice = Array.FindIndex(choices, choice => choice.Equals(text, StringComparison.OrdinalIgnoreCase));
        return choice >= 0 ? choice : throw new AqmmException(
            $"{Message.Own(name)} takes {string.Join(", ", choices[..^1])} or {choices[^1]}, not '{text}'.");
    }

    private bool Follows(string option, string value) => Words().Zip(Words().Skip(1)).Contains((option, value));

    protected static double ToNumber(string name, string text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
            ? value
            : throw new AqmmException(
                $"{Message.Own(name)} takes numbers with a decimal point, such as 0.95, not '{text}'.");
}
