using Aqmm.Data;
using OxyPlot;
using OxyPlot.Axes;

namespace Aqmm.Cli.Plots;

/// <summary>Lays a figure's panels out in rows, under one legend and beside one pair of axis titles.</summary>
internal sealed class FigureLayout(Figure figure, double width)
{
    private const double TitleRoom = 22, LegendRow = 20, AxisTitleRoom = 22, RowGap = 6, HeadRoom = 8, LeastPlot = 30;

    private readonly Recorder _page = new();
    private int _beyond;

    // As many as fit, in rows of equal length where that can be.
    private int Across
    {
        get
        {
            int count = figure.Panels.Length, fit = (int)((width - AxisTitleRoom) / (figure.Small ? 160 : 225));
            int most = Math.Clamp(fit, 1, figure.Small && count is 4 or > 6 ? 4 : 3), down = (count + most - 1) / most;
            return (count + down - 1) / down;
        }
    }

    private double PanelWidth => (width - AxisTitleRoom) / Across;

    /// <param name="height">The whole figure's, or null for panels of a pleasant shape.</param>
    public Drawing Draw(double? height = null)
    {
        double top = DrawLegend(), foot = figure.XTitle is null ? 0 : AxisTitleRoom - 4;
        Panel[][] rows = [.. figure.Panels.Chunk(Across)];
        double margins = top + foot + rows.Sum(row => TitleRoomOf(row) + DepthOf(row) + RowGap);
        double plot = (height - margins) / rows.Length
            ?? Math.Clamp(0.76 * PanelWidth, 130, Math.Max(rows.Length > 1 ? 220 : 330, 0.5 * PanelWidth));
        if (plot < LeastPlot)
            throw TooSmall();
        double bottom = top;
        foreach (Panel[] row in rows)
        {
            foreach ((int i, Panel panel) in row.Index())
                DrawPanel(panel, new(AxisTitleRoom + (i * PanelWidth), bottom + TitleRoomOf(row), PanelWidth, plot));
            bottom += TitleRoomOf(row) + plot + DepthOf(row) + RowGap;
        }

        string yTitle = Scales.Shorten(figure.YTitle, (int)((bottom - top + foot) / 6.3));
        Write(yTitle, new(9, (top + TitleRoomOf(rows[0]) + bottom - DepthOf(rows[^1])) / 2), 13, angle: -90);
        if (figure.XTitle is not null)
            Write(Scales.Shorten(figure.XTitle, (int)(width / 7)), new((width / 2) + AxisTitleRoom, bottom + 4), 13);
        return new(figure.Title, width, bottom + foot, [.. _page.Marks]) { PointsBeyondAxes = _beyond };
    }

    private static AqmmException TooSmall() =>
        new($"The figure is too small for its panels. Give a larger --width or --height, or a smaller --font-size.");

    private static double TitleRoomOf(Panel[] row) =>
        Array.Exists(row, panel => panel.Title.Length > 0) ? TitleRoom : HeadRoom;

    // A few wild points would press the curves flat, so they may stretch the axis only so far.
    private static (double Low, double High) YRangeOf(Panel[] panels)
    {
        if (panels[0].Surface is not null)
            return Scales.Range(panels.SelectMany(panel => panel.Surface!.Y), 0.02);
        double[] points = [.. panels.SelectMany(panel => panel.Points).Select(point => point.Y).Order()];
        int wild = points.Length / 100;
        double[] needed =
        [
            .. points[wild..^wild],
            .. panels.SelectMany(panel => panel.Guides),
            .. panels.SelectMany(panel => panel.Traces)
                .SelectMany(trace => trace.Y.Concat(trace.Lower ?? []).Concat(trace.Upper ?? [])),
        ];
        (double low, double high) = Scales.Range(needed, 0.3);
        return Scales.Range(needed.Concat(points.Where(y => y >= low && y <= high)), 0.04);
    }

    private static (double Low, double High) XRangeOf(Panel[] panels) => Scales.Range(
        panels.SelectMany(panel => panel.Surface?.X
            ?? panel.Traces.SelectMany(trace => trace.X).Concat(panel.Points.Select(point => point.X))),
        panels.Any(panel => panel.Traces.Any(trace => trace.Markers)) ? 0.06 : 0.02);

    // Categories are slanted by a guess at the axis's length, since a row's depth is settled before its axes are.
    private double DepthOf(Panel[] row) => row.Max(panel => Scales.Depth(panel.Axis.Labels, PanelWidth - 60));

