using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Formulas;

namespace Aqmm.Models;

/// <summary>A grouping factor's effects on the location or on the log scale.</summary>
/// <param name="Covariance">Of a new level's effects.</param>
/// <param name="Posteriors">The lower triangle of each known level's covariance given its rows, if saved.</param>
internal sealed record FactorEffects(Matrix Covariance, double[]? Posteriors)
{
    /// <summary>The lower triangle of <see cref="Covariance"/>.</summary>
    public double[] Prior => field ??= Triangle(Covariance);

    /// <summary>The mean of the <see cref="Posteriors"/>.</summary>
    public double[] MeanPosterior => field ??= MeanOf(Posteriors ?? new double[Prior.Length], Prior.Length);

    public static double[] Triangle(Matrix matrix) =>
        [.. Enumerable.Range(0, matrix.Rows).SelectMany(i => matrix.Row(i)[..(i + 1)].ToArray())];

    /// <summary>z'Az, where A has this lower triangle.</summary>
    public static double Variance(ReadOnlySpan<double> triangle, ReadOnlySpan<double> z)
    {
        double sum = 0;
        for (int i = 0, at = 0; i < z.Length; i++, at++)
        {
            double products = 0;
            for (int j = 0; j < i; j++, at++)
                products += triangle[at] * z[j];
            sum += z[i] * ((2 * products) + (triangle[at] * z[i]));
        }

        return sum > 0 ? sum : 0;
    }

    public ReadOnlySpan<double> Posterior(int level) => Posteriors.AsSpan(level * Prior.Length, Prior.Length);

    private static double[] MeanOf(double[] triangles, int length)
    {
        var mean = new double[length];
        for (int i = 0; i < triangles.Length; i++)
            mean[i % length] += triangles[i] * length / triangles.Length;
        return mean;
    }
}

/// <summary>The random-effect terms that share a grouping factor, side by side.</summary>
/// <param name="Terms">Their places in the formula.</param>
/// <param name="Columns">All their columns.</param>
/// <param name="Levels">The number of levels that the model knows.</param>
/// <param name="Location">Their effects on the location.</param>
/// <param name="Spread">Their own effects on the log scale, if they have any.</param>
internal sealed record ClusterFactor(
    int[] Terms, TermColumn[] Columns, int Levels, FactorEffects Location, FactorEffects? Spread)
{
    /// <summary>The terms of each grouping factor, in the order in which the formula first names them.</summary>
    public static int[][] TermsOf(Formula formula) => [.. Enumerable.Range(0, formula.Random.Length)
        .GroupBy(term => formula.Random[term].GroupName)
        .Select(terms => terms.ToArray())];

    public static ClusterFactor[] AllOf(FittedModel model, LocationScaleState centre) =>
        [.. TermsOf(model.Columns.Formula).Select((terms, factor) => new ClusterFactor(
            terms,
            [.. terms.SelectMany(term => model.Columns.RandomColumns[term])],
            model.State.Groups[terms[0]].Length,
            new(Covariance(model, terms, centre.RandomEffects), model.State.Posteriors?.Location[factor]),
            centre.SpreadEffects is { } own
                ? new(Covariance(model, terms, own), model.State.Posteriors?.Spread?[factor])
                : null))];

    private static Matrix Covariance(FittedModel model, int[] terms, EffectsState[] effects)
    {
        int width = terms.Sum(term => model.Columns.RandomColumns[term].Length), start = 0;
        var covariance = new Matrix(width, width);
        foreach (int term in terms)
        {
            int size = model.Columns.RandomColumns[term].Length;
            for (int i = 0; i < size; i++)
                effects[term].Covariance.AsSpan(i * size, size).CopyTo(covariance.Row(start + i)[start..]);
            start += size;
        }

        return covariance;
    }
}
