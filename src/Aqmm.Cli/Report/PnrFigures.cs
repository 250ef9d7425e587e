using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Models;

namespace Aqmm.Cli.Report;

/// <summary>The proportion of negative residuals in parts of the data, which shows where a fit misses its quantile.</summary>
internal sealed class PnrFigures(ObservedData data, Pen[] pens)
{
    private const int MostCovariates = 16, MostBins = 10, MostCategories = 12, RowsForABin = 60;
    private const string YTitle = "Negative residuals (PNR)";

    private string Reading => data.Model.Method == FitMethod.Mean
        ? "It is near one half, the grey line, where the errors are symmetric."
        : "Where the model fits, each stays near its τ, the grey line.";

    public IEnumerable<Func<Figure>> All()
    {
        if (data.Covariates.Length > 0)
            yield return ByCovariate;
        if (data.Groupings.Length > 0)
            yield return BySize;
    }

    private Figure ByCovariate()
    {
        Panel[] panels = [.. data.Covariates.Take(MostCovariates).Select(covariate =>
            covariate.IsContinuous ? Binned(covariate.Name, covariate.At(data.Rows), covariate.Unit) : ByCategory(covariate))];
        string caption = $"The share of rows below their level-1 prediction, in bins of about equal size or by level. {Reading}"
            + (data.Covariates.Length > MostCovariates ? $" Only the first {MostCovariates} covariates are shown." : "");
        return new Figure("PNR by covariate", caption, YTitle, panels) { MostAcross = panels.Length is 4 or > 6 ? 4 : 3 };
    }

    private Figure BySize() => new(
        "PNR by cluster size",
        $"The share of rows below their level-1 prediction. {Reading} Small clusters are fitted closely, which pushes their shares toward 0 and 1.",
        YTitle,
        Array.ConvertAll(data.Groupings, grouping =>
            Binned($"Rows in a cluster of {grouping.Name}", Partition.Take(grouping.Rows.Totals(null), grouping.Rows.PartOf), ColumnUnit.None)));

    private Panel ByCategory(Covariate covariate)
    {
        double[] codes = covariate.Categories(data.Rows, MostCategories);
        var parts = new Partition(Array.ConvertAll(data.Rows, row => Array.IndexOf(codes, covariate[row])), codes.Length);
        return Draw(covariate.Name, new XAxis(Labels: Array.ConvertAll(codes, covariate.Label)), [.. codes.Select((_, i) => (double)i)], parts);
    }

    private Panel Binned(string title, double[] values, ColumnUnit unit)
    {
        double[] sorted = Partition.Take(values, ObservedData.Sample(Partition.Sequence(values.Length), 10_000));
        Array.Sort(sorted);
        int bins = Math.Clamp(values.Length / RowsForABin, 2, MostBins);
        double[] starts = [.. Enumerable.Range(1, bins - 1).Select(bin => sorted[bin * sorted.Length / bins]).Where(start => start > sorted[0]).Distinct()];
        var parts = new Partition(Array.ConvertAll(values, value => Array.BinarySearch(starts, value) is var at and >= 0 ? at + 1 : ~Array.BinarySearch(starts, value)), starts.Length + 1);
        double[] means = [.. parts.Totals(values).Zip(parts.Totals(null), (sum, count) => sum / count)];
        return means.Length == 1 ? Draw(title, new XAxis(Labels: [Scales.Spell(means[0], unit)]), [0], parts) : Draw(title, new XAxis(unit), means, parts);
    }

    private Panel Draw(string title, XAxis axis, double[] x, Partition parts) =>
        new(title, axis, Array.ConvertAll(pens, pen => new Trace(pen, x, data.Pnr(pen.Fit, parts)) { Markers = true }))
        {
            Guides = Array.ConvertAll(pens, pen => data.Model.Fits[pen.Fit].Tau ?? 0.5),
        };
}
