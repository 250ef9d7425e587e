using MathNet.Numerics.Statistics;
using nietras.SeparatedValues;

namespace Aqmm.Bench.Study;

/// <summary>A mean over replications, and its Monte Carlo standard error.</summary>
internal readonly record struct Measure(double Mean, double Error);

/// <summary>The replications of one method in one case at one quantile.</summary>
/// <param name="Method">Its name.</param>
/// <param name="Case">The design.</param>
/// <param name="Tau">The quantile.</param>
/// <param name="Outcomes">One for each replication.</param>
/// <param name="PapersBeta3">The value that the paper scores beta3 against, or NaN if that is not known.</param>
internal sealed record Cell(string Method, StudyCase Case, double Tau, Outcome[] Outcomes, double PapersBeta3)
{
    private const double Beta4 = 3;

    /// <summary>The measures of Appendix B, and those that explain them.</summary>
    public Dictionary<string, Measure> Measures => field ??= Compute();

    public Cell First(int replications) => new(Method, Case, Tau, Outcomes[..replications], PapersBeta3);

    private Dictionary<string, Measure> Compute()
    {
        Dictionary<string, Measure> measures =
            Outcome.Names[..^2].ToDictionary(name => name, name => Average(name, value => value));
        foreach ((string label, string score, double truth) in
            new[] { ("beta3", "beta3", Case.Beta3(Tau)), ("beta4", "beta4", Beta4), ("beta3_pooled", "beta3", PapersBeta3) })
        {
            measures[$"{label}_bias_percent"] = Average(score, value => 100 * (value - truth) / truth);
            measures[$"{label}_mse"] = Average(score, value => Math.Pow(value - truth, 2));
            measures[$"{label}_mae"] = Average(score, value => Math.Abs(value - truth));
        }

        return measures;
    }

    private Measure Average(string score, Func<double, double> transform)
    {
        (double mean, double deviation) =
            Outcomes.Select(outcome => transform(outcome.Scores[score])).MeanStandardDeviation();
        return new Measure(mean, deviation / Math.Sqrt(Outcomes.Length));
    }
}

/// <summary>
/// The figures of Appendix B of Geraci (2019), tables B1 to B18, with AQMM as paper, AFEQR as boosting and AMM as mean.
/// </summary>
internal static class Published
{
    public const double Replications = 500, Rounding = 0.005;

    private static readonly string[] Columns =
        ["pnr", "bias", "rmse", "beta3_bias", "beta3_rmse", "beta4_bias", "beta4_rmse"];

    public static Dictionary<(string Method, StudyCase Case, double Tau), Dictionary<string, double>> Figures { get; } =
        Read();

    private static Dictionary<(string, StudyCase, double), Dictionary<string, double>> Read()
    {
        using Stream stream = typeof(Published).Assembly.GetManifestResourceStream("geraci-appendix-b.csv")!;
        using SepReader reader = Sep.New(',').Reader().From(stream);
        var figures = new Dictionary<(string, StudyCase, double), Dictionary<string, double>>();
        foreach (SepReader.Row row in reader)
            figures.Add((row["method"].ToString(), StudyFiles.CaseOf(row), row["tau"].Parse<double>()),
                Columns.Zip(row[Columns].ParseToArray<double>()).ToDictionary());
        return figures;
    }
}

/// <summary>An error of a coefficient beside the published one.</summary>
internal sealed record Comparison(Cell Cell, string Coefficient, Measure Own, double Figure)
{
    /// <summary>
    /// The difference beyond rounding, in standard errors. The published figure's own error is taken to be like ours.
    /// </summary>
    public double Z => Math.CopySign(Math.Max(Math.Abs(Own.Mean - Figure) - Published.Rounding, 0), Own.Mean - Figure)
        / (Own.Error * Math.Sqrt(1 + (Cell.Outcomes.Length / Published.Replications)));

    // What the tables call RMSE is a mean squared error, except for the mean model, where it is a mean absolute error.
    public static IEnumerable<Comparison> Of(Cell cell)
    {
        if (!Published.Figures.TryGetValue((cell.Method, cell.Case, cell.Tau), out Dictionary<string, double>? figures))
            return [];
        string kind = cell.Method == "mean" ? "mae" : "mse";
        Comparison[] both =
        [
            new(cell, "beta3", cell.Measures[$"beta3_pooled_{kind}"], figures["beta3_rmse"]),
            new(cell, "beta4", cell.Measures[$"beta4_{kind}"], figures["beta4_rmse"]),
        ];
        return both.Where(comparison => double.IsFinite(comparison.Z));
    }
}
