using Aqmm.Cli.Input;
using Aqmm.Cli.Output;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Resampling;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm compare.</summary>
internal sealed class CompareCommand : ModelCommand
{
    private readonly InputOptions _input = new();

    public CompareCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("compare", "Compare formulas by their held-out check loss.", terminal, cancellationToken)
    {
        AddDataArgument();
        AddRepeated("--formula", "F", "A model to compare.");
        AddOption("--folds", "N", "The number of parts that are left out in turn. The default is 5.");
        AddOption(
            "--hold-out", "rows|clusters", "Judge on further rows of known clusters, the default, or on new clusters.");
        AddOption("--seed", "N", "The same seed gives the same folds. The default is 1.");
        AddFlag("--json", "Print the results as JSON.");
        AddFitOptions();
        _input.AddTo(this);
    }

    protected override int Run()
    {
        Formula[] formulas = Array.ConvertAll(Texts("--formula"), text => Formula.Parse(text));
        if (formulas.Length == 0)
            throw new AqmmException($"Give each model to compare with a --formula of its own.");
        var defaults = new CompareOptions();
        var options = new CompareOptions
        {
            Fit = ReadFitOptions(),
            HoldOut = (HoldOut)Choice("--hold-out", "rows", "clusters"),
            Folds = Integer("--folds", least: 2) ?? defaults.Folds,
            Seed = Integer("--seed", least: 0) ?? defaults.Seed,
        };
        Comparer.Validate(formulas, options);
        ModelComparison comparison;
        using (FitSession.Prepare(options.Fit.DeviceChoice))
        using (ProgressLine progress = Progress())
        {
            progress.Start("Reading the data");
            string[]?[] needed = Array.ConvertAll(
                formulas, formula => FitCommand.ColumnsOf(formula, options.Fit.DataRequest));
            string[]? columns = needed.Contains(null) ? null : [.. needed.SelectMany(own => own!)];
            Table table = _input.Read(Parsed, DataWords(), columns, keepText: false, Cores(), Cancellation);
            comparison = new Comparer(options, progress, Cancellation).Run(formulas, table);
        }

        Terminal.Output.WriteLine(Given("--json") ? comparison.ToJson() : string.Join('\n', Lines(comparison)));
        Terminal.Output.Flush();
        Terminal.Notes(comparison.CodedNotes);
        if (comparison.Models.All(model => model.Converged))
            return ExitCode.Done;
        Terminal.Warn($"a fit did not converge in some fold. Its last step was scored.");
        return ExitCode.NotConverged;
    }

    private static IEnumerable<string> Lines(ModelComparison comparison)
    {
        CompareOptions options = comparison.Options;
        string parts = options.HoldOut == HoldOut.Rows ? "rows" : $"whole levels of {comparison.Cluster}";
        string taus = Listing.Of(options.Fit.Quantiles.Select(Listing.Number));
        yield return $"Held-out check loss at tau {taus}: lower is better";
        yield return Terminal.Plain($"  {Listing.Count(comparison.Rows, "row")}, in {options.Folds} folds of {parts}, "
            + $"with seed {options.Seed}" + (comparison.Cluster is { } name ? $"; errors clustered on {name}" : ""));
        yield return "";
        string format = Figures.FormatFor(
            comparison.Models.Max(model => model.CheckLoss),
            comparison.Models.Select(model => model.StdError).Where(error => error > 0).DefaultIfEmpty().Min());
        string[][] rows =
        [
            ["", "Loss", "Above best", "Std. error", "Formula"],
            .. comparison.Models.Select((model, i) => (string[])
            [
                $"{i + 1}", Figures.Format(model.CheckLoss, format),
                model.Difference > 0 ? Figures.Format(model.Difference, format) : "best",
                model.Difference > 0 ? Figures.Format(model.StdError, format) : "",
                Terminal.Plain(model.Formula) + (model.Converged ? "" : " (!)"),
            ]),
        ];
        foreach (string[] row in rows)
            yield return string.Concat(
                row[..^1].Select((cell, i) => cell.PadLeft(2 + rows.Max(other => other[i].Length)))) + $"  {row[^1]}";
    }
}
