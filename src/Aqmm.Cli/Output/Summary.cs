using Aqmm.Models;

namespace Aqmm.Cli.Output;

/// <summary>A labelled row with a cell for each fit.</summary>
internal sealed record SummaryRow(string Label, string[] Cells);

internal sealed record SummarySection(string Title, SummaryRow[] Rows);

/// <summary>What the printed summary and the report say about a model, with the quantiles side by side. Text is not yet escaped.</summary>
internal sealed class Summary(QuantileModel model)
{
    private readonly QuantileFit[] _fits = [.. model.Fits];

    public string Title => model.Method == FitMethod.Mean ? "Additive mixed model" : "Additive quantile mixed model";

    public string[] Headings => Array.ConvertAll(_fits, fit => NameOf(fit) + (fit.Converged ? "" : " (!)"));

    public static string NameOf(QuantileFit fit) => fit.Tau is null ? "mean" : $"tau {fit.Label}";

    /// <summary>What was fitted, to what, and where.</summary>
    public List<SummaryRow> Facts()
    {
        ModelState state = model.State;
        string dropped = model.RowsDropped > 0 ? $" ({Figures.Format(model.RowsDropped, "N0")} dropped)" : "";
        IEnumerable<string> groups = _fits[0].RandomEffects.Select(term => $"{Listing.Count(term.LevelCount, "level")} of {term.Group}").Distinct();
        List<SummaryRow> facts =
        [
            new("Formula", [model.Formula]),
            new("Method", [ResultJson.NameOf(model.Method)]),
            new("Data", [string.Join(", ", groups.Prepend(Listing.Count(model.Rows, "row") + dropped))]),
        ];
        if (state.Weights is not null)
            facts.Add(new("Weights", [$"{state.Weights}, for rows"]));
        if (state.ClusterWeights is not null)
            facts.Add(new("Weights", [$"{state.ClusterWeights}, for clusters"]));
        foreach ((string column, Data.ColumnUnit unit) in state.Units)
            facts.Add(new("Units", [$"{column} is in {(unit == Data.ColumnUnit.Date ? "days since 1970" : "hours since midnight")}"]));
        if (Array.Find(_fits, fit => fit.State.Uncertainty is not null)?.State.Uncertainty is { } errors)
            facts.Add(new("Errors", [Describe(errors.Source) + Describe(_fits[0].State.Bootstrap)]));
        facts.Add(new("Device", [$"{model.Device}, with Cholesky by {state.Cholesky}"]));
        return facts;
    }

    /// <summary>The estimates, as in Table 2 of Geraci (2019).</summary>
    public SummarySection[] Estimates() => Filled(
    [
        new(HasErrors ? "Fixed effects: estimate (standard error)" : "Fixed effects", CoefficientRows((coefficient, format) =>
            coefficient.Estimate is null ? "aliased" : WithError(coefficient, format))),
        .. _fits[0].RandomEffects.Select((term, i) => new SummarySection($"Random effects of {term.Group}", [.. RandomRows(i)])),
        new("Smooths: effective degrees of freedom", [.. _fits[0].Smooths.Select((smooth, i) => Row(smooth.Term, fit => Figures.Fixed(fit.Smooths[i].Edf, 2)))]),
        new("Variance components: estimate (standard error)", ComponentRows(WithError)),
        new("Fit", [.. FitRows()]),
    ]);

    /// <summary>The intervals and tests, if there are any.</summary>
    public SummarySection[] Inference() => !HasErrors ? [] : Filled(
    [
        new("95% confidence intervals", [.. CoefficientRows(Interval), .. ComponentRows(Interval)]),
        new("p-values", CoefficientRows((coefficient, _) => Figures.PValue(coefficient.PValue))),
        new("Joint tests: p-value", [.. _fits.SelectMany(TestsOf).Select(test => test.Term).Distinct().Select(term =>
            Row(term, fit => Figures.PValue(TestsOf(fit).FirstOrDefault(test => test.Term == term)?.PValue)))]),
    ]);

    /// <summary>What a reader of the tables must not miss.</summary>
    public List<string> Warnings()
    {
        List<string> warnings = [];
        if (!model.Converged)
            warnings.Add($"(!) Did not converge: {Listing.Of(_fits.Where(fit => !fit.Converged).Select(NameOf))}. The values are those of the last step.");
        foreach (var same in _fits.Where(fit => fit.NoErrorsReason is not null).GroupBy(fit => fit.NoErrorsReason))
            warnings.Add($"No standard errors for {Listing.Of(same.Select(NameOf))}. {same.Key}");
        return warnings;
    }

    private bool HasErrors => Array.Exists(_fits, fit => fit.NoErrorsReason is null);

    private static string Describe(ErrorSource source) => source switch
    {
        ErrorSource.Model => "from the Gaussian model",
        ErrorSource.Jackknife => "cluster-robust, by the infinitesimal jackknife",
        ErrorSource.BlockBootstrap => "by the block bootstrap",
        ErrorSource.LittleBootstraps => "by the bag of little bootstraps",
        _ => source.ToString(),
    };

