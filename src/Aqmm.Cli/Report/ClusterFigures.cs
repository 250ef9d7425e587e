using Aqmm.Cli.Plots;
using Aqmm.Contrasts;
using Aqmm.Design;
using Aqmm.Reporting;

namespace Aqmm.Cli.Report;

/// <summary>A few clusters' own quantiles over their own rows.</summary>
internal sealed class ClusterFigures(ObservedData data, Pen[] pens)
{
    public const int MostChosen = 12;

    private const int MostFactors = 3, MostPoints = 3000;

    /// <param name="chosen">Labels of clusters, or none for a spread from low to high.</param>
    public IEnumerable<Func<Figure>> Trajectories(string[] chosen)
    {
        if (chosen.Length > MostChosen)
            throw new AqmmException($"--cluster is given {chosen.Length} times, and the limit is {MostChosen}.");
        if (Array.Find(chosen, label => !data.Groupings.Any(grouping => Find(grouping, label) >= 0)) is { } unknown)
        {
            throw data.Groupings is [var first, ..]
                ? new AqmmException($"--cluster '{unknown}' is not in the data. "
                    + $"The levels of {first.Name} are {Listing.Of(first.Keys.Select(LabelOf))}.")
                : new AqmmException($"--cluster needs a model with random effects.");
        }

        int[] Chosen(Grouping grouping) => [.. chosen.Select(label => Find(grouping, label)).Where(at => at >= 0)];
        return data.Groupings
            .Where(grouping => chosen.Length == 0 || Chosen(grouping).Length > 0)
            .Take(MostFactors)
            .Select(grouping => (Func<Figure>)(() => Draw(grouping, Chosen(grouping))));
    }

    private static string LabelOf(string key) => key.Replace(Grouping.KeySeparator, ':');

    private static int Find(Grouping grouping, string label) =>
        Array.FindIndex(grouping.Keys, key => LabelOf(key) == label);

    // The larger clusters have something to show.
    private static int[] Larger(Grouping grouping)
    {
        double[] sizes = grouping.Rows.Totals(null);
        double median = sizes.Order().ElementAt(sizes.Length / 2);
        return Array.FindAll(Partition.Sequence(sizes.Length), cluster => sizes[cluster] >= median);
    }

    private Figure Draw(Grouping grouping, int[] chosen)
    {
        (int[] order, int[] starts) = grouping.Rows.Sort();
        int[] RowsOf(int cluster) => Partition.Take(data.Rows, order.AsSpan(starts[cluster]..starts[cluster + 1]));

        int[] candidates = chosen.Length > 0 ? chosen : Larger(grouping);
        int[][] examples = Array.ConvertAll(ObservedData.Sample(candidates, 20), RowsOf);
        bool Varies(Covariate covariate) => 2 * examples.Count(covariate.VariesIn) > examples.Length;
        Covariate? focus = Array.Find(data.Covariates.All, covariate => covariate.IsContinuous && Varies(covariate));
        Covariate? facet = focus is not null && CurveFigures.FacetOf(data, focus) is { } factor
            && Varies(factor) && factor.Categories(data.Rows, 4).Length < 4 ? factor : null;
        double[] levels = facet?.Categories(data.Rows, 3) ?? [0];
        int[] clusters = chosen.Length > 0 ? chosen : Spread(candidates, facet is null ? 6 : 3, RowsOf);
        int most = Math.Min(400, MostPoints / (clusters.Length * levels.Length));
        Panel[] panels = [.. levels.SelectMany(level => clusters.Select(cluster =>
        {
            int[] rows = Array.FindAll(RowsOf(cluster), row => facet is null || facet[row] == level);
            Panel panel = rows.Length == 0 ? new("", new XAxis(focus!.Unit), [])
                : focus is null ? InOrder(rows, most)
                : Along(focus, rows, most);
            string name = $"{grouping.Name} {LabelOf(grouping.Keys[cluster])}";
            return panel with { Title = facet is null ? name : $"{name}, {facet.Label(level)}" };
        }))];
        bool moved = focus is not null && data.Covariates.All.Concat(data.GroupColumns)
            .Any(other => other != focus && other != facet && clusters.Select(RowsOf).Any(other.VariesIn));
        string caption = "Level-1 predictions for "
            + (chosen.Length > 0 ? "the chosen clusters" : "clusters whose effects run from low to high")
            + ", over their own rows"
            + (clusters.Any(cluster => RowsOf(cluster).Length > most) ? $" (at most {most} a panel)." : ".")
            + (moved ? " Other covariates are held at what is typical of the cluster, and the points moved to match."
                : "");
        string xTitle = focus?.Name ?? "Rows, in order of the fitted value";
        return QuantileFigure.OfResponse(data.Model, $"Clusters of {grouping.Name}", caption, xTitle, panels);
    }

    /// <summary>Clusters at evenly spaced ranks of how far their effects move them from the typical one.</summary>
    private int[] Spread(int[] candidates, int count, Func<int, int[]> rowsOf)
    {
        Func<int, double> effect = data.ClusterEffects();
        int[] ranked = [.. candidates.OrderBy(cluster => rowsOf(cluster).Average(effect))];
        return ranked.Length <= count ? ranked
            : [.. Enumerable.Range(0, count)
                .Select(i => ranked[(int)((0.05 + (0.9 * i / (count - 1))) * ranked.Length)])];
    }

    private Panel Along(Covariate focus, int[] rows, int most)
    {
        // A factor that varies within the cluster is left out of the grid, so it adds no effect.
        IEnumerable<Covariate> held = data.Covariates.All.Where(other => other != focus)
            .Concat(data.GroupColumns.Where(group => !group.VariesIn(rows)));
        var profile = new Profile(data.View, focus, Profile.Typical(held, rows), CurveLevel.Own);
        double[] x = focus.Span(rows);
        int[] sample = ObservedData.Sample(rows, most);
        IReadOnlyList<PredictedQuantile> curves = profile.Curves(x).Fits;
        return new Panel("", new XAxis(focus.Unit), Array.ConvertAll(pens, pen => pen.Draw(x, curves)))
        {
            Clouds = [new([.. focus.At(sample).Zip(profile.Adjusted(data, sample))])],
        };
    }

    private Panel InOrder(int[] rows, int most)
    {
        int[] sample = [.. ObservedData.Sample(rows, most).OrderBy(row => data.Fitted[data.Middle][row])];
        double[] x = [.. sample.Select((_, i) => i + 1.0)];
        Trace TraceOf(Pen pen) => new(pen, x, Array.ConvertAll(sample, row => data.Fitted[pen.Fit][row]));
        return new Panel("", new XAxis(), Array.ConvertAll(pens, TraceOf))
        {
            Clouds = [new([.. x.Zip(sample.Select(row => data.Response[row]))])],
        };
    }
}
