using Aqmm.Cli.Output;
using Aqmm.Contrasts;
using Aqmm.Prediction;
using Aqmm.Reporting;

namespace Aqmm.Cli.Plots;

/// <summary>The worm plots and Q statistics of a <see cref="CentileCheck"/>.</summary>
internal static class WormFigure
{
    private static readonly Pen Limits =
        new(0, null, Pen.Centre) { Width = 0.6 }, Worm = new(0, null, 0) { Solid = true };

    /// <summary>
    /// For the report: along the first numeric covariate, if the model has one and a whole distribution.
    /// </summary>
    public static IEnumerable<Func<Figure>> All(ObservedData data)
    {
        if (PopulationDistribution.Obstacle(data.Model) is not null
            || Array.Find(data.Covariates.All, covariate => covariate.IsContinuous) is not Covariate along)
            return [];
        var check = new Lazy<CentileCheck>(() => new CentileChecker(data).Run(along, null));
        return [() => Worms(check.Value), () => Statistics(check.Value)];
    }

    public static Figure Worms(CentileCheck check) => new(
        $"Worm plots along {check.Along}",
        "The quantiles of the rows' z-scores in the population, less those of the standard normal, with pointwise 95% "
            + "limits that allow for any clusters. A worm that lies high means that the centiles are too low, one that "
            + "rises that they are too narrow, a U that the data are more skewed to the right, and an S that the tails "
            + "differ.",
        "Deviation in z",
        [.. check.Bands.Select(band =>
        {
            double[] x =
                [.. band.Worm.Select(point => point.Deviate)], limits = [.. band.Worm.Select(point => point.Limit)];
            var known = band.Worm.Where(point => !double.IsNaN(point.Deviation)).ToArray();
            Trace zero = new(Limits, x, new double[x.Length], Array.ConvertAll(limits, limit => -limit), limits);
            Trace worm =
                new(Worm, [.. known.Select(point => point.Deviate)], [.. known.Select(point => point.Deviation)]);
            return new Panel(band.Label, new(), known is [] ? [zero] : [zero, worm]);
        })])
    {
        XTitle = "Normal deviate",
        Small = true,
    };

    public static CsvOutput Tabulate(CentileCheck check)
    {
        IReadOnlyList<CentileBand> bands = check.Bands;
        CsvOutput csv =
            new CsvOutput(bands.Count).Add("band", row => bands[row].Label).Add("rows", row => bands[row].Rows)
            .Add("mean", row => bands[row].Mean).Add("sd", row => bands[row].StdDev);
        foreach ((int moment, string name) in QStatistics.Names.Index())
            csv.Add($"z{char.ToUpperInvariant(name[0])}{name[1..]}", row => bands[row].Statistics[moment]);
        return csv;
    }

    private static Figure Statistics(CentileCheck check)
    {
        double[] places = [.. check.Bands.Select((_, band) => (double)band)];
        var axis =
            new XAxis(Labels: [.. check.Bands.Select(band => band.Label[check.Along.Length..].TrimStart(' ', '='))]);
        return new(
            $"Q statistics along {check.Along}",
            "For each band, a test of each moment of the z-scores. Where the centiles fit, few lie beyond the grey "
                + $"lines at -2 and 2. {string.Join(' ', check.Notes)}",
            "Statistic",
            [.. QStatistics.Names.Select((name, moment) => new Panel(
                $"{char.ToUpperInvariant(name[0])}{name[1..]}",
                axis,
                [new(Worm, places, [.. check.Bands.Select(band => band.Statistics[moment])])])
            {
                Guides = [-2, 0, 2],
            })])
        {
            XTitle = check.Along,
        };
    }
}