    private static string Describe(BootstrapState? run) => run is null ? ""
        : $", with {(run.Subsets > 1 ? $"{run.Subsets} subsets of " : "")}{Listing.Count(run.Replicates, "replicate")} and seed {run.Seed}";

    private static string WithError(Coefficient coefficient, string format) =>
        Figures.Format(coefficient.Estimate, format) + (coefficient.StdError is { } error ? $" ({Figures.Format(error, format)})" : "");

    private static string Interval(Coefficient coefficient, string format) =>
        coefficient.Lower is null ? Figures.Absent : $"{Figures.Format(coefficient.Lower, format)} to {Figures.Format(coefficient.Upper, format)}";

    private static IEnumerable<TermTest> TestsOf(QuantileFit fit) => fit.FactorTests.Concat(fit.Smooths.Select(smooth => smooth.Test).OfType<TermTest>());

    private static SummarySection[] Filled(SummarySection[] sections) => Array.FindAll(sections, section => section.Rows.Length > 0);

    private SummaryRow Row(string label, Func<QuantileFit, string> cell) => new(label, [.. _fits.Select(cell)]);

    private SummaryRow NumberRow(string label, Func<QuantileFit, double> value)
    {
        double largest = 0;
        foreach (QuantileFit fit in _fits)
            largest = Math.Max(largest, Math.Abs(value(fit)));
        return Row(label, fit => Figures.Format(value(fit), Figures.FormatFor(largest)));
    }

    private SummaryRow[] CoefficientRows(Func<Coefficient, string, string> cell) => Rows(fit => fit.Coefficients, cell);

    private SummaryRow[] ComponentRows(Func<Coefficient, string, string> cell) => Rows(fit => fit.VarianceComponents, cell);

    // A fit whose bootstrap failed has no variance components.
    private SummaryRow[] Rows(Func<QuantileFit, IReadOnlyList<Coefficient>> list, Func<Coefficient, string, string> cell) =>
        [.. _fits.Select(list).MaxBy(own => own.Count)!.Select((first, i) =>
        {
            double largest = 0, error = 0;
            foreach (QuantileFit fit in _fits)
            {
                Coefficient? coefficient = list(fit).ElementAtOrDefault(i);
                largest = Math.Max(largest, Math.Abs(coefficient?.Estimate ?? 0));
                error = coefficient?.StdError is { } own && (error == 0 || own < error) ? own : error;
            }

            return Row(first.Term, fit => i < list(fit).Count ? cell(list(fit)[i], Figures.FormatFor(largest, error)) : Figures.Absent);
        })];

    private IEnumerable<SummaryRow> RandomRows(int term)
    {
        IReadOnlyList<string> names = _fits[0].RandomEffects[term].Terms;
        double Covariance(QuantileFit fit, int i, int j) => fit.RandomEffects[term].Covariance[i][j];
        double Deviation(QuantileFit fit, int i) => Math.Sqrt(Math.Max(Covariance(fit, i, i), 0));

        for (int i = 0; i < names.Count; i++)
            yield return NumberRow($"SD {names[i]}", fit => Deviation(fit, i));
        if (model.Columns.Formula.Random[term].Uncorrelated || model.State.Covariance is CovarianceStructure.Diagonal or CovarianceStructure.Identity)
            yield break;
        for (int i = 0; i < names.Count; i++)
        {
            for (int j = i + 1; j < names.Count; j++)
                yield return Row($"Corr {names[i]}, {names[j]}", fit => Figures.Fixed(Covariance(fit, i, j) / Deviation(fit, i) / Deviation(fit, j), 2));
        }
    }

    private IEnumerable<SummaryRow> FitRows()
    {
        yield return Row("Negative residuals (PNR)", fit => Figures.Fixed(fit.Pnr, 3));
        if (model.Method != FitMethod.Anchored)
            yield return NumberRow(model.Method == FitMethod.Mean ? "Residual SD" : "Scale (sigma)", fit => fit.Scale);
        if (model.Method != FitMethod.Mean)
            yield return NumberRow("Check loss", fit => fit.CheckLoss);
        if (Array.Exists(_fits, fit => fit.LogLik is not null))
            yield return Row("Log-likelihood", fit => Figures.Fixed(fit.LogLik, 2));
        if (model.Method == FitMethod.Paper)
            yield return Row("Final omega", fit => Figures.Format(fit.Omega, "0.0e0"));
        if (_fits[0].State.Bootstrap is not null)
            yield return Row("Failed replicates", fit => Figures.Fixed(fit.State.Bootstrap is { } run ? run.Aliased + run.NotConverged + run.BrokeDown : null, 0));
        yield return Row("Iterations", fit => Figures.Fixed(fit.State.Iterations, 0));
        yield return Row("Converged", fit => fit.Converged ? "yes" : "NO");
    }
}
