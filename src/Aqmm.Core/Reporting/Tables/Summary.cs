using Aqmm.Contrasts;
using Aqmm.Design;
using Aqmm.Models;

namespace Aqmm.Reporting;

/// <summary>What the summaries and the report say, with the quantiles side by side. Text is not yet escaped.</summary>
internal sealed class Summary(FittedModel model)
{
    private readonly QuantileFit[] _fits = [.. model.Fits];

    public string Title => model.Method == FitMethod.Mean ? "Additive mixed model" : "Additive quantile mixed model";

    private TermTest[] Across => field ??= Contrasts.AcrossQuantiles.Tests(model);

    private string[] Headings => Array.ConvertAll(_fits, fit => fit.Title + (fit.Converged ? "" : " (!)"));

    /// <summary>What was fitted, and to what. The CPU is named only in full.</summary>
    public List<SummaryRow> Facts(bool full)
    {
        ModelState state = model.State;
        string dropped = state.RowsDropped > 0 ? $" ({Figures.Format(state.RowsDropped, "N0")} dropped)" : "";
        IEnumerable<string> groups = _fits[0].RandomEffects
            .Select(term => $"{Listing.Count(term.LevelCount, "level")} of {term.Group}")
            .Distinct();
        List<SummaryRow> facts =
        [
            new("Formula", [model.State.Formula]),
            new("Method", [model.MethodName]),
            new("Data", [string.Join(", ", groups.Prepend(Listing.Count(model.State.Rows, "row") + dropped))]),
        ];
        if (state.Weights is not null)
            facts.Add(new("Weights", [$"{state.Weights}, for rows"]));
        if (state.ClusterWeights is not null)
            facts.Add(new("Weights", [$"{state.ClusterWeights}, for clusters"]));
        if (state.SamplingWeights is not null)
            facts.Add(new("Weights", [$"{state.SamplingWeights}, for sampling"]));
        foreach ((string column, Data.ColumnUnit unit) in state.Units)
        {
            string counted = unit == Data.ColumnUnit.Date ? "days since 1970" : "hours since midnight";
            facts.Add(new("Units", [$"{column} is in {counted}"]));
        }

        if ((state.LowerBound is { } least ? Listing.Number(least) : state.LowerBoundColumn) is { } low)
            facts.Add(new("Bound", [$"at least {low}; rows there are censored"]));
        if ((state.UpperBound is { } most ? Listing.Number(most) : state.UpperBoundColumn) is { } high)
            facts.Add(new("Bound", [$"at most {high}; rows there are censored"]));
        facts.AddRange(ChosenScales.Describe(model).Select(text => new SummaryRow("Smooth", [text])));
        if (state.Centre is not null)
            facts.Add(new("Spread", [DescribeSpread()]));
        if (model.Shape.Count > 0)
            facts.Add(new("Shape", [ShapeTables.Describe(model.Shape)]));
        facts.AddRange(SerialText.Facts(state));
        if (Array.Find(_fits, fit => fit.State.Uncertainty is not null)?.State.Uncertainty is { } errors)
        {
            // The Gaussian model's errors trust its random effects, and are robust to nothing.
            string sample = errors.Source == ErrorSource.Model ? "" : $"{SampleState.Describe(model)}, ";
            facts.Add(new("Errors", [sample + Describe(errors.Source) + Describe(Run)]));
        }

        if (full || state.Device != "cpu")
            facts.Add(new("Device", [state.Device + (full ? $", with Cholesky by {state.Cholesky}" : "")]));
        return facts;
    }

    /// <summary>The first screen: the effects, a test of each term, and the variation between clusters.</summary>
    public SummaryTable[] Brief()
    {
        SummarySection effects = FixedEffects(), fit = new("Fit", [.. LikelihoodRows(), .. FailureRows()]);

        // The curves' variances come last, and say less than their degrees of freedom.
        SummarySection components = Components();
        int ofEffects = Math.Max(0, components.Rows.Length - model.Columns.Curves.Count(own => own.PenalisedCount > 0));
        SummarySection[] sections =
        [
            effects with { Rows = Parametric(effects.Rows) },
            Smooths(),
            new("Terms: p-value", HasErrors ? [.. TermTests()] : []),
            .. Run is null ? RandomEffects() : [components with { Rows = components.Rows[..ofEffects] }],
            fit,
        ];
        return [new(Headings, sections), AcrossQuantiles()];
    }

