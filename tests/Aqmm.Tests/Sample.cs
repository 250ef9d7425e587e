using Aqmm.Simulation;

namespace Aqmm.Tests;

/// <summary>
/// Generated repeated measurements whose columns a test can change: pupils in schools, seen by raters.
/// </summary>
internal sealed record Sample(IReadOnlyDictionary<string, Array> Columns)
{
    public const string Additive = "y ~ s(x, bs=cr) + z + g + w + (1 + z | id)";
    public const string Nested = "y ~ s(x) + z + w + (1 + z | id) + (1 | school)";
    public const string Crossed = "y ~ s(x, bs=ps) + z + (1 | id) + (1 + z | rater)";
    public const string Ungrouped = "y ~ g + s(x, by=g, k=6) + z";

    public int Rows => Columns["y"].Length;

    public Table Table => Table.FromColumns([.. Columns.Select(column => (column.Key, column.Value))]);

    public double[] this[string name] => (double[])Columns[name];

    /// <summary>w is constant within a pupil, and the errors are skewed and grow with x.</summary>
    public static Sample Of(int seed, int clusters = 48, int size = 9)
    {
        var random = new SeededRandom(seed);
        double[] Normals(int count) => [.. Enumerable.Range(0, count).Select(_ => random.Normal())];
        int[] id = [.. Enumerable.Range(0, clusters)
            .SelectMany(cluster => Enumerable.Repeat(cluster, 1 + random.Next((2 * size) - 1)))];
        int[] rater = Array.ConvertAll(id, _ => random.Next(11)), g = Array.ConvertAll(id, _ => random.Next(3));
        double[] x = Array.ConvertAll(id, _ => 6 * random.NextDouble()), z = Normals(id.Length), w = Normals(clusters);
        double[] own = Normals(clusters), slopes = Normals(clusters), schools = Normals(clusters), raters = Normals(11);
        double[] y = [.. id.Select(
            (i, row) => (2 * Math.Sin(x[row])) + z[row] + (g[row] / 2.0) + w[i] + own[i] + (slopes[i] * z[row] / 2)
            + schools[i / 4] + (raters[rater[row]] / 2) + ((0.5 + (x[row] / 8)) * Math.Exp(random.Normal() / 2) * 2))];
        return new Sample(new Dictionary<string, Array>
        {
            ["y"] = y,
            ["x"] = x,
            ["z"] = z,
            ["w"] = Array.ConvertAll(id, i => w[i]),
            ["g"] = Array.ConvertAll(g, level => "abc"[level].ToString()),
            ["id"] = Array.ConvertAll(id, i => (double)i),
            ["school"] = Array.ConvertAll(id, i => (double)(i / 4)),
            ["rater"] = Array.ConvertAll(rater, level => (double)level),
        });
    }

    public Sample With(string name, Array values) => new(new Dictionary<string, Array>(Columns) { [name] = values });

    public Sample With(string name, Func<int, double> value) =>
        With(name, Enumerable.Range(0, Rows).Select(value).ToArray());

    public Sample Take(IEnumerable<int> rows) =>
        new(Columns.ToDictionary(column => column.Key, column => column.Value switch
    {
        double[] numbers => (Array)rows.Select(row => numbers[row]).ToArray(),
        _ => rows.Select(row => (string)column.Value.GetValue(row)!).ToArray(),
    }));

    public QuantileModel Fit(string formula, params double[] quantiles) =>
        Fit(formula, new FitOptions { Quantiles = quantiles });

    public QuantileModel Fit(string formula, FitOptions options) => QuantileModel.Fit(formula, Table, options);

    /// <summary>A model's level-1 predictions for these rows, one fit after another.</summary>
    public double[] Fitted(QuantileModel model) =>
        [.. model.Predict(Table, new PredictOptions { Crossing = Crossing.Keep }).Fits.SelectMany(fit => fit.Values)];
}
