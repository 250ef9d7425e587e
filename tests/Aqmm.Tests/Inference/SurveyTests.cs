using System.Globalization;
using System.Text.Json;
using Aqmm.Simulation;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Inference;

/// <summary>Sampling weights and strata. tests/reference/survey.R made the data, and svyglm's figures.</summary>
public class SurveyTests
{
    private const string Linear = "y ~ x + g";

    private static readonly string Folder = Path.Combine(TestEnvironment.Root, "tests", "reference");
    private static readonly string DataPath = Path.Combine(Folder, "survey-data.csv");
    private static readonly Table Data = Table.ReadCsv(DataPath);
    private static readonly FitOptions Design = new() { Cluster = "unit", Strata = "stratum", SamplingWeights = "w" };

    public static TheoryData<string> Lines => [.. File.ReadLines(Path.Combine(Folder, "survey.tsv"))];

    [Theory]
    [MemberData(nameof(Lines))]
    public void The_mean_has_the_errors_of_svyglm(string line)
    {
        string?[] cells = Array.ConvertAll(line.Split('\t'), cell => cell.Length == 0 ? null : cell);
        double[] Numbers(int cell) =>
            Array.ConvertAll(cells[cell]!.Split(' '), word => double.Parse(word, CultureInfo.InvariantCulture));
        var options = new FitOptions { Cluster = cells[0], Strata = cells[1], SamplingWeights = cells[2] };
        QuantileFit fit = QuantileModel.Fit(Linear, Data, options with { Method = FitMethod.Mean }).Fits[0];
        Close.All(Numbers(3), fit.Coefficients.Select(own => own.Estimate!.Value), 1e-6);
        Close.All(Numbers(4), Errors(fit), 1e-6);
        Assert.InRange(fit.State.Uncertainty!.DegreesOfFreedom, Numbers(5)[0] - 3, Numbers(5)[0]);
    }

    [Theory]
    [InlineData("w")]
    [InlineData("domain")]
    public void The_bootstrap_of_a_total_has_the_design_based_variance(string weights)
    {
        FitOptions options = Design with { Method = FitMethod.Mean, SamplingWeights = weights };
        var model = QuantileModel.Fit("y ~ 1", Data, options);
        QuantileModel resampled = model.Bootstrap(Data, new() { Replicates = 1500 });
        Assert.InRange(Errors(resampled.Fits[0])[0] / Errors(model.Fits[0])[0], 0.92, 1.12);
    }

    [Theory]
    [InlineData(Sample.Ungrouped, FitMethod.Anchored)]
    [InlineData(Sample.Nested, FitMethod.Anchored)]
    [InlineData(Sample.Crossed, FitMethod.Anchored)]
    [InlineData(Sample.Additive, FitMethod.Mean)]
    public void The_scale_of_the_weights_does_not_matter(string formula, FitMethod method)
    {
        var sample = Sample.Of(3);
        QuantileFit Fit(double scale) => sample.With("p", row => scale * (1 + (row % 3) + (sample["id"][row] % 4)))
            .Fit(formula, new FitOptions { Method = method, SamplingWeights = "p", Cluster = "school" }).Fits[0];
        Close.All(Errors(Fit(1e-3)), Errors(Fit(777)), 1e-9);
    }

    [Fact]
    public void A_level_with_small_weights_is_as_precise_as_its_rows_make_it()
    {
        var sample = Sample.Of(5);
        string[] g = (string[])sample.Columns["g"];
        double Error(double weight) => Errors(sample.With("p", row => g[row] == "b" ? weight : 1)
            .Fit("y ~ 0 + g", new FitOptions { SamplingWeights = "p" }).Fits[0])[1];
        Assert.InRange(Error(0.01) / Error(1), 0.7, 1.4);
    }

    [Fact]
    public void Weights_undo_informative_sampling_of_clusters_and_of_rows()
    {
        var random = new SeededRandom(1);
        List<(double Y, double X, double Id, double W)> rows = [];
        for (int id = 0; id < 1500; id++)
        {
            double effect = random.Normal(), first = effect > 0 ? 0.75 : 0.25;
            for (int row = random.NextDouble() < first ? 24 : 0; row > 0; row--)
            {
                double x = (2 * random.NextDouble()) - 1, error = random.Normal(), second = x * error > 0 ? 0.75 : 0.25;
                if (random.NextDouble() < second)
                    rows.Add((effect + (2 * x) + error, x, id, 1 / (first * second)));
            }
        }

        var table = Table.FromColumns(
            ("y", rows.Select(row => row.Y).ToArray()), ("x", rows.Select(row => row.X).ToArray()),
            ("id", rows.Select(row => row.Id).ToArray()), ("w", rows.Select(row => row.W).ToArray()));
        double[] Fit(string? weights) => [.. QuantileModel
            .Fit("y ~ x + (1 | id)", table, new() { SamplingWeights = weights })
            .Fits[0].Coefficients.Select(own => own.Estimate!.Value)];
        Close.All([0, 2], Fit("w"), 0.12);
        Assert.True(Fit(null) is [> 0.25, > 2.4]);
    }

