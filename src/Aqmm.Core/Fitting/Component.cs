using Aqmm.Design;
using Aqmm.Models;

namespace Aqmm.Fitting;

/// <summary>
/// A variance component, and a scale on which it is nearly normal and stays finite at the ends of its range, where
/// replicates often land: the fourth root of a variance, or the arcsine of a correlation.
/// </summary>
/// <param name="Name">Such as sd(age | id).</param>
/// <param name="Of">Its value in a fit, which is NaN for a correlation with something constant.</param>
/// <param name="Power">It is its scale's value to this power, or null for a correlation.</param>
internal sealed record Component(string Name, Func<Variances, double> Of, double? Power)
{
    /// <summary>Its random-effect term, and its place in that one's covariance. A curve's variance has none.</summary>
    public (int Term, int Row, int Column)? Cell { get; init; }

    public double ToScale(double value) => Power is { } power ? Math.Pow(value, 1 / power) : Math.Asin(value);

    public double FromScale(double value) =>
        Power is { } power
            ? Math.Pow(Math.Max(value, 0), power)
            : Math.Sin(Math.Clamp(value, -Math.PI / 2, Math.PI / 2));

    public static string NameOf(Curve curve) => $"var({curve.Label})";

    public static Component[] AllOf(ModelColumns columns, CovarianceStructure structure) =>
    [
        .. columns.Formula.Random.SelectMany((_, term) => OfTerm(columns, term, structure)),
        .. Enumerable.Range(0, columns.Curves.Length).Where(curve => columns.Curves[curve].PenalisedCount > 0)
            .Select(curve => new Component(NameOf(columns.Curves[curve]), fit => Math.Max(fit.Curves[curve], 0), 4)),
    ];

    private static IEnumerable<Component> OfTerm(ModelColumns columns, int term, CovarianceStructure structure)
    {
        Formulas.RandomTerm random = columns.Formula.Random[term];
        Formulas.TermColumn[] effects = columns.RandomColumns[term];
        int size = effects.Length;
        double Deviation(Variances fit, int i) => Math.Sqrt(Math.Max(fit.Covariances[term][i * (size + 1)], 0));
        double Correlation(Variances fit, int i, int j) =>
            Deviation(fit, i) * Deviation(fit, j) is > 0 and double product
                ? Math.Clamp(fit.Covariances[term][(i * size) + j] / product, -1, 1)
                : double.NaN;

        foreach (int i in Enumerable.Range(0, size))
        {
            string name = $"sd({effects[i].Name} | {random.GroupName})";
            yield return new Component(name, fit => Deviation(fit, i), 2) { Cell = (term, i, i) };
        }

        if (random.Uncorrelated || structure is CovarianceStructure.Diagonal or CovarianceStructure.Identity)
            yield break;
        foreach (int i in Enumerable.Range(0, size))
        {
            foreach (int j in Enumerable.Range(i + 1, size - i - 1))
            {
                string name = $"cor({effects[i].Name}, {effects[j].Name} | {random.GroupName})";
                yield return new Component(name, fit => Correlation(fit, i, j), null) { Cell = (term, i, j) };
            }
        }
    }
}

/// <summary>Each random-effect term's covariance and each curve's variance, in the user's units.</summary>
internal sealed record Variances(double[][] Covariances, double[] Curves)
{
    public static Variances Of(FitState fit) =>
        new(Array.ConvertAll(fit.RandomEffects, term => term.Covariance),
            Array.ConvertAll(fit.Curves, curve => curve.Variance));
}