    /// <summary>The estimates, as in Table 2 of Geraci (2019), and then the intervals and tests.</summary>
    public SummaryTable[] Full() =>
    [
        new(Headings, Estimates()), new(Headings, HasErrors ? Inference() : []), ScaleTerms(),
        ShapeTables.Terms(model.Shape), AcrossQuantiles(),
    ];

    /// <summary>What a paper reports: estimates with their intervals, and the tests.</summary>
    public SummaryTable[] ForPaper()
    {
        static string WithInterval(Coefficient own, string format) => own.Estimate is null ? "aliased"
            : Figures.Format(own.Estimate, format) + (own.Lower is null ? "" : $" ({Interval(own, format)})");

        SummaryRow[] parametric = Parametric(CoefficientRows(WithInterval));
        SummaryRow[] components = ComponentRows(WithInterval);
        SummarySection[] sections =
        [
            new(HasErrors ? "Fixed effects: estimate (95% confidence interval)" : "Fixed effects", parametric),
            Smooths(),
            JointTests(),
            .. components.Length == 0 ? RandomEffects()
                : [new("Variance components: estimate (95% confidence interval)", components)],
        ];
        return [new(Headings, sections), AcrossQuantiles()];
    }

    /// <summary>What a reader of the tables must not miss.</summary>
    public List<string> Warnings()
    {
        List<string> warnings = [];
        if (!model.Converged)
        {
            string failed = Listing.Of(_fits.Where(fit => !fit.Converged).Select(fit => fit.Title));
            warnings.Add($"(!) Did not converge: {failed}. The values are those of the last step.");
        }

        foreach (var same in _fits.Where(fit => fit.NoErrorsReason is not null).GroupBy(fit => fit.NoErrorsReason))
            warnings.Add($"No standard errors for {Listing.Of(same.Select(fit => fit.Title))}. {same.Key}");
        if (model.State.Joint is { } joint && joint.Fits.Length < _fits.Length)
        {
            string used = string.Join(", ", joint.Fits.Select(fit => _fits[fit].Label));
            warnings.Add($"The tests across quantiles use tau {used}.");
        }

        if (Across.Any(test => test.DegreesOfFreedom == 0))
        {
            warnings.Add("Same curve: the fit saw no sign that the smooth differs between quantiles, so it gave them "
                + "one. That leaves nothing to test, and does not show that there is no difference.");
        }

        return warnings;
    }

    private BootstrapState? Run => _fits[0].State.Bootstrap;

    private bool HasErrors => Array.Exists(_fits, fit => fit.NoErrorsReason is null);

    private SummarySection[] Estimates() =>
        [FixedEffects(), .. RandomEffects(), Smooths(), Components(), new("Fit", [.. FitRows()])];

    private SummarySection FixedEffects() => new(
        HasErrors ? "Fixed effects: estimate (standard error)" : "Fixed effects",
        CoefficientRows((own, format) => own.Estimate is null ? "aliased" : WithError(own, format)));

    private SummarySection Components() =>
        new("Variance components: estimate (standard error)", ComponentRows(WithError));

    // A smooth's unpenalised coefficients mean nothing without the rest of it.
    private SummaryRow[] Parametric(SummaryRow[] coefficients) => coefficients[..model.Columns.Parametric.Length];

    // A term with a joint test has that alone. The intercept is no term.
    private IEnumerable<SummaryRow> TermTests()
    {
        SummaryRow[] joint = JointTests().Rows, single = PValues();
        ColumnGroup[] terms = Array.FindAll(model.Columns.Groups, term => term is { Smooth: null, Variables: [_, ..] });
        return terms
            .SelectMany(term => Array.Find(joint, row => row.Label == term.Name) is { } test
                ? [test]
                : term.Columns.Select(column => single[column]))
            .Union(joint);
    }

