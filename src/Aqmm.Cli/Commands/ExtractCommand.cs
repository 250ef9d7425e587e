using Aqmm.Cli.Input;
using Aqmm.Cli.Output;
using Aqmm.Contrasts;
using Aqmm.Reporting;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm extract.</summary>
internal sealed class ExtractCommand : ToolCommand
{
    private readonly InputOptions _input = new();

    public ExtractCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("extract", "Write a part of a model as a table, for another program.", terminal, cancellationToken)
    {
        AddArgument("PART", "coefficients, covariance, effects, fitted, covariates, basis or design.");
        AddModelArgument();
        Arguments.Add(new System.CommandLine.Argument<string[]>("DATA")
        {
            Description = "For fitted and design: the rows.",
            Arity = System.CommandLine.ArgumentArity.ZeroOrMore,
        });
        AddOption("--tau", "LIST", "The fitted quantiles to write. The default is all.");
        AddOption("--interval", "LEVEL", "For coefficients: the confidence level. The default is 0.95.");
        AddOption("--out", "CSV", "Write to this file and not to standard output.");
        AddThreadsAndQuiet();
        _input.AddTo(this);
    }

    private enum Part
    {
        Coefficients,
        Covariance,
        Effects,
        Covariates,
        Basis,
        Fitted,
        Design,
    }

    protected override int Run()
    {
        var part = (Part)Choice(
            "PART", "coefficients", "covariance", "effects", "covariates", "basis", "fitted", "design");
        string saved = Required("MODEL");
        string[] data = DataWords();
        if (part is Part.Fitted or Part.Design != data.Length > 0)
            throw new AqmmException("fitted and design need DATA after the model, and the other parts take none.");
        if (Given("--interval") && part != Part.Coefficients)
            throw new AqmmException($"--interval is for coefficients.");
        if (Given("--tau") && part is Part.Effects or Part.Covariates or Part.Design)
            throw new AqmmException($"--tau is for coefficients, covariance, basis and fitted.");
        Destinations.Check([TablePath()], [saved, .. data]);
        QuantileModel model = LoadModel(saved);
        var parts = new ModelParts(model.Fitted, Text("--tau") is { } taus
            ? Array.ConvertAll(taus.Split(','), tau => Contraster.FitAt(model.Fitted, ToNumber("--tau", tau)))
            : [.. Enumerable.Range(0, model.Fits.Count)]);
        CsvOutput table = part switch
        {
            Part.Coefficients => parts.Coefficients(Number("--interval") ?? 0.95),
            Part.Covariance => parts.Covariance(),
            Part.Effects => SummaryCommand.Effects(model),
            Part.Covariates => parts.Covariates(),
            Part.Basis => parts.Basis(),
            Part.Fitted => parts.Fitted(ObservedData.Of(new(model.Fitted, Threads(), Cancellation), Read(data))),
            _ => parts.Design(Read(data)),
        };
        table.Write(TablePath(), Terminal, Cores(), Cancellation);
        return ExitCode.Done;
    }

    private Table Read(string[] data)
    {
        using ProgressLine progress = Progress();
        progress.Start("Reading the data");
        return _input.Read(Parsed, data, only: null, keepText: false, Cores(), Cancellation);
    }
}
