using static Aqmm.Simulation.GeneratedColumns;

namespace Aqmm.Simulation;

/// <summary>
/// A cohort shaped like that of section 6 of Geraci (2019), with invented values. A count is a scale times an error
/// that is zero 4% of the time and otherwise Weibull. The scale adds a daily curve, the child's traits, and the child's
/// own intercept and slope for weekdays and for weekends.
/// </summary>
internal static class CohortGenerator
{
    private const int Times = 79, Weekdays = 5, RowsPerChild = 7 * Times;
    private const double ZeroShare = 0.04, WeibullShape = 0.85, LeastScale = 50;

    private static readonly EffectPair Intercepts = new(550, 700, 0.6), Slopes = new(1200, 1500, 0.3);

    private static readonly Peak[][] Peaks =
    [
        [new(8.7, 0.5, 2200), new(10.6, 0.4, 1800), new(12.7, 0.6, 3000), new(15.5, 0.6, 2600), new(18, 1.3, 1700)],
        [new(11, 1.5, 2200), new(17, 1.6, 2000)],
    ];

    private static readonly Trait[] Traits =
    [
        new("sex", [new("female", 46.8, -600), new("male", 53.2, 0)]),
        new("ethnicity", [new("other", 16.6, -350), new("white", 83.4, 0)]),
        new("income",
            [new("q1", 10.1, -150), new("q2", 14.7, 0), new("q3", 19.1, -80), new("q4", 27.6, 0), new("q5", 28.5, 0)]),
        new("reading", [new("often", 86.5, 0), new("seldom", 13.5, 30)]),
        new("transport", [new("active", 52.3, 0), new("passive", 47.7, -80)]),
        new("cars", [new("none", 5.6, 300), new("one", 35.7, 160), new("three", 5, 150), new("two", 53.7, 0)]),
        new("season",
            [new("autumn", 36.1, -280), new("spring", 12.9, 400), new("summer", 48.9, 0), new("winter", 2.1, -400)]),
    ];

    /// <summary>
    /// The covariance is that of the effects on the scale, in the order of <c>(0 + day + day:time | id)</c>.
    /// At a quantile, it is multiplied by the square of the errors' quantile.
    /// </summary>
    public static SimulatedData Generate(int clusters, int seed)
    {
        int rows = SimulatedData.CheckedRows(clusters, RowsPerChild);
        double[] hours = [.. Enumerable.Range(0, Times).Select(step => 7 + step / 6.0)];
        double[] times = Array.ConvertAll(hours, hour => Math.Round((hour - 13.5) / 24, 6));
        double[][] curves =
            Array.ConvertAll(Peaks, peaks => Array.ConvertAll(hours, hour => 4200 + peaks.Sum(peak => peak.At(hour))));
        var children = new Child[clusters];
        int[] id = new int[rows], time = new int[rows], day = new int[rows];
        double[] counts = new double[rows];

        (double Location, double Scale) Truth(int row, int level)
        {
            Child child = children[id[row]];
            double typical = curves[day[row]][time[row]] + child.Shift;
            double own = child.Intercepts[day[row]] + child.Slopes[day[row]] * times[time[row]];
            return (0, level == 0 ? typical : Math.Max(typical + own, LeastScale));
        }

        var random = new SeededRandom(seed);
        for (int cluster = 0, row = 0; cluster < clusters; cluster++)
        {
            children[cluster] = DrawChild(random);
            for (int step = 0; step < RowsPerChild; step++, row++)
            {
                (id[row], time[row], day[row]) = (cluster, step % Times, step < Weekdays * Times ? 0 : 1);
                counts[row] = Math.Round(Truth(row, 1).Scale * ErrorQuantile(random.NextDouble()));
            }
        }

        // A child's traits all share the codes of its id.
        Table table = ToTable(rows,
        [
            Labels("id", [.. Enumerable.Range(1, clusters).Select(number => $"c{number:D5}")], id),
            Numbers("counts", 0, counts),
            Numbers("time", 6, times, time),
            Labels("day", ["weekday", "weekend"], day),
            Numbers("bmi", 1, Array.ConvertAll(children, child => child.Bmi), id),
            .. Traits.Select(
                (trait, i) => Labels(trait.Name, Array.ConvertAll(children, child => child.Levels[i].Name), id)),
        ]);
        var effects = Traits.SelectMany(trait =>
            trait.Levels.Skip(1)
                .Select(level => (trait.Name + level.Name, 0.0, level.Effect - trait.Levels[0].Effect)));
        double[,] covariance = new double[4, 4];
        Intercepts.WriteCovariance(covariance, 0);
        Slopes.WriteCovariance(covariance, 2);
        return new SimulatedData(table, ErrorQuantile, Truth, [.. effects], covariance);
    }

    private static double ErrorQuantile(double tau) =>
        tau <= ZeroShare ? 0 : Math.Pow(Math.Log((1 - ZeroShare) / (1 - tau)), 1 / WeibullShape);

    private static Child DrawChild(SeededRandom random)
    {
        double bmi = Math.Round(12.5 + Math.Exp(1.28 + 0.45 * random.Normal()), 1);
        Level[] levels = Array.ConvertAll(Traits, trait => trait.Draw(random));
        double shift = levels.Sum(level => level.Effect) - 400 * Math.Tanh((bmi - 16) / 5);
        return new Child(bmi, levels, shift, Intercepts.Draw(random), Slopes.Draw(random));
    }

    private sealed record Child(double Bmi, Level[] Levels, double Shift, double[] Intercepts, double[] Slopes);

    private sealed record Level(string Name, double Percent, double Effect);

    private sealed record Peak(double Hour, double Width, double Height)
    {
        public double At(double hour) => Height * Math.Exp(-Math.Pow((hour - Hour) / Width, 2) / 2);
    }

    /// <summary>The levels are sorted, so the first is the default reference.</summary>
    private sealed record Trait(string Name, Level[] Levels)
    {
        public Level Draw(SeededRandom random)
        {
            double percent = 100 * random.NextDouble();
            return Array.Find(Levels, level => (percent -= level.Percent) < 0) ?? Levels[^1];
        }
    }

    /// <summary>
    /// The standard deviations of a random effect on weekdays and at weekends, and their correlation.
    /// </summary>
    private sealed record EffectPair(double Weekday, double Weekend, double Correlation)
    {
        public double[] Draw(SeededRandom random)
        {
            double shared = random.Normal();
            return [Weekday * shared,
                Weekend * (Correlation * shared + Math.Sqrt(1 - Correlation * Correlation) * random.Normal())];
        }

        public void WriteCovariance(double[,] covariance, int at)
        {
            (covariance[at, at], covariance[at + 1, at + 1]) = (Weekday * Weekday, Weekend * Weekend);
            covariance[at, at + 1] = covariance[at + 1, at] = Correlation * Weekday * Weekend;
        }
    }
}
