using Aqmm.Simulation;

namespace Aqmm.Tests.Time;

/// <summary>
/// People in sites, seen at times t, in shuffled rows. The response is a standard normal level of each person plus a
/// standard normal error, whose correlation is rho to the power of the gap. Nothing depends on t or on x.
/// </summary>
internal static class Panel
{
    public const string Linear = "y ~ t + (1 | id)";

    public static Sample Of(int seed, int people, int visits, double rho, bool uneven = false, double levels = 1)
    {
        var random = new SeededRandom(seed);
        List<double[]> rows = [];
        for (int id = 0; id < people; id++)
        {
            (double level, double error, double time) = (levels * random.Normal(), random.Normal(), 0);
            for (int visit = 0; visit < visits; visit++)
            {
                rows.Add([id, id / 5, time, random.NextDouble(), level + error]);
                double gap = uneven ? 0.1 + (1.8 * random.NextDouble()) : 1, kept = Math.Pow(rho, gap);
                (time, error) = (time + gap, (kept * error) + (Math.Sqrt(1 - (kept * kept)) * random.Normal()));
            }
        }

        double[][] shuffled = [.. rows];
        random.Shuffle<double[]>(shuffled);
        string[] names = ["id", "site", "t", "x", "y"];
        return new(names.Index().ToDictionary(
            name => name.Item, Array (name) => Array.ConvertAll(shuffled, row => row[name.Index])));
    }

    public static FitOptions Timed(params double[] quantiles) =>
        new() { Time = "t", Quantiles = quantiles, Threads = 1 };

    public static string Save(this Sample sample, string path)
    {
        File.WriteAllLines(path, Enumerable.Range(0, sample.Rows)
            .Select(row => string.Join(
                ',', sample.Columns.Keys.Select(name => FormattableString.Invariant($"{sample[name][row]}"))))
            .Prepend(string.Join(',', sample.Columns.Keys)));
        return path;
    }
}
