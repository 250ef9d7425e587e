using System.Text.Json.Nodes;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.LocationScale;
using Aqmm.Fitting;
using Aqmm.Kernels;
using Aqmm.Solver;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Estimation;

/// <summary>What the spread is found to depend on, and how that is reported.</summary>
public class SpreadTests
{
    private const string Formula = "y ~ s(x) + z + w + (1 | id)";

    private static readonly Sample Data = KnownRows.Of(1, 150, 20);

    [Fact]
    public void A_linear_term_is_found_with_its_ratio_and_reported_in_the_summary_and_the_json()
    {
        QuantileModel model = WithSpread(row => 1 + (2 * Data["w"][row])).Fit(Formula, 0.9);
        SpreadTerm strongest = model.Spread[0];
        Assert.Equal("w", strongest.Term);
        Assert.Equal(3, strongest.Ratio, 0.3);
        Assert.Equal(1 + (2 * 1.2816), model.Fits[0].Coefficient("w").Estimate!.Value, 0.5);

        using var folder = new ScratchFolder();
        model.Save(folder["m"]);
        Assert.Matches(@"Spread +varies with w\s", ToolRun.Passing("summary", folder["m"]).Output);
        JsonNode listed = JsonNode.Parse(model.ToJson())!["spread"]![0]!;
        Assert.Equal(("w", strongest.Ratio), ((string)listed["term"]!, (double)listed["ratio"]!));
    }

    [Fact]
    public void A_curve_is_found() =>
        Assert.Equal(
            "s(x)", WithSpread(row => Math.Exp(Math.Sin(6 * Data["x"][row]) / 2)).Fit(Formula, 0.5).Spread[0].Term);

    [Fact]
    public void Clusters_that_vary_more_the_higher_they_lie_are_found() =>
        Assert.Equal("effect of id", WithSpread(row => Math.Exp(Data["u"][row] / 3)).Fit(Formula, 0.5).Spread[0].Term);

    [Fact]
    public void Clusters_with_spreads_of_their_own_are_found() =>
        Assert.Equal("id", WithSpread(row => Data["id"][row] % 3 == 0 ? 2 : 0.7).Fit(Formula, 0.5).Spread[0].Term);

    // Chance now and then earns a term its place, and it is then a weak one.
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_constant_spread_gets_no_strong_term_even_if_the_errors_are_skewed(bool skewed)
    {
        QuantileModel[] models = [.. Enumerable.Range(1, 6).Select(seed =>
        {
            Sample data = KnownRows.Of(seed, 100, 10);
            return data.With("y", row => data["mean"][row] + (skewed ? Math.Exp(data["e"][row] / 2) : data["e"][row]))
                .Fit(Formula, 0.5);
        })];
        QuantileModel[] constant = Array.FindAll(models, model => model.Spread.Count == 0);
        Assert.InRange(constant.Length, 3, 6);
        Assert.All(models.SelectMany(model => model.Spread), term => Assert.InRange(term.Ratio, 1, 1.8));
        Assert.Empty(JsonNode.Parse(constant[0].ToJson())!["spread"]!.AsArray());
    }

    [Fact]
    public void Copies_of_rows_that_pass_for_the_clusters_own_spreads_get_a_note()
    {
        Sample data = KnownRows.Of(1, 100, 8).With("copies", row => 1 + (row % 3));
        Assert.Contains(
            data.Fit(KnownRows.Linear, new FitOptions { Weights = "copies" }).Notes, note => note.Says("as copies"));
        Assert.Empty(data.Fit(KnownRows.Linear, 0.5).Notes);
    }

    [Fact]
    public void In_small_clusters_it_is_the_adjusted_share_of_negative_residuals_that_is_tau()
    {
        JsonNode fit = JsonNode.Parse(KnownRows.Of(1, 400, 3).Fit(KnownRows.Linear, 0.1).ToJson())!["fits"]![0]!;
        Assert.Equal(0.1, (double)fit["pnrAdjusted"]!, 0.005);
        Assert.InRange((double)fit["pnr"]!, 0.03, 0.085);
    }

    // A law with peaks would let each cluster's spread place its rows on them.
    [Fact]
    public void Small_clusters_with_spreads_of_their_own_leave_normal_errors_their_law() =>
        Assert.All(Enumerable.Range(1, 4), seed =>
        {
            Sample data = KnownRows.Of(seed, 2000, 8);
            data = data.With("y", row => data["mean"][row] + (OwnSpread(data, row) * data["e"][row]));
            QuantileModel model = data.Fit(KnownRows.Linear, 0.9);
            Assert.Equal("id", model.Spread[0].Term);
            Assert.InRange(model.State.Centre!.Law.Density(0, 0) / model.State.Centre.Law.Density(0.5, 0), 1, 1.25);

            // The typical cluster has the mean spread.
            Assert.Equal(1.2816 * Math.Exp(0.08), model.Fits[0].Coefficient("(Intercept)").Estimate!.Value, 0.12);
            Assert.Empty(model.Notes);
        });

    [Theory]
    [InlineData(8, true)]
    [InlineData(30, false)]
    public void Own_spreads_beside_a_sharp_limit_get_a_note_in_small_clusters(int size, bool isNoted)
    {
        Sample data = KnownRows.Of(1, 500, size);
        double Exponential(int row) => -Math.Log(Distributions.NormalCdf(data["e"][row]));
        QuantileModel model = data.With("y", row => data["mean"][row] + (OwnSpread(data, row) * Exponential(row)))
            .Fit(KnownRows.Linear, 0.9);
        Assert.Equal(isNoted, model.Notes.Any(note => note.Says("sharp limit")));
    }

    // Effects that are all but zero can grow many times over in the last round.
    [Fact]
    public void The_slope_on_the_effects_falls_as_far_as_they_grow()
    {
        using var workers = new Workers(1);
        Table table = WithSpread(row => Math.Exp(Data["u"][row] / 3)).Table;
        var design = ModelDesign.Build(
            FitData.Read(Aqmm.Formulas.Formula.Parse(Formula), table, new(), null, workers, []), default, workers, []);
        FitSession.Run(design, FitOptions.Choice(Device.Cpu, null), 1, workers, [], session =>
        {
            LocationScaleFit centre = new Estimator(new FitOptions().Settings).Fit(session.Problem)[0].LocationScale!;
            RemlFit grown = centre.Location with { Coefficients = centre.Location.Coefficients.Times(50) };
            Assert.InRange(50 * centre.Scale.Beside(grown).EffectSlope / centre.Scale.EffectSlope, 0.9, 1.1);
            return 0;
        });
    }

    // A cluster's first z is a standard normal of its own.
    private static double OwnSpread(Sample data, int row) =>
        Math.Exp(0.4 * data["z"][Array.IndexOf(data["id"], data["id"][row])]);

    private static Sample WithSpread(Func<int, double> spread) =>
        Data.With("y", row => Data["mean"][row] + (spread(row) * Data["e"][row]));
}
