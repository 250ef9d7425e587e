using System.Globalization;

namespace Aqmm.Tests.Estimation;

/// <summary>Against quantreg, lme4, nlme and mgcv. tests/reference/fits.R made the data and the figures.</summary>
public class ReferenceFitTests
{
    private static readonly string Folder = Path.Combine(TestEnvironment.Root, "tests", "reference");
    private static readonly Table Data = Table.ReadCsv(Path.Combine(Folder, "fits-data.csv"));
    private static readonly string[][] Lines =
        [.. File.ReadLines(Path.Combine(Folder, "fits.tsv")).Select(line => line.Split('\t'))];

    public static TheoryData<string, string> Cases(string peer) =>
        [.. Lines.Where(line => line[0] == peer).Select(line => (line[1], line[2]))];

    [Theory]
    [MemberData(nameof(Cases), "rq")]
    public void A_linear_model_has_the_check_loss_of_rq(string formula, string tau) =>
        AssertCheckLoss("rq", formula, tau, null);

    [Theory]
    [MemberData(nameof(Cases), "rq-weighted")]
    public void A_weighted_linear_model_has_the_check_loss_of_rq(string formula, string tau) =>
        AssertCheckLoss("rq-weighted", formula, tau, "w");

    [Theory]
    [MemberData(nameof(Cases), "lmer")]
    public void The_mean_is_that_of_lmer(string formula, string covariance)
    {
        (QuantileFit fit, string[] line) = AssertFittedValues("lmer", formula, covariance);
        Assert.Equal(Numbers(line[3])[0], fit.LogLik!.Value, 1e-3);
        Assert.All(Numbers(line[5]).Zip(fit.Coefficients),
            pair => Assert.Equal(1, pair.Second.StdError!.Value / pair.First, 2e-3));
    }

    [Theory]
    [MemberData(nameof(Cases), "gam")]
    public void The_mean_is_that_of_gam(string formula, string covariance)
    {
        (QuantileFit fit, string[] line) = AssertFittedValues("gam", formula, covariance);
        Assert.Equal(1, fit.Scale / Numbers(line[3])[0], 1e-4);
    }

    private static double[] Numbers(string text) =>
        [.. text.Split(' ').Select(word => double.Parse(word, CultureInfo.InvariantCulture))];

    private static string[] Line(string peer, string formula, string option) =>
        Lines.Single(line => (line[0], line[1], line[2]) == (peer, formula, option));

    private static void AssertCheckLoss(string peer, string formula, string tau, string? weights)
    {
        QuantileFit fit =
            QuantileModel.Fit(formula, Data, new FitOptions { Quantiles = Numbers(tau), Weights = weights }).Fits[0];
        Assert.True(fit.Converged);
        Assert.Equal(1, fit.CheckLoss / Numbers(Line(peer, formula, tau)[3])[0], 1e-7);
    }

    private static (QuantileFit, string[]) AssertFittedValues(string peer, string formula, string covariance)
    {
        string[] line = Line(peer, formula, covariance);
        var model = QuantileModel.Fit(formula, Data,
            new FitOptions { Method = FitMethod.Mean, Covariance = Enum.Parse<CovarianceStructure>(covariance) });
        double[] expected = Numbers(line[4]),
            fitted = [.. model.Predict(Data).Fits[0].Values.Where((_, row) => row % 8 == 0)];
        Assert.True(model.Converged);
        Close.All(
            expected, fitted, 1e-3 * Math.Sqrt(expected.Average(value => Math.Pow(value - expected.Average(), 2))));
        return (model.Fits[0], line);
    }
}
