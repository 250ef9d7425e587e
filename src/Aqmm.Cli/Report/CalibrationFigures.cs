using Aqmm.Cli.Plots;
using Aqmm.Contrasts;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Reporting;

namespace Aqmm.Cli.Report;

/// <summary>The share of rows below each quantile in parts of the data, which shows where a fit misses.</summary>
internal sealed class CalibrationFigures(ObservedData data, Pen[] pens)
{
    private const int MostCovariates = 16, MostBins = 10, MostCategories = 12, RowsForABin = 100;

    private const string Small = "In small clusters the fitted effects follow the rows, "
        + "so these shares need not be τ even where the model is right.";

    private string Reading => data.Model.Method == FitMethod.Mean
        ? "It is near one half, the grey line, where the errors are symmetric."
        : "Where the model fits, each stays near its τ, the grey line.";

    // The axis ends a little beyond the outermost quantile, so that a share of nothing has a place on it.
    private double Least => pens.Select(TauOf).Min(tau => Math.Min(Math.Min(tau, 1 - tau), 0.1)) / 10;

    private Division[] Divisions => field ??= [.. data.Covariates.All.Take(MostCovariates).Select(covariate =>
        covariate.IsContinuous ? Binned(covariate.Name, covariate.At(data.Rows), covariate.Unit)
            : ByCategory(covariate))];

    private string LeftOut =>
        data.Covariates.All.Length > MostCovariates ? $" Only the first {MostCovariates} covariates are shown." : "";

    public IEnumerable<Func<Figure>> All()
    {
        if (data.Covariates.All.Length > 0 && data.View.UsualLevel == CurveLevel.Population)
            yield return OfPopulation;
        if (data.Covariates.All.Length > 0 && data.Groupings.Length > 0)
            yield return WithinClusters;
        if (data.Groupings.Length > 0)
            yield return BySize;
    }

    private static Division Binned(string title, double[] values, ColumnUnit unit)
    {
        double[] sorted = Partition.Take(values, ObservedData.Sample(Partition.Sequence(values.Length), 10_000));
        Array.Sort(sorted);
        int bins = Math.Clamp(values.Length / RowsForABin, 2, MostBins);
        double[] starts = [.. Enumerable.Range(1, bins - 1)
            .Select(bin => sorted[bin * sorted.Length / bins])
            .Where(start => start > sorted[0])
            .Distinct()];
        int BinOf(double value) => Array.BinarySearch(starts, value) is var at && at >= 0 ? at + 1 : ~at;
        var parts = new Partition(Array.ConvertAll(values, BinOf), starts.Length + 1);
        double[] means = parts.Means(values, null);
        return means.Length == 1
            ? new(title, new XAxis(Labels: [ValueText.Round(means[0], unit)]), [0], parts)
            : new(title, new XAxis(unit), means, parts);
    }

    private double TauOf(Pen pen) => data.Model.Fits[pen.Fit].Tau ?? 0.5;

    private double Height(double share) => Distributions.NormalQuantile(Math.Clamp(share, Least, 1 - Least));

    private Figure OfPopulation()
    {
        Partition? units = data.Units?.Rows;
        string caption = $"The share of rows below their {(data.View.HasClusters ? "population" : "fitted")} quantile, "
            + "in bins of about equal size or by level, with 95% intervals"
            + (units is null ? "" : " that allow for the clusters") + $". {Reading}{LeftOut}";
        return Draw("Calibration along each covariate", caption, Divisions, data.Population, units, intervals: true);
    }

    private Figure WithinClusters() => Draw(
        "Calibration within clusters",
        $"The share of rows below their own cluster's quantile (level 1), which is the PNR. {Reading} {Small}{LeftOut}",
        Divisions,
        data.Fitted);

    private Figure BySize() => Draw(
        "Calibration by cluster size",
        $"The share of rows below their own cluster's quantile (level 1). {Small}",
        Array.ConvertAll(data.Groupings, grouping => Binned(
            $"Rows in a cluster of {grouping.Name}",
            Partition.Take(grouping.Rows.Totals(null), grouping.Rows.PartOf),
            ColumnUnit.None)),
        data.Fitted);

    private Division ByCategory(Covariate covariate)
    {
        double[] values = covariate.Categories(data.Rows, MostCategories);
        var parts =
            new Partition(Array.ConvertAll(data.Rows, row => Array.IndexOf(values, covariate[row])), values.Length);
        var axis = new XAxis(Labels: Array.ConvertAll(values, covariate.Rounded));
        return new(covariate.Name, axis, [.. values.Select((_, i) => (double)i)], parts);
    }

    private Figure Draw(
        string title,
        string caption,
        Division[] divisions,
        IReadOnlyList<double>[] predicted,
        Partition? units = null,
        bool intervals = false)
    {
        double[] Heights(double[] shares) => Array.ConvertAll(shares, Height);
        Trace TraceOf(Division division, Pen pen)
        {
            Shares shares = Shares.Below(data, predicted[pen.Fit], TauOf(pen), division.Parts, units);
            var trace = new Trace(pen with { Width = 1 }, division.X, Heights(shares.Values)) { Markers = true };
            return intervals ? trace with { Lower = Heights(shares.Lower), Upper = Heights(shares.Upper) } : trace;
        }

        Panel[] panels = Array.ConvertAll(divisions, division =>
            new Panel(division.Title, division.Axis, Array.ConvertAll(pens, pen => TraceOf(division, pen)))
            {
                Guides = Array.ConvertAll(pens, pen => Height(TauOf(pen))),
            });
        double[] ticks = [.. pens.Select(TauOf), 0.5, 0.1, 0.9, 0.01, 0.99, 0.25, 0.75, 0.4, 0.6];
        return new(title, caption + " The axis is a normal probability scale.", "Share below the quantile", panels)
        {
            YTicks = [.. ticks.Where(tick => tick >= Least && tick <= 1 - Least)
                .Select(tick => (Height(tick), Listing.Number(tick)))],
        };
    }

    /// <summary>The rows in parts, and where each part is drawn.</summary>
    private sealed record Division(string Title, XAxis Axis, double[] X, Partition Parts);
}
