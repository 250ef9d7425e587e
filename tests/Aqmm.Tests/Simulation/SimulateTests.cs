using System.Text;
using Aqmm.Simulation;

namespace Aqmm.Tests.Simulation;

public sealed class SimulateTests
{
    // From R: qnorm(p), qt(p, 3) and qchisq(p, 3) at p = 0.1 and 0.95.
    [Theory]
    [InlineData(ErrorDistribution.Normal, -1.281551566, 1.644853627)]
    [InlineData(ErrorDistribution.StudentT3, -1.637744354, 2.353363435)]
    [InlineData(ErrorDistribution.ChiSquared3, 0.5843743742, 7.814727903)]
    public void The_paper_design_has_the_quantiles_that_it_states(ErrorDistribution error, double low, double high)
    {
        SimulatedData data =
            PaperGenerator.Generate(new PaperDesign { Clusters = 4_000, Error = error, Heteroscedastic = true });
        Assert.Equal(4 + low, data.Coefficients(0.1)["x3"], 1e-8);
        Assert.Equal(4 + high, data.Coefficients(0.95)["x3"], 1e-8);
        Assert.Equal(3, data.Coefficients(0.95)["x4"]);
        AssertCalibrated(data, "y");
    }

    [Fact]
    public void The_paper_design_follows_its_equation()
    {
        SimulatedData data = PaperGenerator.Generate(new PaperDesign { Clusters = 20_000, Size = 2 });
        Assert.Equal(["id", "y", "x1", "x2", "x3", "x4"], data.Table.ColumnNames);
        double[] x1 = Numbers(data.Table, "x1"), x2 = Numbers(data.Table, "x2");
        double[] x3 = Numbers(data.Table, "x3"), x4 = Numbers(data.Table, "x4");
        double[] typical = data.Quantiles(0.5, 0), own = [.. data.Quantiles(0.5, 1).Zip(typical, (a, b) => a - b)];
        Assert.All(typical[..100], (median, i) =>
            Assert.Equal(
                1 + 4 * Math.Sin(x1[i]) + 15 / (1 + Math.Exp(5 - 10 * x2[i])) + 4 * x3[i] + 3 * x4[i], median, 1e-9));
        Assert.Equal(2 * Math.PI, x1.Average(), 0.08);
        Assert.Equal(0.3, x3.Average(), 0.01);

        double[] slopes =
            [.. Enumerable.Range(0, 20_000).Select(i => (own[2 * i + 1] - own[2 * i]) / (x4[2 * i + 1] - x4[2 * i]))];
        double[] intercepts = [.. slopes.Select((slope, i) => own[2 * i] - slope * x4[2 * i])];
        AssertCovariance(new[,] { { 2, 0.8 }, { 0.8, 1 } }, [intercepts, slopes], 0.04);
    }

    [Fact]
    public void The_cohort_has_the_shape_and_the_quantiles_that_it_states()
    {
        SimulatedData data = CohortGenerator.Generate(400, 1);
        Table table = data.Table;
        Assert.Equal(400 * 553, table.RowCount);
        Assert.Equal("id counts time day bmi sex ethnicity income reading transport cars season",
            string.Join(' ', table.ColumnNames));
        Assert.Equal(("c00002", "-0.270833"), (table.Column("id").Text(553), table.Column("time").Text(553)));
        Assert.Equal(("weekday", "weekend"), (table.Column("day").Text(394), table.Column("day").Text(395)));
        Assert.Equal(0.04, Numbers(table, "counts").Average(count => count == 0 ? 1 : 0), 0.003);
        Assert.Equal(0.834,
            Enumerable.Range(0, 400).Average(i => table.Column("ethnicity").Text(553 * i) == "white" ? 1 : 0), 0.06);
        AssertCalibrated(data, "counts");

        // Row 39 of a day is time 0, and row 63 is time 1/6.
        double[] own =
            [.. data.Quantiles(0.5, 1).Zip(data.Quantiles(0.5, 0), (a, b) => (a - b) / data.ErrorQuantile(0.5))];
        double[] Effect(Func<int, double> of) => [.. Enumerable.Range(0, 400).Select(i => of(553 * i + 39))];
        double[][] effects =
        [
            Effect(r => own[r]), Effect(r => own[r + 395]),
            Effect(r => 6 * (own[r + 24] - own[r])), Effect(r => 6 * (own[r + 419] - own[r + 395])),
        ];
        AssertCovariance(data.Covariance, effects, 0.22);
    }

