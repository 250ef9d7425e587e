using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Splines;
using Aqmm.Tests.Formulas;
using static Aqmm.Tests.Splines.SplineData;

namespace Aqmm.Tests.Splines;

/// <summary>Two penalised fits with equal degrees of freedom agree only if their spans and penalties do.</summary>
public sealed class MgcvTests
{
    private static readonly double[] Shares = [-1.3, -0.2, 0, 0.01, 0.07, 0.23, 0.5, 0.81, 0.98, 1, 1.1, 2.4];

    public static IEnumerable<TheoryDataRow<string, string, double, string>> Cases => ReferenceTable.Read("splines.tsv")
        .Select(c => new TheoryDataRow<string, string, double, string>(c[0], c[1], ReferenceTable.Number(c[2]), c[3]));

    [Theory]
    [MemberData(nameof(Cases))]
    public void A_penalised_fit_is_that_of_gam_inside_and_beyond_the_data(
        string shape, string term, double edf, string predictions)
    {
        (double[] x, double[] y) = Make(shape);
        Func<double, double> fit = Fit(Build(term, x), x, y, edf);
        foreach ((double share, double expected) in Shares.Zip(predictions.Split(' ').Select(ReferenceTable.Number)))
            Assert.Equal(expected, fit(x.Min() + share * (x.Max() - x.Min())), 1e-5 * Math.Max(1, Math.Abs(expected)));
    }

    [Fact]
    public void A_subset_of_thin_plate_knots_gives_nearly_the_fit_of_them_all()
    {
        (double[] x, double[] y) = Make("more");
        SmoothBasis subset = Build("s(x)", x);
        SmoothTerm term = Term("s(x)"), all = term with { Margins = [term.Margins[0] with { Knots = [.. x.Order()] }] };
        Func<double, double> approximate = Fit(subset, x, y, 9),
        exact = Fit(SmoothBasis.Build(all, new([x]), note => Assert.Fail(note.Text)), x, y, 9);
        Basis built = BasisKinds.Of(term.Margins[0]).Build(term.Margins[0], new([x]), _ => { })!;
        Assert.Equal(2_000, ((CubicSpace)built.Space).Mesh.Breaks.Length);
        Assert.All(x[..100], point => Assert.Equal(exact(point), approximate(point), 2e-3));
    }

    // The penalised columns are orthogonal to the line, so this is a least-squares line plus a ridge fit.
    private static Func<double, double> Fit(SmoothBasis basis, double[] x, double[] y, double edf)
    {
        int width = basis.PenalisedCount;
        double[][] columns = new Points([x]).Evaluate(basis.Functions);
        (double[] values, Matrix vectors) = Matrix.Of(width, width, (i, j) => Dot(columns[i], columns[j])).Eigen();

        double low = 1e-16, high = 1e12, ridge = 0;
        for (int step = 0; step < 100; step++)
        {
            ridge = Math.Sqrt(low * high);
            bool tooFree = (basis.HasLinearPart ? 2 : 1) + values.Sum(value => value / (value + ridge)) > edf;
            (low, high) = tooFree ? (ridge, high) : (low, ridge);
        }

        double[] Rotate(double[] row) =>
            [.. Enumerable.Range(0, width).Select(j => row.Select((value, i) => value * vectors[i, j]).Sum())];
        double[] coefficients =
            [.. Rotate([.. columns.Select(column => Dot(column, y))])
                .Select((score, j) => score / (values[j] + ridge))];
        double[] centred = [.. x.Select(value => value - basis.Mean)];
        double slope = basis.HasLinearPart ? Dot(centred, y) / Dot(centred, centred) : 0;
        return point => y.Average() + slope * (point - basis.Mean) + Dot(Rotate(basis.At(point)), coefficients);
    }
}
