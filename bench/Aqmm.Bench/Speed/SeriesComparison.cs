using Aqmm.Simulation;

namespace Aqmm.Bench.Speed;

/// <summary>What serial errors cost: beside the same fit without them, and beside nlme's mean.</summary>
internal sealed class SeriesComparison(string tool, string folder, SpeedTable table)
{
    private const double Correlation = 0.95;

    public void Run()
    {
        string large = Write(1000, 600);
        table.Compare(
            "1,000 series of 600, seconds",
            ("Three quantiles", Timed(large)),
            ("The same with --time", Timed(large, "--time", "t")));

        // nlme factors each series' whole matrix, so its time grows as the cube of the length. It has no penalised
        // splines, so it gets an unpenalised one of the same size.
        string small = Write(100, 200);
        using var nlme = new Peer("nlme", small, "y ~ splines::ns(t, 9)");
        new SpeedTable(runs: 1).Compare(
            "100 series of 200, seconds",
            ("nlme with corCAR1, the mean", () => nlme.Seconds()),
            ("Aqmm, three quantiles with --time", Timed(small, "--time", "t")));
    }

    private Func<double> Timed(string data, params string[] more) => () => Programs.Seconds(
        tool, ["fit", data, "--formula", "y ~ s(t) + (1 | id)", "--tau", "0.05,0.5,0.95", "--json", .. more]);

    // One wave, a level for each series, and autoregressive errors.
    private string Write(int series, int length)
    {
        (string path, SeededRandom random) = (Path.Combine(folder, $"series{series}.csv"), new(1));
        using var file = new StreamWriter(path);
        file.WriteLine("id,t,y");
        for (int id = 0; id < series; id++)
        {
            (double level, double error) = (random.Normal(), random.Normal());
            for (int t = 0; t < length; t++)
            {
                file.WriteLine(
                    FormattableString.Invariant($"{id},{t},{Math.Sin(Math.Tau * t / length) + level + error:F4}"));
                error = (Correlation * error) + (Math.Sqrt(1 - (Correlation * Correlation)) * random.Normal());
            }
        }

        return path;
    }
}
