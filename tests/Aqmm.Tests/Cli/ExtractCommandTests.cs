using System.Globalization;
using System.Text.Json;

namespace Aqmm.Tests.Cli;

public sealed class ExtractCommandTests : IDisposable
{
    private static readonly string Growth = Path.Combine(TestEnvironment.Root, "examples", "growth.csv");

    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void The_design_and_the_basis_give_a_contrast_between_quantiles()
    {
        Fit("height ~ sex + s(age) + offset(age) + (1 | id)");
        string point = _folder.Write("point.csv", "sex,age\nmale,11\n");
        double[] x = Numbers(Extract("design", point), 0)[0];
        double[] weights = [.. x.Select(value => -value), .. x];
        double[][] basis = Numbers(Extract("basis"), 2);
        double estimate = basis.Zip(weights, (row, weight) => weight * row[0]).Sum();
        double variance = basis.Zip(weights, (row, weight) => weight * row[1..].Zip(weights, (a, b) => a * b).Sum())
            .Sum();

        double[] expected = Numbers(
            ToolRun.Passing("contrast", _folder["m"], "--at", "sex=male", "--at", "age=11", "--between", "0.2,0.8"),
            4)[0];
        Assert.Equal(expected[0], estimate, 1e-9);
        Assert.Equal(expected[1], Math.Sqrt(variance), 1e-9);
    }

    [Fact]
    public void Coefficients_and_their_covariance_agree_with_the_summary()
    {
        using var json = JsonDocument.Parse(Fit("height ~ sex + age + I(2 * age) + (1 | id)").Output);
        JsonElement sex = json.RootElement.GetProperty("fits")[1].GetProperty("coefficients")[1];
        double[][] covariance = Numbers(Extract("covariance", "--tau", "0.8"), 2);
        Assert.Equal(sex.GetProperty("stdError").GetDouble(), Math.Sqrt(covariance[1][2]), 1e-12);
        Assert.All(covariance[3], value => Assert.Equal(double.NaN, value));

        double[] usual = Numbers(Extract("coefficients", "--tau", "0.8"), 2)[1];
        double[] narrow = Numbers(Extract("coefficients", "--tau", "0.8", "--interval", "0.5"), 2)[1];
        Assert.Equal(sex.GetProperty("lower").GetDouble(), usual[3], 1e-12);
        Assert.InRange((narrow[4] - narrow[0]) / narrow[1], 0.674, 0.69);
    }

    [Fact]
    public void Fitted_values_are_of_the_rows_that_a_fit_would_use()
    {
        Fit("log(height) ~ age + (1 | id)");
        string rows = _folder.Write("rows.csv", "id,age,height\n1,5,\n1,6,120\n1,,130\n");
        double[] only = Assert.Single(Numbers(Extract("fitted", rows), 0));
        Assert.Equal([2, Math.Log(120)], only[..2]);
        Assert.Equal(only[1] - only[2], only[4]);
        Assert.Equal(Numbers(ToolRun.Passing("predict", _folder["m"], rows, "--crossing", "keep"), 3)[1], only[2..4]);
        Assert.Equal(["column,kind", "age,number"], Extract("covariates").Lines);
    }

    [Theory]
    [InlineData("fitted m", "need DATA")]
    [InlineData("rows m", "PART takes coefficients")]
    [InlineData("basis m --interval 0.9", "is for coefficients")]
    [InlineData("effects m --tau 0.5", "--tau is for")]
    public void Misuse_is_refused(string words, string message)
    {
        ToolRun run = ToolRun.Of(["extract", .. words.Split(' ')]);
        Assert.Equal(2, run.Status);
        Assert.Contains(message, run.Error);
    }

    private static double[][] Numbers(ToolRun run, int skipped) => [.. run.Lines.Skip(1).Select(line => line
        .Split(',')[skipped..]
        .Select(cell => cell == "" ? double.NaN : double.Parse(cell, CultureInfo.InvariantCulture))
        .ToArray())];

    private ToolRun Fit(string formula) =>
        ToolRun.Passing("fit", Growth, "--formula", formula, "--tau", "0.2,0.8", "--out", _folder["m"], "--json");

    private ToolRun Extract(string part, params string[] rest) =>
        ToolRun.Passing(["extract", part, _folder["m"], .. rest]);
}