    private SummaryRow[] PValues() => CoefficientRows((coefficient, _) => Figures.PValue(coefficient.PValue));

    private SummarySection[] Inference() =>
    [
        new("95% confidence intervals", [.. CoefficientRows(Interval), .. ComponentRows(Interval)]),
        new("p-values", PValues()),
        JointTests(),
    ];

    private SummarySection[] RandomEffects() => [.. _fits[0].RandomEffects.Select((term, i) =>
        new SummarySection($"Random effects of {term.Group}", [.. RandomRows(i)]))];

    private SummarySection Smooths() => new(
        "Smooths: effective degrees of freedom",
        [.. _fits[0].Smooths.Select((smooth, i) => Row(smooth.Term, fit => Figures.Fixed(fit.Smooths[i].Edf, 2)))]);

    private SummarySection JointTests() => new(
        "Joint tests: p-value",
        [.. _fits.SelectMany(TestsOf).Select(test => test.Term).Distinct().Select(term =>
            Row(term, fit => Figures.PValue(TestsOf(fit).FirstOrDefault(test => test.Term == term)?.PValue)))]);

    private SummaryTable AcrossQuantiles()
    {
        static string[] Cells(TermTest test) => test.DegreesOfFreedom == 0
            ? [Figures.Absent, Figures.Absent, "same curve"]
            : [Figures.Format(test.DegreesOfFreedom, "0.#"), Figures.Fixed(test.Statistic, 2),
                Figures.PValue(test.PValue)];
        SummaryRow[] rows = [.. Across.Select(test => new SummaryRow(test.Term, Cells(test)))];
        return new(["df", "F", "p-value"], [new("Is the effect the same at every quantile?", rows)]);
    }

    private string DescribeSpread() => model.Spread.Count == 0
        ? "no dependence on the terms was found"
        : $"varies with {Listing.Of(model.Spread.Select(term => term.Term))}";

    private SummaryTable ScaleTerms()
    {
        SummaryRow[] rows = [.. model.Spread.Select(term =>
            new SummaryRow(term.Term, [Figures.Fixed(term.Edf, 2), Figures.Fixed(term.Ratio, 2)]))];
        return new(["edf", "largest / smallest"], [new("Spread: the scale that each term gives the rows", rows)]);
    }

    private static string Describe(ErrorSource source) => source switch
    {
        ErrorSource.Model => "from the Gaussian model",
        ErrorSource.Jackknife => "by the infinitesimal jackknife",
        ErrorSource.BlockBootstrap => "by the block bootstrap",
        ErrorSource.LittleBootstraps => "by the bag of little bootstraps",
        _ => source.ToString(),
    };

    private static string Describe(BootstrapState? run) => run is null ? ""
        : $", with {(run.Subsets > 1 ? $"{run.Subsets} subsets of " : "")}"
            + $"{Listing.Count(run.Replicates, "replicate")} and seed {run.Seed}"
            + (run.Device is null or "cpu" ? "" : $", on {run.Device}");

    private static int? Failures(BootstrapState? run) => run?.Aliased + run?.NotConverged + run?.BrokeDown;

    private static string WithError(Coefficient own, string format) =>
        Figures.Format(own.Estimate, format) + (own.StdError is { } error ? $" ({Figures.Format(error, format)})" : "");

    private static string Interval(Coefficient own, string format) => own.Lower is null ? Figures.Absent
        : $"{Figures.Format(own.Lower, format)} to {Figures.Format(own.Upper, format)}";

    private static IEnumerable<TermTest> TestsOf(QuantileFit fit) =>
        fit.FactorTests.Concat(fit.Smooths.Select(smooth => smooth.Test).OfType<TermTest>());

    private SummaryRow Row(string label, Func<QuantileFit, string> cell) => new(label, [.. _fits.Select(cell)]);

