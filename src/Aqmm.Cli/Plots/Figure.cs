using Aqmm.Data;
using Aqmm.Models;

namespace Aqmm.Cli.Plots;

/// <summary>Panels that are drawn, captioned and saved together. The first panels fill the top row.</summary>
internal sealed record Figure(string Title, string Caption, string YTitle, Panel[] Panels)
{
    /// <summary>The title under all the panels, if they have one x axis.</summary>
    public string? XTitle { get; init; }

    public ColumnUnit YUnit { get; init; }

    /// <summary>Heights and their labels, in place of round numbers.</summary>
    public (double At, string Label)[]? YTicks { get; init; }

    public bool SharedY { get; init; } = true;

    /// <summary>Whether the panels are simple enough to be drawn small.</summary>
    public bool Small { get; init; }
}

/// <summary>An x axis of numbers or, with labels, of categories at 0, 1, 2 and so on.</summary>
internal sealed record XAxis(ColumnUnit Unit = ColumnUnit.None, string[]? Labels = null);

internal sealed record Panel(string Title, XAxis Axis, Trace[] Traces)
{
    public Cloud[] Clouds { get; init; } = [];

    /// <summary>Heights at which to rule a thin line across.</summary>
    public double[] Guides { get; init; } = [];

    public Surface? Surface { get; init; }

    public IEnumerable<(double X, double Y)> Points => Clouds.SelectMany(cloud => cloud.Points);
}

/// <summary>Rows of data, in grey or in a pen's colour.</summary>
internal sealed record Cloud(IReadOnlyList<(double X, double Y)> Points, Pen? Pen = null);

/// <summary>Heights over a mesh whose y changes fastest. Contours leave out the cells beside a NaN.</summary>
internal sealed record Surface(double[] X, double[] Y, IReadOnlyList<double> Heights);

/// <summary>Values in a panel: on categories, markers with bars, and otherwise a line with a band.</summary>
internal sealed record Trace(
    Pen Pen,
    double[] X,
    IReadOnlyList<double> Y,
    IReadOnlyList<double>? Lower = null,
    IReadOnlyList<double>? Upper = null)
{
    /// <summary>Whether the values stand alone, with markers and bars, even on an axis of numbers.</summary>
    public bool Markers { get; init; }

    /// <summary>What to write at the line's right end.</summary>
    public string? EndLabel { get; init; }
}

/// <summary>How a fit is drawn. Dashes and markers repeat what the colour says, for grey print.</summary>
/// <param name="Fit">Its place among the model's fits.</param>
/// <param name="Name">Its entry in the legend, if any.</param>
/// <param name="Style">From 0 for the lowest quantile, through <see cref="Centre"/>, to 6.</param>
internal sealed record Pen(int Fit, string? Name, int Style)
{
    public const int Centre = 3, Styles = 7;

    public double Width { get; init; } = 1.8;

    /// <summary>A line with a label of its own needs no dashes.</summary>
    public bool Solid { get; init; }

    /// <summary>The fits to draw, ascending. Of more than the most, an even selection is taken.</summary>
    public static Pen[] For(FittedModel model, int most = Styles) =>
        For(model, Models.JointState.Spread([.. Ascending(model, Enumerable.Range(0, model.Fits.Count))], most));

    public static Pen[] For(FittedModel model, int[] chosen)
    {
        int[] fits = [.. Ascending(model, chosen)];
        int last = fits.Length - 1;

        // The quantile nearest to the median is black, with cool colours below it and warm ones above.
        int middle = Enumerable.Range(0, fits.Length).MinBy(i => Math.Abs((model.Fits[fits[i]].Tau ?? 0.5) - 0.5));
        if (fits.Length <= Styles)
            middle = Math.Clamp(middle, Math.Max(0, last - Centre), Centre);
        bool noMiddle = last is > 0 and < Styles - 1 && Math.Abs(model.Fits[fits[middle]].Tau!.Value - 0.5) > 0.2;
        int StyleOf(int i) => noMiddle ? Models.JointState.Spread([0, 1, 2, 4, 5, 6], fits.Length)[i]
            : i == middle ? Centre : i == 0 ? 0 : i == last ? Styles - 1
            : Math.Clamp(Centre + i - middle, 0, Styles - 1);
        return [.. fits.Select((fit, i) =>
            new Pen(fit, model.Fits[fit].Tau is null ? "mean" : $"τ = {model.Fits[fit].Label}", StyleOf(i)))];
    }

    public Trace Draw(double[] x, IReadOnlyList<PredictedQuantile> fits) =>
        new(this, x, fits[Fit].Values, fits[Fit].Lower, fits[Fit].Upper);

    private static IEnumerable<int> Ascending(FittedModel model, IEnumerable<int> fits) =>
        fits.Distinct().OrderBy(fit => model.Fits[fit].Tau);
}
