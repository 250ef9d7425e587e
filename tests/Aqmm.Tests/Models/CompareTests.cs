using Aqmm.Design;
using Aqmm.Reporting;
using Aqmm.Resampling;
using Aqmm.Simulation;
using CsCheck;

namespace Aqmm.Tests.Models;

public class CompareTests
{
    private const string Line = "y ~ x + z + (1 | id)", Curve = "y ~ s(x) + z + (1 | id)";

    private static readonly CompareOptions Quartiles = new() { Fit = new() { Quantiles = [0.25, 0.75] } };

    [Fact]
    public void Folds_are_even_and_split_or_keep_each_cluster() =>
        Gen.Select(Gen.Int[0, 11].Array[12, 80], Gen.Int[2, 6], Gen.Int).Sample(
            (codes, folds, seed) =>
            {
                Partition units = Partition.ByCode(codes, 12);
                int[] within = Folds.Within(units, folds, new(seed)), between = Folds.Between(units, folds, new(seed));
                double[] sizes = new Partition(within, folds).Totals(null);
                Assert.InRange(sizes.Max() - sizes.Min(), 0, 1);
                Assert.NotNull(units.Within(new(between, folds)));
                Assert.All(Enumerable.Range(0, codes.Length).GroupBy(row => units.PartOf[row]), unit =>
                    Assert.Equal(Math.Min(unit.Count(), folds), unit.Select(row => within[row]).Distinct().Count()));
            },
            seed: "0002tXP34JM1");

    [Theory]
    [InlineData(HoldOut.Rows)]
    [InlineData(HoldOut.Clusters)]
    public void Folds_as_weights_score_as_separate_fits_do(HoldOut holdOut)
    {
        Sample sample = Sample.Of(4, clusters: 80);
        Partition units = Partition.ByCode(Array.ConvertAll(sample["id"], id => (int)id), 80);
        var random = new SeededRandom(1);
        int[] folds = holdOut == HoldOut.Rows ? Folds.Within(units, 5, random) : Folds.Between(units, 5, random);
        double loss = 0;
        for (int fold = 0; fold < 5; fold++)
        {
            Sample Part(bool held) =>
                sample.Take(Enumerable.Range(0, sample.Rows).Where(row => folds[row] == fold == held));
            QuantileModel model = Part(held: false).Fit(Line, Quartiles.Fit);
            var view = new ModelView(model.Fitted, 1, default);
            Predictions predicted = holdOut == HoldOut.Rows
                ? model.Predict(Part(held: true).Table, new() { Calibration = Calibration.Predictive })
                : view.Predict(Part(held: true).Table, null, view.UsualLevel);
            loss += predicted.Fits.Sum(fit => Part(held: true)["y"]
                .Zip(fit.Values, (y, q) => Math.Max(fit.Tau!.Value * (y - q), (fit.Tau.Value - 1) * (y - q))).Sum());
        }

        ModelComparison comparison = QuantileModel.Compare([Line], sample.Table, Quartiles with { HoldOut = holdOut });
        Assert.Equal(1, comparison.Models[0].CheckLoss / (loss / 2 / sample.Rows), 0.004);
    }

    [Fact]
    public void The_true_shape_wins_on_the_rows_that_all_can_use()
    {
        Sample sample = Sample.Of(5, clusters: 80);
        sample = sample.With("w", row => row % 10 == 0 ? double.NaN : sample["w"][row]);
        ModelComparison comparison = QuantileModel.Compare([Line + " + w", Curve, Curve], sample.Table, Quartiles);
        Assert.Equal(sample["w"].Count(double.IsFinite), comparison.Rows);
        Assert.InRange(comparison.Models[0].Difference / comparison.Models[0].StdError, 3, 30);
        Assert.Equal((0, 0), (comparison.Models[2].Difference, comparison.Models[2].StdError));
        Sample complete = sample.Take(Enumerable.Range(0, sample.Rows).Where(row => row % 10 > 0));
        Assert.Equal(QuantileModel.Compare([Curve], complete.Table, Quartiles)
            .Models[0].CheckLoss, comparison.Models[1].CheckLoss, 1e-6);
    }

    [Theory]
    [InlineData("y ~ x", "id", "id")]
    [InlineData("y ~ x + (1 | rater)", "id", "id")]
    [InlineData("y ~ x + (1 | school)", "id", "school")]
    [InlineData("y ~ x + (1 | id) + (1 | school)", null, "school")]
    public void The_clusters_are_the_user_s_or_the_outermost(string formula, string? column, string expected)
    {
        var options = new CompareOptions { Fit = new() { Cluster = column }, HoldOut = HoldOut.Clusters, Folds = 2 };
        Assert.Equal(expected, QuantileModel.Compare([formula], Sample.Of(3).Table, options).Cluster);
    }

    [Fact]
    public void The_error_is_that_of_the_clusters_means() => Assert.Equal(
        Math.Sqrt(7.0 / 3), Comparer.ErrorOfMean([0, 2, 1, 3, 5, 7], [1, 1, 1, 1, 1, 1], new([0, 0, 1, 1, 2, 2], 3)),
            1e-12);

    [Fact]
    public void A_level_that_one_fold_holds_wholly_is_noted()
    {
        Sample sample = Sample.Of(6);
        sample = sample.With("rare", row => sample["id"][row] == 3 ? 1 : 0);
        ModelComparison comparison =
            QuantileModel.Compare([Line + " + rare"], sample.Table, new() { HoldOut = HoldOut.Clusters });
        Assert.Contains(comparison.Notes, note => note.Contains("cannot estimate rare", StringComparison.Ordinal));
        Assert.InRange(comparison.Models[0].CheckLoss, 0.5, 2);
    }
}