    [Fact]
    public void The_cohort_coefficients_explain_the_differences_between_children()
    {
        SimulatedData data = CohortGenerator.Generate(40, 2);
        Dictionary<string, double> coefficients = data.Coefficients(0.9);
        double[] quantiles = data.Quantiles(0.9, 0), bmi = Numbers(data.Table, "bmi");
        double Rest(int row) => quantiles[row] + 400 * Math.Tanh((bmi[row] - 16) / 5) * data.ErrorQuantile(0.9)
            - data.Table.ColumnNames.Sum(
                name => coefficients.GetValueOrDefault(name + data.Table.Column(name).Text(row)));
        Assert.All(Enumerable.Range(1, 39), child => Assert.Equal(Rest(0), Rest(553 * child), 1e-8));
    }

    [Fact]
    public void A_table_reads_back_from_its_text() => Assert.All([Simulate.Paper(), Simulate.Cohort(5)], table =>
    {
        int[] rows = [.. Enumerable.Range(0, table.RowCount)];
        var lines = rows.Select(row => string.Join(',', table.ColumnNames.Select(name => table.Column(name).Text(row))))
            .Prepend(string.Join(',', table.ColumnNames));
        using var file = new MemoryStream(Encoding.UTF8.GetBytes(string.Join('\n', lines)));
        var read = Table.ReadCsv(file);
        foreach (string name in table.ColumnNames)
        {
            Assert.Equal(read.Column(name).IsNumeric, table.Column(name).IsNumeric);
            Assert.Distinct(table.Column(name).Labels().Values);
            if (read.Column(name).IsNumeric)
                Assert.Equal(Numbers(read, name), Numbers(table, name));
        }

        var (expected, actual) = (read.Column("id").Labels(), table.Column("id").Labels());
        Assert.Equal(rows.Select(row => expected[row]), rows.Select(row => actual[row]));
    });

    [Fact]
    public void A_seed_fixes_the_data()
    {
        Assert.Equal(Numbers(Simulate.Paper(), "y"), Numbers(Simulate.Paper(new PaperDesign { Seed = 1 }), "y"));
        Assert.NotEqual(Numbers(Simulate.Paper(), "y"), Numbers(Simulate.Paper(new PaperDesign { Seed = 2 }), "y"));
        Assert.Equal(Numbers(Simulate.Cohort(1), "counts"), Numbers(Simulate.Cohort(2), "counts")[..553]);
        Assert.NotEqual(Numbers(Simulate.Cohort(1), "counts"), Numbers(Simulate.Cohort(1, seed: 2), "counts"));
    }

    [Fact]
    public void Absurd_sizes_are_refused()
    {
        Assert.Contains("at least 1", Assert.Throws<AqmmException>(() => Simulate.Cohort(0)).Message);
        Assert.Contains("limit", Assert.Throws<AqmmException>(() => Simulate.Cohort(int.MaxValue)).Message);
        Assert.Contains(
            "at least 1", Assert.Throws<AqmmException>(() => Simulate.Paper(new PaperDesign { Size = -1 })).Message);
        Assert.Throws<AqmmException>(() => Simulate.Paper(new PaperDesign { Clusters = 65_536, Size = 65_536 }));
        Assert.Throws<AqmmException>(() => Simulate.Paper(new PaperDesign { Error = (ErrorDistribution)7 }));
    }

    private static double[] Numbers(Table table, string name)
    {
        var numbers = table.Column(name).Numbers();
        return [.. Enumerable.Range(0, table.RowCount).Select(row => numbers[row])];
    }

    private static void AssertCalibrated(SimulatedData data, string response)
    {
        double[] y = Numbers(data.Table, response);
        foreach (double tau in new[] { 0.1, 0.5, 0.95 })
            Assert.Equal(
                tau, y.Zip(data.Quantiles(tau, 1), (value, q) => value < q ? 1 : 0).Average(), 2 / Math.Sqrt(y.Length));
    }

    private static void AssertCovariance(double[,] expected, double[][] effects, double tolerance)
    {
        for (int i = 0; i < effects.Length; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                double covariance = effects[i].Zip(effects[j], (a, b) => a * b).Average();
                Assert.Equal(expected[i, j], covariance, tolerance * Math.Sqrt(expected[i, i] * expected[j, j]));
            }
        }
    }
}
