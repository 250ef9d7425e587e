using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace Aqmm.Cli.Report;

/// <summary>Turns a panel into an OxyPlot model.</summary>
internal static class PanelPlot
{
    private const double LineWidth = 2;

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

    public static PlotModel Of(Panel panel, Axis x, Axis y, OxyThickness margins)
    {
        PlotModel plot = Blank(x, y, margins);
        (y.MajorGridlineStyle, y.MajorGridlineColor) = (LineStyle.Solid, OxyColor.FromRgb(236, 236, 236));
        foreach (double height in panel.Guides)
            plot.Series.Add(Line([new(x.Minimum, height), new(x.Maximum, height)], OxyColor.FromRgb(130, 130, 130), 0.8));
        bool categories = panel.Axis.Labels is not null;
        foreach (Trace trace in panel.Traces)
            AddInterval(plot, trace, bars: categories || trace.X.Length == 1);
        foreach (Trace trace in panel.Traces)
            plot.Series.Add(Line(trace.Pen, Zip(trace.X, trace.Y), line: !categories, markers: categories || trace.Markers || trace.X.Length == 1));

        // A cloud goes faintly behind the curves, and a few points boldly in front.
        bool cloud = panel.Points.Length > 40;
        var points = new ScatterSeries
        {
            MarkerType = MarkerType.Circle,
            MarkerSize = cloud ? 1.7 : 3,
            MarkerFill = OxyColor.FromArgb(cloud ? (byte)85 : (byte)220, 100, 100, 100),
        };
        points.Points.AddRange(panel.Points.Select(point => new ScatterPoint(point.X, point.Y)));
        plot.Series.Insert(cloud ? 0 : plot.Series.Count, points);
        return plot;
    }

    /// <summary>A pen's sample, for a legend.</summary>
    public static PlotModel Key(Pen pen, bool line, bool markers)
    {
        static LinearAxis Hidden(AxisPosition position) => new() { Position = position, Minimum = -1, Maximum = 1, IsAxisVisible = false };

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
        DefaultFont = FigureSvg.Font,
        DefaultFontSize = Scales.FontSize,
        TextColor = OxyColor.FromRgb(40, 40, 40),
    };

    private static void AddInterval(PlotModel plot, Trace trace, bool bars)
    {
        if (trace is not { Lower: { } lower, Upper: { } upper })
            return;
        OxyColor colour = OxyColor.Parse(Styles[trace.Pen.Style].Colour);
        int[] known = [.. Enumerable.Range(0, trace.X.Length).Where(i => double.IsFinite(lower[i] + upper[i]))];
        if (bars || known.Length < trace.X.Length)
        {
            foreach (int i in known)
                plot.Series.Add(Line([new(trace.X[i], lower[i]), new(trace.X[i], upper[i])], colour, 1.4));
            return;
        }

        OxyColor fill = OxyColor.FromAColor(trace.Pen.Style == Pen.Centre ? (byte)26 : (byte)38, colour);
        var band = new AreaSeries { Color = OxyColors.Undefined, LineStyle = LineStyle.None, Fill = fill };
        band.Points.AddRange(Zip(trace.X, lower));
        band.Points2.AddRange(Zip(trace.X, upper));
        plot.Series.Add(band);
    }

    private static DataPoint[] Zip(double[] x, IReadOnlyList<double> y) => [.. x.Select((at, i) => new DataPoint(at, y[i]))];

    private static LineSeries Line(DataPoint[] points, OxyColor colour, double width)
    {
        var series = new LineSeries { Color = colour, StrokeThickness = width, LineJoin = LineJoin.Round, EdgeRenderingMode = EdgeRenderingMode.PreferGeometricAccuracy };
        series.Points.AddRange(points);
        return series;
    }

    private static LineSeries Line(Pen pen, DataPoint[] points, bool line, bool markers)
    {
        (string code, double[]? dashes, MarkerType marker) = Styles[pen.Style];
        LineSeries series = Line(points, OxyColor.Parse(code), line ? LineWidth : 0);
        (series.Dashes, series.LineStyle) = (dashes, line ? LineStyle.Solid : LineStyle.None);
        (series.MarkerType, series.MarkerSize, series.MarkerStrokeThickness) = (markers ? marker : MarkerType.None, 3, 1.4);
        (series.MarkerFill, series.MarkerStroke) = (series.Color, series.Color);
        return series;
    }
}
