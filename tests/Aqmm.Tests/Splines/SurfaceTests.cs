using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Tests.Formulas;

namespace Aqmm.Tests.Splines;

public sealed class SurfaceTests
{
    private static readonly Sample Data = TermData.Fitted;

    // The noise is uniform on an interval of length one, and a fit that cannot bend misses by 0.5.
    [Theory]
    [InlineData("te(x, z)", FitMethod.Anchored)]
    [InlineData("te(x, z)", FitMethod.Paper)]
    [InlineData("te(x, z, sp=c(0.1, -1))", FitMethod.Paper)]
    [InlineData("s(x) + s(z) + ti(x, z) + (1 | id)", FitMethod.Anchored)]
    [InlineData("s(x, I(z / 10))", FitMethod.Anchored)]
    public void A_quantiles_surface_follows_the_truth(string terms, FitMethod method)
    {
        double Truth(int row) => Math.Sin((4 * Data["x"][row]) + (Data["z"][row] * Data["z"][row] / 30));
        var random = new Aqmm.Simulation.SeededRandom(1);
        Sample data = Data.With("y", row => Truth(row) + random.NextDouble());
        QuantileModel model = data.Fit("y ~ " + terms, new FitOptions { Method = method, Quantiles = [0.7] });
        Assert.True(model.Converged);
        double meanSquare = data.Fitted(model).Select((value, row) => Math.Pow(value - Truth(row) - 0.7, 2)).Average();
        Assert.InRange(Math.Sqrt(meanSquare), 0, 0.12);
    }

    [Theory]
    [InlineData(FitMethod.Anchored, PaperStart.Model)]
    [InlineData(FitMethod.Paper, PaperStart.Model)]
    [InlineData(FitMethod.Paper, PaperStart.Naive)]
    public void A_held_smoothing_parameter_sets_a_quantiles_freedom(FitMethod method, PaperStart start)
    {
        var options = new FitOptions { Method = method, Paper = new() { Start = start } };
        double Edf(string sp) => Data.Fit($"v ~ s(x, sp={sp}) + (1 | id)", options).Fits[0].Smooths[0].Edf;
        Assert.InRange(Edf("1e6"), 1, 1.01);
        Assert.InRange(Edf("1e-6"), 8.9, 9);
    }

    [Fact]
    public void A_tensor_does_not_depend_on_units_or_on_the_order_of_its_margins()
    {
        Sample moved = Data.With("z", row => 1.7e9 - (3600 * Data["z"][row]));
        Assert.All(
            Data.Fitted(Data.Mean("y ~ te(x, z, k=c(4, 6))")).Zip(moved.Fitted(moved.Mean("y ~ te(z, x, k=c(6, 4))"))),
            pair => Assert.Equal(pair.First, pair.Second, 1e-5));
    }

    [Fact]
    public void A_thin_plate_surface_does_not_depend_on_the_direction_of_its_axes() => Assert.All(
        Data.Fitted(Data.Mean("y ~ s(x, w)"))
            .Zip(Data.Fitted(Data.Mean("y ~ s(I(0.6 * x + 0.8 * w), I(0.8 * x - 0.6 * w))"))),
        pair => Assert.Equal(pair.First, pair.Second, 1e-5));

    [Theory]
    [InlineData("y ~ te(x, z) + s(x, id, bs=fs, k=4)")]
    [InlineData("y ~ s(x, w, k=12) + ti(z, dose, k=4)")]
    public void Whole_weights_are_copies(string formula)
    {
        Sample weighted = Data.With("n", row => 1 + (row % 3));
        Sample copied =
            Data.Take(Enumerable.Range(0, Data.Rows).SelectMany(row => Enumerable.Repeat(row, 1 + (row % 3))));
        QuantileModel model = weighted.Fit(formula, new FitOptions { Method = FitMethod.Mean, Weights = "n" });
        Assert.All(Data.Fitted(model).Zip(Data.Fitted(copied.Mean(formula))), pair =>
            Assert.Equal(pair.First, pair.Second, 1e-4));
    }

    [Fact]
    public void A_tensor_of_two_compressed_margins_stays_compressed()
    {
        Sample grid = Data.Take(new int[100_000]).With("x", row => row % 80).With("z", row => row / 80 % 70);
        RowDesign rows = DesignOf("y ~ te(x, z)", grid.With("y", row => row % 13)).Rows;
        Assert.Empty(rows.RowColumns);
        Assert.Equal(80 * 70, Assert.Single(rows.IndexedBlocks).DistinctRows);
    }

    [Fact]
    public void Subjects_curves_stay_out_of_the_shared_block()
    {
        RowDesign with = DesignOf("v ~ s(x) + s(x, id, bs=fs, k=5)", Data).Rows;
        Assert.Equal((DesignOf("v ~ s(x) + (1 | id)", Data).Rows.SharedWidth, 5), (with.SharedWidth, with.EffectWidth));
    }

    [Fact]
    public void A_surface_too_large_for_the_memory_is_refused_unless_it_is_compressed()
    {
        FitData data = DesignOf("y ~ te(x, z) + te(dose, I(dose %% 3), k=3)", Data).Data;
        void Require(Formula formula) => SmoothBases.RequireRoom(formula, data.Frame, data.Patterns, Data.Rows, 1000);
        Formula both = data.Columns.Formula;
        Assert.Contains("te(x,z)", Assert.Throws<AqmmException>(() => Require(both)).Message);
        Assert.Null(Record.Exception(() => Require(both with { Smooths = both.Smooths[1..] })));
    }

    private static ModelDesign DesignOf(string formula, Sample data)
    {
        using var workers = new Workers(1, default);
        return ModelDesign.Build(
            FitData.Read(Formula.Parse(formula), data.Table, new(), null, workers, []), default, workers, []);
    }
}
