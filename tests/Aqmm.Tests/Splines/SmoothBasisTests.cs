using Aqmm.Simulation;
using Aqmm.Splines;
using static Aqmm.Tests.Splines.SplineData;

namespace Aqmm.Tests.Splines;

public sealed class SmoothBasisTests
{
    private static readonly double[] Skewed = Make("skewed").X;

    public static TheoryData<string> Terms => ["s(x)", "s(x, k=40)", "s(x, bs=cr)", "s(x, bs=ps)", "s(x, bs=cc)"];

    [Theory]
    [MemberData(nameof(Terms))]
    public void The_functions_are_centred_and_scaled_over_the_weighted_rows(string term)
    {
        double[] weights = [.. Skewed.Select((_, i) => 0.3 + i % 7)];
        AssertMixedModelForm(Build(term, Skewed, weights), Skewed, weights, 1e-10);
    }

    [Theory]
    [MemberData(nameof(Terms))]
    public void Whole_weights_are_copies_in_any_order(string term)
    {
        double[] copies = [.. Skewed.SelectMany((x, i) => Enumerable.Repeat(x, 1 + i % 40))];
        new SeededRandom(1).Shuffle<double>(copies);
        AssertSameModel(Build(term, Skewed, [.. Skewed.Select((_, i) => 1.0 + i % 40)]), Build(term, copies), x =>
            x, 1e-9);
    }

    [Theory]
    [MemberData(nameof(Terms))]
    public void Units_and_origin_do_not_matter(string term)
    {
        foreach ((double origin, double unit) in new (double, double)[] { (1.7e9, 3600), (0, 1e-200), (0, 1e200),
            (5, -2) })
        {
            double Move(double x) => origin + unit * x;
            AssertSameModel(Build(term, Skewed), Build(term, [.. Skewed.Select(Move)]), Move, 1e-6);
        }
    }

    [Theory]
    [MemberData(nameof(Terms))]
    public void Outliers_and_near_ties_still_give_a_basis(string term)
    {
        double[][] samples =
        [
            [.. Skewed, 1e6],
            [.. Skewed.Select(x => x * x * x)],
            [.. Enumerable.Range(1, 21).SelectMany(i => new[] { i, Math.BitIncrement(i) })],
        ];
        foreach (double[] x in samples)
            AssertMixedModelForm(Build(term, x), x, [.. x.Select(_ => 1.0)], 1e-6);
    }

    [Theory]
    [InlineData("s(x)", 5, 3, true, "lowered from 10 to 5")]
    [InlineData("s(x, bs=cr)", 3, 1, true, "lowered from 10 to 3")]
    [InlineData("s(x, bs=ps)", 3, 2, true, "lowered from 10 to 4")]
    [InlineData("s(x, bs=cc)", 7, 5, false, "lowered from 10 to 7")]
    [InlineData("s(x, bs=cc, knots=c(0, 7))", 7, 6, false, "lowered from 10 to 8")]
    [InlineData("s(x, k=1)", 9, 1, true, "raised from 1 to 3")]
    [InlineData("s(x)", 2, 0, true, "straight line")]
    [InlineData("s(x)", 1, 0, false, "left out")]
    [InlineData("s(x, bs=cc)", 2, 0, false, "left out")]
    [InlineData("s(x, bs=cr, knots=c(-9, -8, -5))", 9, 0, true, "among the knots")]
    [InlineData("s(x, bs=cc, knots=c(0.25, 0.5, 0.75, 1.25))", 9, 0, false, "among the knots")]
    public void An_awkward_k_is_repaired_with_a_note(string term, int distinct, int width, bool linear, string note)
    {
        List<string> notes = [];
        SmoothBasis basis = Build(term, [.. Enumerable.Range(0, 50).Select(i => (double)(i % distinct))], notes: notes);
        Assert.Equal((width, linear), (basis.PenalisedCount, basis.HasLinearPart));
        Assert.Contains(note, Assert.Single(notes));
    }

    [Theory]
    [InlineData("s(x, bs=cc, knots=c(0, 24))")]
    [InlineData("s(x, bs=ps, knots=c(0, 24))")]
    public void Ends_that_do_not_cover_the_data_are_refused(string term) =>
        Assert.Contains("runs from 1 to 25", Assert.Throws<AqmmException>(() => Build(term, [1, 2, 3, 25])).Message);

    [Fact]
    public void A_range_that_overflows_is_refused() =>
        Assert.Throws<AqmmException>(() => Build("s(x, k=3)", [-1e308, 0, 1e308]));

    private static void AssertMixedModelForm(SmoothBasis basis, double[] x, double[] weights, double tolerance)
    {
        double Mean(IEnumerable<double> values) => Dot(values, weights) / weights.Sum();
        double[][] rows = [.. x.Select(basis.At)];
        double spread = Math.Sqrt(Mean(x.Select(value => Math.Pow(value - basis.Mean, 2))));
        Assert.Equal(Mean(x), basis.Mean, tolerance * spread);
        Assert.Equal(1, Mean(rows.Select(row => Dot(row, row))), tolerance);
        for (int j = 0; j < basis.PenalisedCount; j++)
        {
            Assert.Equal(0, Mean(rows.Select(row => row[j])), tolerance);
            if (basis.HasLinearPart)
                Assert.Equal(0, Mean(rows.Select((row, i) => row[j] * (x[i] - basis.Mean) / spread)), tolerance);
        }
    }

    // The model depends on the functions only through the covariance that they give to each pair of points.
    private static void AssertSameModel(
        SmoothBasis basis, SmoothBasis moved, Func<double, double> move, double tolerance)
    {
        double[] points = [-20, .. Skewed[..10], 200];
        foreach (double a in points)
        {
            Assert.All(points, b =>
                Assert.Equal(Dot(basis.At(a), basis.At(b)), Dot(moved.At(move(a)), moved.At(move(b))), tolerance));
        }
    }
}