    private double DrawLegend()
    {
        Pen[] pens = [.. figure.Panels.SelectMany(panel => panel.Traces).Select(trace => trace.Pen)
            .Where(pen => pen.Name is not null).DistinctBy(pen => pen.Name)];
        bool lines = Array.Exists(figure.Panels, panel => panel.Axis.Labels is null);
        bool markers = figure.Panels.Any(panel => panel.Axis.Labels is not null || panel.Traces.Any(t => t.Markers));
        double key = lines ? 28 : 12, y = 4;
        string NameOf(Pen pen) => Scales.Shorten(pen.Name!, (int)((width - key) / 7.5));
        double Room(Pen pen) => key + 16 + Scales.Width(NameOf(pen));
        for (int first = 0, count; first < pens.Length; first += count, y += LegendRow)
        {
            count = 1;
            while (first + count < pens.Length && pens.Skip(first).Take(count + 1).Sum(Room) <= width)
                count++;
            double x = (width + 12 - pens.Skip(first).Take(count).Sum(Room)) / 2;
            foreach (Pen pen in pens.AsSpan(first, count))
            {
                _page.Render(PanelPlot.Key(pen, lines, markers), new(x, y, key, 16));
                Write(NameOf(pen), new(x + key + 4, y + 8), Scales.FontSize, HorizontalAlignment.Left);
                x += Room(pen);
            }
        }

        return y;
    }

    /// <param name="panel">What to draw.</param>
    /// <param name="area">As wide as the panel with its labels, and as high as its axis.</param>
    private void DrawPanel(Panel panel, OxyRect area)
    {
        (double Low, double High) range = YRangeOf(figure.SharedY ? figure.Panels : [panel]);
        Axis y = figure.YTicks is { } ticks ? Scales.Ticked(range, ticks, area.Height)
            : Scales.Numeric(AxisPosition.Left, range, figure.YUnit, area.Height);
        _beyond += panel.Points.Count(point => point.Y < y.Minimum || point.Y > y.Maximum);
        double[] widest = figure.YTicks?.Select(tick => tick.At).ToArray()
            ?? [.. new[] { y.Minimum, y.Maximum }.Select(end => Math.Round(end / y.MajorStep) * y.MajorStep)];
        double left = 10 + Math.Max(widest.Max(at => Scales.Width(y.LabelFormatter(at))), figure.SharedY ? 0 : 32);
        double right = panel.Traces.Select(trace => 10 + Scales.Width(trace.EndLabel ?? ""))
            .Append(panel.Axis.Unit == ColumnUnit.Date ? 28 : 12).Max();
        double length = area.Width - left - right, depth = DepthOf([panel]);
        if (length < LeastPlot)
            throw TooSmall();
        Axis x = panel.Axis.Labels is { } names ? Scales.Categories(names, PanelWidth - 60) : Scales.Numeric(
            AxisPosition.Bottom, XRangeOf(figure.XTitle is null ? [panel] : figure.Panels), panel.Axis.Unit, length);
        PlotModel plot = PanelPlot.Build(panel, x, y, new(left, HeadRoom, right, depth));
        if (panel.Surface is not null)
            Contours.Add(plot, panel.Surface);
        _page.Render(plot, new(area.Left, area.Top - HeadRoom, area.Width, HeadRoom + area.Height + depth));
        LabelEnds(panel, x, y, area);
        string title = Scales.Shorten(panel.Title, (int)(area.Width / 7));
        Write(title, new(area.Left + left + (length / 2), area.Top - 11), 13);
    }

    // Labels that would overlap are pushed apart evenly, within the height of the axis.
    private void LabelEnds(Panel panel, Axis x, Axis y, OxyRect area)
    {
        const double Size = 11;
        Trace[] labelled = [.. panel.Traces
            .Where(trace => trace.EndLabel is not null && double.IsFinite(trace.Y[^1]))
            .OrderBy(trace => trace.Y[^1])
            .Reverse()];
        double[] heights = Array.ConvertAll(labelled, trace => y.Transform(trace.Y[^1]));
        for (int round = 0; round < 20 * heights.Length; round++)
        {
            for (int i = 1; i < heights.Length; i++)
            {
                double push = Math.Max(0, Size - (heights[i] - heights[i - 1])) / 2;
                (heights[i - 1], heights[i]) =
                    (Math.Max(heights[i - 1] - push, area.Top), Math.Min(heights[i] + push, area.Bottom));
            }
        }

        foreach ((Trace trace, double height) in labelled.Zip(heights))
        {
            OxyColor colour = PanelPlot.ColourOf(trace.Pen);
            ScreenPoint end = new(x.Transform(trace.X[^1]), y.Transform(trace.Y[^1])), start = new(end.X + 9, height);
            _page.DrawLine([end, new(start.X - 1.5, height)], colour, 0.5, default, null, default);
            Write(
                trace.EndLabel!, start, Size, HorizontalAlignment.Left, colour: trace.Pen.Name is null ? null : colour);
        }
    }

    private void Write(
        string text,
        ScreenPoint at,
        double size,
        HorizontalAlignment align = HorizontalAlignment.Center,
        double angle = 0,
        OxyColor? colour = null) =>
        _page.DrawText(at, text, colour ?? PanelPlot.Ink, null, size, 0, angle, align, VerticalAlignment.Middle, null);
}
