using Aqmm.Contrasts;
using Aqmm.Models;

namespace Aqmm.Cli.Plots;

/// <summary>A contrast along a covariate, with its simultaneous band: a panel for each quantile and setting.</summary>
internal static class ContrastFigure
{
    private const int MostPanels = 24;

    /// <summary>"0.5", or "0.9 - 0.1", or nothing for the mean.</summary>
    public static string TauOf(ContrastRow row) =>
        string.Join(" - ", new[] { row.Tau, row.FromTau }.OfType<double>().Select(tau => Data.ArrayTables.Spell(tau)));

    /// <summary>The table's last column is <paramref name="x"/>.</summary>
    public static Figure Build(FittedModel model, ContrastTable table, ContrastRow[] rows, Covariate x)
    {
        string[] names = [.. rows.Select(row => row.Contrast).Distinct()];
        string TitleOf(ContrastRow row) => string.Join(", ", (string[])
        [
            .. names.Length > 1 ? [row.Contrast] : Array.Empty<string>(),
            .. table.Columns.SkipLast(1).Zip(row.At, (column, value) => $"{column} = {value}"),
            row.Tau is null ? "mean" : $"τ = {TauOf(row)}",
        ]);
        Panel[] panels = [.. rows.GroupBy(TitleOf).Select(own => Draw(Minus(own.Key), [.. own], x))];
        if (panels.Length > MostPanels)
            throw new AqmmException($"That is over {MostPanels} panels. Choose fewer with --tau, --vary or --at.");
        string response = model.Columns.Formula.Response.Name.Trim('`');
        string what = names is [var only] ? $"{response} ({Minus(only)})" : $"Difference in {response}";
        return new($"{what} by {x.Name}", "", what, panels) { XTitle = x.Name };
    }

    private static string Minus(string text) => text.Replace(" - ", " − ", StringComparison.Ordinal);

    private static Panel Draw(string title, ContrastRow[] rows, Covariate x)
    {
        double[] Each(Func<ContrastRow, double> value) => Array.ConvertAll(rows, row => value(row));
        double[] places = x.IsContinuous ? Each(row => row.Point[^1]) : [.. rows.Select((_, i) => (double)i)];
        var band = new Trace(
            new(0, null, 0) { Solid = true }, places, Each(row => row.Estimate), Each(row => row.BandLower),
                Each(row => row.BandUpper));
        var axis = new XAxis(x.Unit, x.IsContinuous ? null : Array.ConvertAll(rows, row => row.At[^1]));
        return new(title, axis, [band]) { Guides = [0] };
    }
}