    // A heavy row that vouched for itself, as copies do, would make a spike in the law and errors far too small.
    [Fact]
    public void Uneven_weights_within_small_clusters_cost_precision()
    {
        var random = new SeededRandom(3);
        var sample = Sample.Of(3, clusters: 600, size: 3);
        sample = sample.With("y", row => sample["w"][row] + sample["z"][row] + random.Normal());
        QuantileModel Fit(double heavy) => sample.With("p", row => row % 4 == 0 ? heavy : 1)
            .Fit("y ~ z + (1 | id)", new FitOptions { SamplingWeights = "p" });
        (QuantileModel uneven, QuantileModel even) = (Fit(6), Fit(1.1));
        Assert.InRange(Errors(uneven.Fits[0])[1] / Errors(even.Fits[0])[1], 1.1, 1.9);
        Assert.Contains(uneven.Notes, note => note.Contains("very uneven"));
        Assert.DoesNotContain(even.Notes, note => note.Contains("very uneven"));
    }

    [Fact]
    public void A_saved_model_keeps_its_design()
    {
        using var folder = new ScratchFolder();
        string[] design = ["--cluster", "stratum:psu", "--strata", "stratum", "--sampling-weights", "w"];
        const string said = "design-based, clustered on stratum:psu (30 levels), within 10 strata of stratum";
        ToolRun fit = ToolRun.Passing(["fit", DataPath, "--formula", "y ~ s(x)", "--out", folder["m"], .. design]);
        Assert.Contains(said, fit.Output, StringComparison.Ordinal);
        ToolRun again = ToolRun.Passing("bootstrap", folder["m"], DataPath, "--replicates", "10");
        Assert.Contains(said + ", by the block bootstrap", again.Output, StringComparison.Ordinal);
        Assert.Contains("survey's design", ToolRun.Of("bootstrap", folder["m"], DataPath, "--kind", "blb").Error);
        using var json = JsonDocument.Parse(ToolRun.Passing("summary", folder["m"], "--json").Output);
        Assert.Equal("stratum:psu", json.RootElement.GetProperty("clusteredOn")[0].GetString());
        ToolRun.Passing(
            ["compare", DataPath, "--formula", "y ~ x", "--formula", "y ~ s(x)", "--hold-out", "clusters", .. design]);
        File.WriteAllText(folder["d.csv"], File.ReadAllText(DataPath).Replace("h10,", "h11,"));
        Assert.Contains("not the data", ToolRun.Of("bootstrap", folder["m"], folder["d.csv"]).Error);
    }

    [Theory]
    [InlineData("y ~ x", "psu 1 is in two strata: stratum is h1 on line 2", "--cluster", "psu", "--strata", "stratum")]
    [InlineData("y ~ x", "u1 of unit has only one unit, unit u1 (line 2", "--cluster", "unit", "--strata", "unit")]
    [InlineData("y ~ x", "The weight x is -", "--sampling-weights", "x")]
    [InlineData("y ~ x", "line 2", "--sampling-weights", "g")]
    [InlineData("y ~ x", "--sampling-weights alone", "--sampling-weights", "w", "--weights", "psu")]
    [InlineData("y ~ x", "not 'unit:'", "--cluster", "unit:")]
    [InlineData("y ~ x + (1 | g)", "g and unit are crossed", "--cluster", "unit", "--strata", "stratum")]
    public void A_bad_design_is_refused_with_its_cause(string formula, string message, params string[] options)
    {
        ToolRun run = ToolRun.Of(["fit", DataPath, "--formula", formula, .. options]);
        Assert.NotEqual(0, run.Status);
        Assert.Contains(message, run.Error, StringComparison.Ordinal);
    }

    [Fact]
    public void The_dot_leaves_out_the_columns_of_the_design() => Assert.Equal(
        ["(Intercept)", "x"],
        QuantileModel.Fit("y ~ . - psu - g - domain", Data, Design).Fits[0].Coefficients.Select(own => own.Term));

    [Theory]
    [InlineData("w", true)]
    [InlineData("psu", false)]
    public void Fractional_copies_get_a_note(string weights, bool noted) => Assert.Equal(
        noted,
        QuantileModel.Fit(Linear, Data, new() { Weights = weights, Method = FitMethod.Mean })
            .Notes.Any(note => note.Contains("--sampling-weights", StringComparison.Ordinal)));

    private static double[] Errors(QuantileFit fit) => [.. fit.Coefficients.Select(own => own.StdError!.Value)];
}
