using System.Text.Json.Nodes;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Models;

public sealed class ResultTests
{
    [Fact]
    public void A_coefficient_has_a_t_interval_and_p_value_without_the_smoothing_bias()
    {
        QuantileFit fit = new QuantileModel(Lines).Fits[2];
        Coefficient g = fit.Coefficients[2];
        Assert.Equal(("gb", 5, 2, 0.5), (g.Term, g.Estimate, g.StdError, fit.Coefficients[0].StdError));

        // R: 5 + c(-2, 2) * qt(0.975, 10) and 2 * pt(-2.5, 10).
        Assert.Equal(0.5437223, g.Lower!.Value, 1e-6);
        Assert.Equal(9.4562777, g.Upper!.Value, 1e-6);
        Assert.Equal(0.03144684, g.PValue!.Value, 1e-7);
    }

    [Fact]
    public void Random_effects_list_each_level_with_its_effects()
    {
        RandomEffect id = new QuantileModel(Lines).Fits[0].RandomEffects[0];
        Assert.Equal(["(Intercept)", "x"], id.Terms);
        Assert.Equal(["p", "q"], id.Levels);
        Assert.Equal([-1, -0.5], id.Effects[1]);
        Assert.Equal([0.5, 0.25], id.Covariance[1]);
    }

    [Fact]
    public void The_JSON_has_the_promised_names()
    {
        static void Has(JsonNode? node, string names) =>
            Assert.All(names.Split(' '), name => Assert.True(node!.AsObject().ContainsKey(name), name));

        JsonNode model = JsonNode.Parse(Growth.ToJson())!, fit = model["fits"]![0]!;
        Has(model, "formula method device cholesky rows rowsDropped notes codedNotes fits");
        Has(fit, "tau converged iterations pnr scale checkLoss errors errorDf noErrorsReason coefficients factorTests "
            + "smooths randomEffects");
        Has(fit["coefficients"]![0], "term estimate stdError lower upper pValue");
        Has(fit["smooths"]![0], "term edf variance df statistic pValue");
        Has(fit["randomEffects"]![0], "group levels terms covariance");
        Assert.Equal(("anchored", 120), ((string)model["method"]!, (int)fit["randomEffects"]![0]!["levels"]!));
        Assert.Equal("sex", (string)Assert.Single(fit["factorTests"]!.AsArray())!["term"]!);
        Assert.Equal(Growth.Fits[0].Smooths[1].Test!.Statistic, (double)fit["smooths"]![1]!["statistic"]!);
    }

    [Fact]
    public void What_cannot_be_had_is_null()
    {
        var state = (Lines.AsMean() with { Aliased = [2] })
            .WithFits(fit => fit with { Uncertainty = null, NoErrorsReason = "Ties." });
        JsonNode fit = JsonNode.Parse(new QuantileModel(state).ToJson())!["fits"]![0]!,
            coefficients = fit["coefficients"]!;
        Assert.All([fit["tau"], coefficients[2]!["estimate"], coefficients[1]!["stdError"], coefficients[1]!["pValue"]],
            Assert.Null);
        Assert.Equal((2, -12.5, "Ties."),
            ((double)coefficients[1]!["estimate"]!, (double)fit["logLik"]!, (string)fit["noErrorsReason"]!));
    }
}
