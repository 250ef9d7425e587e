using Aqmm.Data;

namespace Aqmm.Cli.Report;

/// <summary>Panels that are drawn, captioned and saved together. The first panels fill the top row.</summary>
internal sealed record Figure(string Title, string Caption, string YTitle, Panel[] Panels)
{
    /// <summary>The title under all the panels, if they have one x axis.</summary>
    public string? XTitle { get; init; }

    public ColumnUnit YUnit { get; init; }

    public bool SharedY { get; init; } = true;

    public int MostAcross { get; init; } = 3;
}

/// <summary>An x axis of numbers or, with labels, of categories at 0, 1, 2 and so on.</summary>
internal sealed record XAxis(ColumnUnit Unit = ColumnUnit.None, string[]? Labels = null);

internal sealed record Panel(string Title, XAxis Axis, Trace[] Traces)
{
    public (double X, double Y)[] Points { get; init; } = [];

    /// <summary>Heights at which to rule a thin line across.</summary>
    public double[] Guides { get; init; } = [];
}

/// <summary>One fit's values in a panel. On categories it is drawn as markers with bars, and otherwise as a line with a band.</summary>
internal sealed record Trace(Pen Pen, double[] X, IReadOnlyList<double> Y, IReadOnlyList<double>? Lower = null, IReadOnlyList<double>? Upper = null)
{
    public bool Markers { get; init; }
}

/// <summary>How a fit is drawn. Dashes and markers repeat what the colour says, for grey print.</summary>
/// <param name="Fit">Its place among the model's fits.</param>
/// <param name="Name">Its entry in the legend, if any.</param>
/// <param name="Style">From 0 for the lowest quantile, through <see cref="Centre"/>, to 6.</param>
internal sealed record Pen(int Fit, string? Name, int Style)
{
    public const int Centre = 3, Styles = 7;

    /// <summary>The fits to draw, ascending. Of more than seven, an even spread is taken.</summary>
    public static Pen[] For(QuantileModel model)
    {
        int[] ascending = [.. Enumerable.Range(0, model.Fits.Count).OrderBy(fit => model.Fits[fit].Tau)];
        int count = Math.Min(ascending.Length, Styles);
        int[] fits = [.. Enumerable.Range(0, count).Select(i => ascending[(int)Math.Round(i * (ascending.Length - 1.0) / Math.Max(count - 1, 1))])];

        // The quantile nearest to the median is black, as long as three colours on each side will do for the rest.
        int middle = Enumerable.Range(0, count).MinBy(i => Math.Abs((model.Fits[fits[i]].Tau ?? 0.5) - 0.5));
        middle = Math.Clamp(middle, Math.Max(0, count - 1 - Centre), Centre);
        int StyleOf(int i) => i == middle ? Centre : i == 0 ? 0 : i == count - 1 ? Styles - 1 : Centre + i - middle;
        return [.. fits.Select((fit, i) => new Pen(fit, model.Fits[fit].Tau is null ? "mean" : $"τ = {model.Fits[fit].Label}", StyleOf(i)))];
    }

    public Trace Draw(double[] x, IReadOnlyList<PredictedQuantile> fits) => new(this, x, fits[Fit].Values, fits[Fit].Lower, fits[Fit].Upper);
}
