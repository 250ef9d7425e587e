using Aqmm.Cli.Input;
using Aqmm.Cli.Output;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm draw.</summary>
internal sealed class DrawCommand : ToolCommand
{
    private readonly InputOptions _input = new();

    public DrawCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("draw", "Write the data's rows with responses simulated from a model.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddDataArgument();
        AddOption("--draws", "N", "The number of responses for each row. The default is 1.");
        AddOption("--seed", "N", "The same seed gives the same draws. The default is 1.");
        AddOption("--effects", "new|fitted", "Whether each draw has new clusters' effects, which is the default.");
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    protected override int Run()
    {
        (string saved, string[] data) = (Required("MODEL"), DataWords());
        var options = new DrawOptions
        {
            Count = Integer("--draws", least: 1) ?? 1,
            Seed = Integer("--seed", least: 0) ?? 1,
            FittedEffects = Choice("--effects", "new", "fitted") == 1,
            Threads = Threads(),
        };
        Destinations.Check([TablePath()], [saved, .. data]);
        QuantileModel model = LoadModel(saved);
        Table table;
        Draws draws;
        using (ProgressLine progress = Progress())
        {
            progress.Start("Reading the data");
            table = _input.Read(Parsed, data, only: null, keepText: true, Cores(), Cancellation);
            progress.Start("Drawing");
            draws = model.Draw(table, options, Cancellation);
        }

        var csv = new CsvOutput(table.RowCount);
        foreach ((int draw, IReadOnlyList<double> values) in draws.Values.Index())
            csv.Add($"sim_{draw + 1}", row => values[row]);
        csv.Prepend(table).Write(TablePath(), Terminal, Cores(), Cancellation);
        Terminal.Notes([.. table.CodedNotes, .. draws.CodedNotes]);
        return ExitCode.Done;
    }
}
