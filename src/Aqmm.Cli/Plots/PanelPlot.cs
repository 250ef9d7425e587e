using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace Aqmm.Cli.Plots;

/// <summary>Turns a panel into an OxyPlot model.</summary>
internal static class PanelPlot
{
    public static readonly OxyColor Ink = OxyColor.FromRgb(30, 30, 30);

    // Okabe and Ito's colours, which stay apart in the common kinds of colour blindness, from cool to warm.
    private static readonly (string Colour, double[]? Dashes, MarkerType Marker)[] Styles =
    [
        ("#0072B2", [5, 1.6], MarkerType.Triangle),
        ("#56B4E9", [1, 1], MarkerType.Plus),
        ("#009E73", [5, 1.4, 1, 1.4], MarkerType.Square),
        ("#000000", null, MarkerType.Circle),
        ("#E69F00", [10, 1.4], MarkerType.Cross),
        ("#CC79A7", [4, 1.2, 1, 1.2, 1, 1.2], MarkerType.Star),
        ("#D55E00", [2.4, 1], MarkerType.Diamond),
    ];

    public static OxyColor ColourOf(Pen pen) => OxyColor.Parse(Styles[pen.Style].Colour);

    public static PlotModel Build(Panel panel, Axis x, Axis y, OxyThickness margins)
    {
        PlotModel plot = Blank(x, y, margins);
        if (panel.Surface is null)
            (y.MajorGridlineStyle, y.MajorGridlineColor) = (LineStyle.Solid, OxyColor.FromRgb(236, 236, 236));

        // Many points go faintly behind the curves, and a few boldly in front.
        bool many = panel.Points.Count() > 40;
        foreach (Cloud cloud in many ? panel.Clouds : [])
            plot.Series.Add(Scatter(cloud, radius: 1.5, opacity: cloud.Points.Count > 1000 ? (byte)60 : (byte)90));
        foreach (double height in panel.Guides)
            plot.Series.Add(
                Line([new(x.Minimum, height), new(x.Maximum, height)], OxyColor.FromRgb(130, 130, 130), 0.8));
        bool categories = panel.Axis.Labels is not null;
        bool Marked(Trace trace) => categories || trace.Markers || trace.X.Length == 1;
        foreach (Trace trace in panel.Traces)
            AddInterval(plot, trace, bars: Marked(trace));
        foreach (Trace trace in panel.Traces)
            plot.Series.Add(Line(trace.Pen, Zip(trace.X, trace.Y), line: !categories, Marked(trace)));
        foreach (Cloud cloud in many ? [] : panel.Clouds)
            plot.Series.Add(Scatter(cloud, radius: 2.8, opacity: 220));
        return plot;
    }

    /// <summary>A pen's sample, for a legend.</summary>
    public static PlotModel Key(Pen pen, bool line, bool markers)
    {
        static LinearAxis Hidden(AxisPosition position) =>
            new() { Position = position, Minimum = -1, Maximum = 1, IsAxisVisible = false };

        PlotModel plot = Blank(Hidden(AxisPosition.Bottom), Hidden(AxisPosition.Left), default);
        plot.Series.Add(Line(pen, [new(-1, 0), new(1, 0)], line, markers: false));
        plot.Series.Add(Line(pen, [new(0, 0)], line: false, markers));
        return plot;
    }

    private static PlotModel Blank(Axis x, Axis y, OxyThickness margins) => new()
    {
        Axes = { x, y },
        PlotMargins = margins,
        Padding = default,
        PlotAreaBorderThickness = default,
        DefaultFontSize = Scales.FontSize,
        TextColor = Ink,
    };

    private static ScatterSeries Scatter(Cloud cloud, double radius, byte opacity)
    {
        OxyColor colour = cloud.Pen is null ? OxyColor.FromRgb(100, 100, 100) : ColourOf(cloud.Pen);
        var series = new ScatterSeries { MarkerType = MarkerType.Circle, MarkerSize = radius };
        series.MarkerFill = OxyColor.FromAColor(opacity, colour);
        series.Points.AddRange(cloud.Points.Select(point => new ScatterPoint(point.X, point.Y)));
        return series;
    }

    private static void AddInterval(PlotModel plot, Trace trace, bool bars)
    {
        if (trace is not { Lower: { } lower, Upper: { } upper })
            return;
        OxyColor colour = ColourOf(trace.Pen);
        int[] known = [.. Enumerable.Range(0, trace.X.Length).Where(i => double.IsFinite(lower[i] + upper[i]))];
        if (bars || known.Length < trace.X.Length)
        {
            foreach (int i in known)
                plot.Series.Add(Line([new(trace.X[i], lower[i]), new(trace.X[i], upper[i])], colour, 1.1));
            return;
        }

        OxyColor fill = OxyColor.FromAColor(trace.Pen.Style == Pen.Centre ? (byte)26 : (byte)38, colour);
        var band = new AreaSeries { Color = OxyColors.Undefined, LineStyle = LineStyle.None, Fill = fill };
        band.Points.AddRange(Zip(trace.X, lower));
        band.Points2.AddRange(Zip(trace.X, upper));
        plot.Series.Add(band);
    }

    private static DataPoint[] Zip(double[] x, IReadOnlyList<double> y) =>
        [.. x.Select((at, i) => new DataPoint(at, y[i]))];

    private static LineSeries Line(DataPoint[] points, OxyColor colour, double width)
    {
        var series = new LineSeries { Color = colour, StrokeThickness = width, MinimumSegmentLength = 0.5 };
        series.Points.AddRange(points);
        return series;
    }

    private static LineSeries Line(Pen pen, DataPoint[] points, bool line, bool markers)
    {
        (_, double[]? dashes, MarkerType marker) = Styles[pen.Style];
        LineSeries series = Line(points, ColourOf(pen), line ? pen.Width : 0);
        (series.Dashes, series.LineStyle) = (pen.Solid ? null : dashes, line ? LineStyle.Solid : LineStyle.None);
        series.MarkerType = markers ? marker : MarkerType.None;
        (series.MarkerSize, series.MarkerStrokeThickness) = (2.8, 1.2);
        (series.MarkerFill, series.MarkerStroke) = (series.Color, series.Color);
        return series;
    }
}
