using Aqmm.Design;
using Aqmm.Inference.Bootstrap;
using Aqmm.Simulation;
using Aqmm.Solver;
using CsCheck;
using MathNet.Numerics.Statistics;

namespace Aqmm.Tests.Inference.Bootstrap;

public sealed class ResamplerTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(40)]
    [InlineData(1e11)]
    public void Counts_have_the_mean_and_variance_of_the_multinomial(double scale)
    {
        double[] masses = [scale, 0, 2.5 * scale, 0.5 * scale, 6 * scale];
        var random = new SeededRandom(1);
        double[][] draws = [.. Enumerable.Range(0, 4000).Select(_ => new Multinomial(masses).Draw(random))];
        for (int item = 0; item < masses.Length; item++)
        {
            double[] counts = Array.ConvertAll(draws, draw => draw[item]);
            double variance = masses[item] * (1 - (masses[item] / masses.Sum()));
            Assert.Equal(masses[item], counts.Mean(), 4 * Math.Sqrt(variance / draws.Length));
            Assert.Equal(variance, counts.Variance(), 0.12 * variance);
        }
    }

    [Fact]
    public void Counts_are_whole_add_up_and_skip_items_without_mass() => Gen.Int[0, 30].Array[1, 60].Where(masses => masses.Sum() > 0).Seeded().Sample(
        masses =>
        {
            double[] counts =
                new Multinomial([.. masses.Select(mass => (double)mass)]).Draw(new SeededRandom(masses.Length));
            Assert.Equal(masses.Sum(), counts.Sum());
            Assert.All(counts.Zip(masses),
                pair => Assert.True(double.IsInteger(pair.First) && (pair.Second > 0 || pair.First == 0)));
        },
        seed: "0000000000001", threads: 1);

    [Theory]
    [InlineData(250, 1)]
    [InlineData(100, 3)]
    [InlineData(50, 5)]
    public void Subsets_share_the_clusters_and_each_level_evenly_and_overlap_only_if_small(int clusters, int parts)
    {
        var pupils = new Pupils(clusters).With("g", row => row / Pupils.Size < 25 ? 1 : 0);
        Subsets subsets = new Resampler(pupils.Design("y ~ g + (1 | id)"), new Plan(5, 10, 3)).Subsets!;
        double[][] masses = [.. Enumerable.Range(0, 5).Select(subsets.Masses)];
        Assert.All(
            Enumerable.Range(0, clusters), unit => Assert.Equal(parts, masses.Count(subset => subset[unit] > 0)));
        Assert.All(masses, subset => Assert.Equal(25, subset[..25].Sum(), 1e-9));
        Assert.All(masses, subset => Assert.Equal(clusters, subset.Sum(), 1e-9));
    }

    [Fact]
    public void Subsets_divide_the_copies_of_a_weighted_cluster()
    {
        var pupils = new Pupils(4).With("w", row => 50 * (1 + (row / Pupils.Size)));
        Subsets subsets =
            new Resampler(pupils.Design(Pupils.Formula, new() { ClusterWeights = "w" }), new Plan(5, 10, 3)).Subsets!;
        Assert.All(Enumerable.Range(0, 5), subset => Assert.Equal([50, 100, 150, 200], subsets.Masses(subset)));
    }

    [Fact]
    public void Nested_factors_are_drawn_by_the_outermost()
    {
        ModelDesign design = new Pupils().Design("y ~ x + (1 | school/id)");
        Weights weights = new Resampler(design, new Plan(1, 10, 1)).Draw(0);
        double[] schools = weights.Levels![design.TermOfFactor[1]]!;
        Assert.Equal(15, schools.Sum());
        Assert.Contains(0, schools);
        Assert.Equal(schools.SelectMany(count => Enumerable.Repeat(count, 4)), weights.Clusters!);
    }

    [Theory]
    [InlineData("y ~ x + (1 | id) + (1 | rater)")]
    [InlineData("y ~ x + (1 | id) + (1 | rater) + (1 | school)")]
    [InlineData("y ~ x + (1 | school) + (1 | rater) + (1 | school:rater)")]
    public void A_crossed_row_counts_the_product_of_its_levels_counts(string formula)
    {
        ModelDesign design = new Pupils().Design(formula);
        Hierarchy hierarchy = design.Data.Hierarchy;
        Weights weights = new Resampler(design, new Plan(1, 10, 1)).Draw(0);
        double[] Counts(int factor) => factor == 0 ? weights.Clusters! : weights.Levels![design.TermOfFactor[factor]]!;
        double CountAt(int factor, int row) => Counts(factor)[hierarchy.Factors[factor].Rows.PartOf[row]];

        Assert.Equal(2, hierarchy.Outermost.Length);
        Assert.All(hierarchy.Outermost, factor =>
            Assert.Equal((hierarchy.Factors[factor].Keys.Length, 0), (Counts(factor).Sum(), Counts(factor).Min())));
        Assert.All(Enumerable.Range(0, design.Rows.Rows), row =>
            Assert.Equal(CountAt(hierarchy.Outermost[0], row) * CountAt(hierarchy.Outermost[1], row),
                CountAt(0, row) * (weights.Rows?[row] ?? 1)));
        Assert.Equal(weights.Rows, weights.Repeats);
    }
}
