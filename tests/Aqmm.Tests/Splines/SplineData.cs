using Aqmm.Formulas;
using Aqmm.Splines;

namespace Aqmm.Tests.Splines;

internal static class SplineData
{
    /// <summary>The data of tests/reference/splines.R.</summary>
    public static (double[] X, double[] Y) Make(string shape)
    {
        int rows = shape switch { "many" => 2_000, "more" => 6_000, _ => 300 };
        double[] x = new double[rows], y = new double[rows];
        for (int i = 1; i <= rows; i++)
        {
            double u = i * 0.6180339887498949 % 1;
            x[i - 1] = shape switch
            {
                "skewed" => Math.Exp(5 * u),
                "tied" => Math.Floor(14 * u * u),
                "few" => Math.Floor(7 * u),
                _ => 10 * u,
            };
            y[i - 1] = Math.Sin(2 * Math.PI * u) + 0.4 * Math.Cos(6 * Math.PI * u)
                + i * i * 0.7548776662466927 % 1 - 0.5;
        }

        return (x, y);
    }

    public static SmoothBasis Build(string term, double[] x, double[]? weights = null, List<string>? notes = null) =>
        SmoothBasis.Build(
            Term(term), new Points([x], weights),
            note => (notes ?? throw new InvalidOperationException(note.Text)).Add(note.Text));

    public static SmoothTerm Term(string term) => Formula.Parse("y ~ " + term).Smooths[0];

    public static double[] At(this SmoothBasis basis, double x) =>
        Array.ConvertAll(new Points([[x]]).Evaluate(basis.Functions), column => column[0]);

    public static double Dot(IEnumerable<double> a, IEnumerable<double> b) => a.Zip(b, (p, q) => p * q).Sum();
}
