using System.Globalization;
using Aqmm.Cli.Input;
using Aqmm.Cli.Output;
using Aqmm.Cli.Plots;
using Aqmm.Contrasts;
using Aqmm.Prediction;
using Aqmm.Reporting;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm plot.</summary>
internal sealed class PlotCommand : QuestionCommand
{
    // More curves than this leave no room for their labels.
    private const int MostQuantiles = 11;

    private static readonly string[] ForContrasts = ["--vary", "--slope", "--between"];
    private static readonly string[] ForCurves = ["--y", "--overlay", "--points", "--back-transform"];

    private readonly InputOptions _input = new();

    public PlotCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("plot", "Draw quantile curves or a contrast, as SVG, PDF or PNG.", terminal, cancellationToken)
    {
        AddModelArgument();
        Arguments.Add(new System.CommandLine.Argument<string[]>("DATA")
        {
            Description = "Rows to draw under the curves.",
            Arity = System.CommandLine.ArgumentArity.ZeroOrMore,
        });
        AddOption("--out", "FIGURE.svg|pdf|png", "The figure to write.", required: true);
        AddOption("--x", "COLUMN", "The covariate along the x axis.");
        AddFlag("--correlation", "Draw instead the correlation along the model's --time, beside the data's.");
        AddFlag("--worm", "Draw instead worm plots of the rows' z-scores in bands of --x, and test them.");
        AddOption("--y", "COLUMN", "A second numeric covariate: draw contours.");
        AddOption("--by", "COLUMN", "A panel for each level.");
        AddFlag("--overlay", "A colour for each level, in one panel.");
        AddOption(
            "--level", "0|population", "The typical cluster, or all. The default is population, or 0 for a contrast.");
        AddOption("--tau", "LIST", "The quantiles to draw: any for the population. The default is the fitted ones.");
        AddFlag("--back-transform", "Draw in the units of the response's column, as for log(y).");
        AddContrastOptions();
        AddOption("--interval", "LEVEL|none", "The confidence level of the bands. The default is 0.95.");
        AddOption("--points", "N", "The most rows to draw. The default is 5000.");
        AddOption("--x-label", "TEXT", "The title of the x axis.");
        AddOption("--y-label", "TEXT", "The title of the y axis.");
        AddOption("--width", "LENGTH", "Such as 85mm, 8.5cm or 3.5in. The default is 170mm, or 120mm for one panel.");
        AddOption("--height", "LENGTH", "By default it follows from the width.");
        AddOption("--font-size", "POINTS", "The size of the axes' numbers. The default is 8.");
        AddOption("--dpi", "N", "The resolution of a PNG. The default is 300.");
        AddOption("--csv", "CSV", "Write the plotted numbers to this file too.");
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    protected override int Run()
    {
        string saved = Required("MODEL");
        FigureFile file = ReadFile();
        Destinations.Check([file.Path, Text("--csv")], [saved, .. DataWords()]);
        QuantileModel model = LoadModel(saved);
        List<Note> notes = [];
        (Figure figure, CsvOutput numbers) = Given("--correlation") ? Correlation(model)
            : Given("--worm") ? Worms(model, notes)
            : Quantiles(model, notes);
        figure =
            figure with { XTitle = Text("--x-label") ?? figure.XTitle, YTitle = Text("--y-label") ?? figure.YTitle };
        file.Write(figure, notes, Cancellation);
        if (Text("--csv") is { } path)
            numbers.Write(path, Terminal, threads: 1, Cancellation);
        Terminal.Notes(notes);
        return ExitCode.Done;
    }

    private (Figure, CsvOutput) Correlation(QuantileModel model)
    {
        string[] others =
            ["--worm", "--x", "--by", "--at", "--level", "--tau", "--interval", .. ForCurves, .. ForContrasts];
        if ((DataWords() is [_, ..] ? "DATA" : Array.Find(others, Given)) is { } option)
            throw new AqmmException(
                $"--correlation draws only what the model holds, so it takes no {Message.Own(option)}.");
        var figure = new CorrelationFigure(model.State);
        return (figure.Build(), figure.Tabulate());
    }

    private (Figure, CsvOutput) Worms(QuantileModel model, List<Note> notes)
    {
        string[] others = ["--at", "--level", "--tau", "--interval", .. ForCurves, .. ForContrasts];
        if (Array.Find(others, Given) is { } option)
            throw new AqmmException(
                $"--worm checks all the population's centiles, so it takes no {Message.Own(option)}.");
        using ProgressLine progress = Progress();
        if (Text("--x") is not { } along || Read(model, progress, notes) is not { } table)
            throw new AqmmException(
                $"--worm needs the data to check, and --x to name the covariate that it cuts into bands.");
        CentileCheck check = CentileChecker.Run(new(model.Fitted, Threads(), Cancellation), table, along, Text("--by"));
        notes.AddRange(check.CodedNotes);
        return (WormFigure.Worms(check), WormFigure.Tabulate(check));
    }

    private (Figure, CsvOutput) Quantiles(QuantileModel model, List<Note> notes)
    {
        if (!Given("--x"))
            throw new AqmmException($"--x is required: it names the covariate along the x axis.");
        bool ofPopulation = Given("--level")
            ? Choice("--level", "0", "population") == 1
            : !Array.Exists(ForContrasts, Given);
        if (ofPopulation && model.State.Population is not null && Numbers("--tau")?.Distinct().ToArray() is { } any)
        {
            PredictChecks.RequireQuantiles(any);
            model = new(model.State.ForPopulationAt(any));
        }

        Pen[] pens = Numbers("--tau") is { } taus
            ? Pen.For(model.Fitted, Array.ConvertAll(taus, tau => Contraster.FitAt(model.Fitted, tau)))
            : Pen.For(model.Fitted, MostQuantiles);
        (Figure figure, CsvOutput numbers) = Array.Exists(ForContrasts, Given)
            ? Contrast(model, pens, notes)
            : Curves(model, pens, notes);
        if (pens.Length < model.Fits.Count && !Given("--tau") && !Given("--between"))
            notes.Add("quantiles-not-drawn", $"Drew {pens.Length} of the {model.Fits.Count} quantiles. Choose others "
                + $"with --tau.");
        return (figure, numbers);
    }

    private (Figure, CsvOutput) Curves(QuantileModel model, Pen[] pens, List<Note> notes)
    {
        var options = new CurveOptions { X = Required("--x"), Y = Text("--y"), By = Text("--by"), At = Settings() };
        options = options with
        {
            Population = Given("--level") ? Choice("--level", "0", "population") == 1 : null,
            BackTransform = Given("--back-transform"),
            Interval = Text("--interval") == "none" ? null : Number("--interval") ?? options.Interval,
            Points = Integer("--points", least: 0) ?? options.Points,
        };
        using ProgressLine progress = Progress();
        Table? table = Read(model, progress, notes);
        CurveSet curves = CurvePlan.Run(new(model.Fitted, Threads(), Cancellation), options, table);
        notes.AddRange(curves.CodedNotes);
        return (QuantileFigure.Build(curves, pens, Given("--overlay")), CurveCsv.Tabulate(curves, pens));
    }

    private (Figure, CsvOutput) Contrast(QuantileModel model, Pen[] pens, List<Note> notes)
    {
        if (Array.Find(ForCurves, Given) is { } option)
            throw new AqmmException($"{option} is for quantile curves, so it cannot go with a contrast.");
        if (DataWords().Length > 0 || Text("--interval") == "none")
            throw new AqmmException(
                $"A contrast is drawn with its band and with no points. Leave out DATA and --interval none.");
        ContrastOptions options = ReadContrastOptions(Number("--interval"));
        Covariates covariates = Covariates.Of(model.Fitted);
        Covariate x = covariates.Find(Required("--x"));
        Grid at = Grid.Of(covariates, options.At);
        IEnumerable<Setting> panels =
            options.At.Select(covariates.Read).Where(setting => covariates.Find(setting.Column) != x);
        if (Text("--by") is { } by && !at.Has(covariates.Find(by)))
            panels = panels.Append(Setting.Of<string>(by));
        Setting along = Setting.Of(x.Name, Array.ConvertAll(x.Steps(at.ValuesOf(x), []), x.Label));
        ContrastTable table = model.Contrast(options with { At = [.. panels, along] }, Cancellation);
        ContrastRow[] rows = [.. table.Rows
            .Where(row => Given("--between") || pens.Any(pen => model.Fits[pen.Fit].Tau == row.Tau))
            .OrderBy(row => row.Tau)];
        notes.Add("simultaneous-band", $"The shaded {Listing.Number(100 * options.Interval)}% band holds along the "
            + $"whole curve at once.");
        notes.AddRange(table.CodedNotes);
        return (ContrastFigure.Build(model.Fitted, table, rows, x), ContrastCommand.ToCsv(table, rows));
    }

    private Table? Read(QuantileModel model, ProgressLine progress, List<Note> notes)
    {
        if (DataWords() is not [_, ..] data)
            return null;
        progress.Start("Reading the data");
        string[]? columns =
            FitCommand.ColumnsOf(model.Columns.Formula, model.State.Request());
        Table table = _input.Read(Parsed, data, columns, keepText: false, Cores(), Cancellation);
        notes.AddRange(table.CodedNotes);
        progress.Start("Drawing");
        return table;
    }

    private FigureFile ReadFile()
    {
        double font = Number("--font-size") ?? 8;
        if (font is not (>= 3 and <= 72))
            throw new AqmmException($"--font-size takes from 3 to 72 points, not '{Text("--font-size")}'.");
        var file =
            new FigureFile(Required("--out"), Length("--width"), Length("--height"), font, Integer("--dpi", 30) ?? 300);
        file.RequireKnownFormat();
        return file;
    }

    /// <summary>In millimetres.</summary>
    private double? Length(string option)
    {
        if (Text(option)?.Trim() is not { } text)
            return null;
        string digits = text.TrimEnd("cimn".ToCharArray());
        double unit =
            text[digits.Length..] switch { "" or "mm" => 1, "cm" => 10, "in" => FigureFile.MillimetresPerInch, _ => 0 };
        return double.TryParse(digits, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
            && value * unit is >= 20 and <= 2000
            ? value * unit
            : throw new AqmmException(
                $"{option} takes from 20mm to 2000mm, such as 85mm, 8.5cm or 3.5in, not '{text}'.");
    }
}