    private SummaryRow NumberRow(string label, Func<QuantileFit, double> value)
    {
        double largest = 0;
        foreach (QuantileFit fit in _fits)
            largest = Math.Max(largest, Math.Abs(value(fit)));
        return Row(label, fit => Figures.Format(value(fit), Figures.FormatFor(largest)));
    }

    private SummaryRow[] CoefficientRows(Func<Coefficient, string, string> cell) =>
        Rows(fit => fit.Coefficients, cell);

    private SummaryRow[] ComponentRows(Func<Coefficient, string, string> cell) =>
        Rows(fit => fit.VarianceComponents, cell);

    // A fit whose bootstrap failed has no variance components.
    private SummaryRow[] Rows(
        Func<QuantileFit, IReadOnlyList<Coefficient>> list, Func<Coefficient, string, string> cell) =>
        [.. _fits.Select(list).MaxBy(own => own.Count)!.Select((first, i) =>
        {
            double largest = 0, error = 0;
            foreach (QuantileFit fit in _fits)
            {
                Coefficient? coefficient = list(fit).ElementAtOrDefault(i);
                largest = Math.Max(largest, Math.Abs(coefficient?.Estimate ?? 0));
                error = coefficient?.StdError is { } own && (error == 0 || own < error) ? own : error;
            }

            string format = Figures.FormatFor(largest, error);
            return Row(first.Term, fit => i < list(fit).Count ? cell(list(fit)[i], format) : Figures.Absent);
        })];

    private IEnumerable<SummaryRow> RandomRows(int term)
    {
        IReadOnlyList<string> names = _fits[0].RandomEffects[term].Terms;
        double Covariance(QuantileFit fit, int i, int j) => fit.RandomEffects[term].Covariance[i][j];
        double Deviation(QuantileFit fit, int i) => Math.Sqrt(Math.Max(Covariance(fit, i, i), 0));
        double Correlation(QuantileFit fit, int i, int j) =>
            Covariance(fit, i, j) / Deviation(fit, i) / Deviation(fit, j);

        for (int i = 0; i < names.Count; i++)
            yield return NumberRow($"SD {names[i]}", fit => Deviation(fit, i));
        if (model.Columns.Formula.Random[term].Uncorrelated
            || model.State.Covariance is CovarianceStructure.Diagonal or CovarianceStructure.Identity)
            yield break;
        for (int i = 0; i < names.Count; i++)
        {
            for (int j = i + 1; j < names.Count; j++)
                yield return Row($"Corr {names[i]}, {names[j]}", fit => Figures.Fixed(Correlation(fit, i, j), 2));
        }
    }

    private IEnumerable<SummaryRow> FitRows()
    {
        yield return Row("Negative residuals (PNR)", fit => Figures.Fixed(fit.Pnr, 3));
        if (_fits[0].PnrAdjusted is not null)
            yield return Row("PNR, adjusted for fitting", fit => Figures.Fixed(fit.PnrAdjusted, 3));
        if (model.Method != FitMethod.Mean)
            yield return NumberRow("Check loss", fit => fit.CheckLoss);
        foreach (SummaryRow row in LikelihoodRows().Concat(FailureRows()))
            yield return row;
        if (model.Method == FitMethod.Paper)
            yield return Row("Final omega", fit => Figures.Format(fit.Omega, "0.0e0"));
        yield return Row("Iterations", fit => Figures.Fixed(fit.State.Iterations, 0));
        yield return Row("Converged", fit => fit.Converged ? "yes" : "NO");
    }

    private IEnumerable<SummaryRow> LikelihoodRows()
    {
        if (model.Method != FitMethod.Anchored)
            yield return NumberRow(model.Method == FitMethod.Mean ? "Residual SD" : "Scale (sigma)", fit => fit.Scale);
        if (Array.Exists(_fits, fit => fit.LogLik is not null))
            yield return Row("Log-likelihood", fit => Figures.Fixed(fit.LogLik, 2));
    }

    private SummaryRow[] FailureRows() => Run is null ? []
        : [Row("Failed replicates", fit => Figures.Fixed(Failures(fit.State.Bootstrap), 0))];
}
