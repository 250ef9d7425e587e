using Aqmm.Simulation;

namespace Aqmm.Tests.Estimation;

/// <summary>Clustered rows with a known truth, from which a test makes its own response.</summary>
internal static class KnownRows
{
    public const string Linear = "y ~ x + w + (1 | id)";

    /// <summary>
    /// y = mean + e, where mean = x + w + u. The covariate x is uniform, w marks every other cluster, and z, the
    /// cluster's effect u and the error e are standard normal. Five clusters make a school, and raters cross them.
    /// </summary>
    public static Sample Of(int seed, IEnumerable<int> sizes)
    {
        var random = new SeededRandom(seed);
        int[] id = [.. sizes.SelectMany((size, cluster) => Enumerable.Repeat(cluster, size))];
        double[] effects = [.. Enumerable.Range(0, id[^1] + 1).Select(_ => random.Normal())];
        var data = new Sample(new Dictionary<string, Array> { ["y"] = new double[id.Length] })
            .With("id", row => id[row])
            .With("school", row => id[row] / 5)
            .With("rater", _ => random.Next(25))
            .With("w", row => id[row] % 2)
            .With("u", row => effects[id[row]])
            .With("x", _ => random.NextDouble())
            .With("z", _ => random.Normal())
            .With("e", _ => random.Normal());
        data = data.With("mean", row => data["x"][row] + data["w"][row] + data["u"][row]);
        return data.With("y", row => data["mean"][row] + data["e"][row]);
    }

    public static Sample Of(int seed, int clusters, int size) => Of(seed, Enumerable.Repeat(size, clusters));

    public static Coefficient Coefficient(this QuantileFit fit, string term) =>
        fit.Coefficients.Single(own => own.Term == term);

    /// <summary>The root mean square distance of a one-quantile model from the truth, over some rows or all.</summary>
    public static double Rmse(this Sample data, QuantileModel model, Func<int, double> truth, Predicate<int>? at = null)
    {
        double[] fitted = data.Fitted(model);
        return Math.Sqrt(Enumerable.Range(0, data.Rows).Where(row => at?.Invoke(row) != false)
            .Average(row => Math.Pow(fitted[row] - truth(row), 2)));
    }

    public static bool Says(this string text, string words) => text.Contains(words, StringComparison.Ordinal);
}
