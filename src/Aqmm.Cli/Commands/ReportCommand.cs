using Aqmm.Cli.Input;
using Aqmm.Cli.Output;
using Aqmm.Cli.Report;
using Aqmm.Reporting;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm report.</summary>
internal sealed class ReportCommand : ToolCommand
{
    private readonly InputOptions _input = new();

    public ReportCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("report", "Write one self-contained page of plots and tables.", terminal, cancellationToken)
    {
        AddModelArgument();
        AddDataArgument();
        AddOption("--out", "PAGE.html", "The page to write.", required: true);
        AddRepeated("--cluster", "LABEL", "A cluster whose trajectory to draw, in place of a spread from low to high.");
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    protected override int Run()
    {
        string saved = Required("MODEL"), page = Required("--out");
        string[] data = DataWords();
        Destinations.Check([page], [saved, .. data]);
        QuantileModel model = LoadModel(saved);
        ObservedData observed;
        using (ProgressLine progress = Progress())
        {
            progress.Start("Reading the data");
            string[]? columns =
                FitCommand.ColumnsOf(model.Columns.Formula, model.State.Request());
            Table table = _input.Read(Parsed, data, columns, keepText: false, Cores(), Cancellation);
            progress.Start("Drawing the report");
            observed = ObservedData.Of(new(model.Fitted, Threads(), Cancellation), table);
            Page.Save(page, observed, Texts("--cluster"), Terminal);
        }

        if (!observed.IsFittedData())
            Terminal.Notes(
                [new("other-data", $"{Page.OtherData}"), .. observed.Table.CodedNotes, .. observed.Notes]);
        return ResultPrinter.Conclude(model, Terminal);
    }
}
