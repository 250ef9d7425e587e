using System.Globalization;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using OxyPlot;
using OxyPlot.Axes;

namespace Aqmm.Cli.Report;

/// <summary>Lays OxyPlot's drawings of a figure's panels out in one SVG, under one legend. All text goes in as XML text.</summary>
internal sealed partial class FigureSvg
{
    public const string Font = "Helvetica, Arial, sans-serif";

    private const double FullWidth = 880, TitleRoom = 22, LegendRoom = 26, AxisTitleRoom = 22;

    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    private readonly XElement _root = new(Svg + "svg");
    private readonly Figure _figure;
    private readonly string _id;
    private int _drawings;

    /// <param name="figure">What to draw.</param>
    /// <param name="id">Unique in the page, because clip paths are found by name across all its figures.</param>
    public FigureSvg(Figure figure, string id)
    {
        (_figure, _id) = (figure, id);
        int count = figure.Panels.Length, down = (count + figure.MostAcross - 1) / figure.MostAcross;
        int across = figure.MostAcross == 4 && count > 4 ? 4 : (count + down - 1) / down;
        double width = across > 1 || figure.Panels[0].Axis.Labels?.Length > 12 ? FullWidth : 640;
        double panelWidth = (width - AxisTitleRoom) / across, plotHeight = across switch { > 3 => 150, 3 => 185, _ => down > 1 ? 220 : 290 };
        double top = Legend(width), height = top;
        foreach (Panel[] row in figure.Panels.Chunk(across))
            height += DrawRow(row, height, panelWidth, plotHeight);
        XElement yTitle = Text(Scales.Shorten(figure.YTitle, (int)((height - top) / 7)), 0, 0, 13, "middle");
        yTitle.SetAttributeValue("transform", Invariant($"translate(14,{(top + height) / 2:0.#}) rotate(-90)"));
        if (figure.XTitle is not null)
            Text(Scales.Shorten(figure.XTitle, 80), (width / 2) + AxisTitleRoom, (height += AxisTitleRoom) - 8, 13, "middle");
        (width, height) = (Math.Ceiling(width), Math.Ceiling(height));
        _root.AddFirst(
            new XElement(Svg + "title", Scales.Shorten(figure.Title, 200)),
            new XElement(Svg + "rect", new XAttribute("width", width), new XAttribute("height", height), new XAttribute("fill", "white")));
        _root.Add(
            new XAttribute("width", width),
            new XAttribute("height", height),
            new XAttribute("viewBox", Invariant($"0 0 {width} {height}")),
            new XAttribute("role", "img"),
            new XAttribute("font-family", Font));
    }

    /// <summary>The points so far from the rest that the axes leave them out.</summary>
    public int PointsBeyondAxes { get; private set; }

    public override string ToString() => _root.ToString(SaveOptions.DisableFormatting);

    private static string Invariant(FormattableString text) => text.ToString(CultureInfo.InvariantCulture);

    // A few wild points would press the curves flat, so they may stretch the axis only so far.
    private static (double Low, double High) RangeOf(Panel[] panels)
    {
        double[] points = [.. panels.SelectMany(panel => panel.Points).Select(point => point.Y).Order()];
        int wild = points.Length / 100;
        double[] needed =
        [
            .. points[wild..^wild],
            .. panels.SelectMany(panel => panel.Guides),
            .. panels.SelectMany(panel => panel.Traces).SelectMany(trace => trace.Y.Concat(trace.Lower ?? []).Concat(trace.Upper ?? [])),
        ];
        (double low, double high) = Scales.Range(needed, 0.3);
        return Scales.Range(needed.Concat(points.Where(y => y >= low && y <= high)), 0.05);
    }

    private double Legend(double width)
    {
        Pen[] pens = [.. _figure.Panels.SelectMany(panel => panel.Traces).Select(trace => trace.Pen).Where(pen => pen.Name is not null).Distinct()];
        bool lines = Array.Exists(_figure.Panels, panel => panel.Axis.Labels is null);
        bool markers = Array.Exists(_figure.Panels, panel => panel.Axis.Labels is not null || panel.Traces.Any(trace => trace.Markers));
        double key = lines ? 32 : 12, gap = pens.Length > 5 ? 8 : 20;
        double x = Math.Max(0, (width + AxisTitleRoom - pens.Sum(pen => key + gap + Scales.Width(pen.Name!))) / 2);
        foreach (Pen pen in pens)
        {
            Draw(PanelPlot.Key(pen, lines, markers), x, 4, key, 16);
            Text(pen.Name!, x + key + 4, 16, Scales.FontSize, "start");
            x += key + gap + Scales.Width(pen.Name!);
        }

        return pens.Length > 0 ? LegendRoom : 4;
    }

    private double DrawRow(Panel[] row, double top, double panelWidth, double plotHeight)
    {
        double titleRoom = Array.Exists(row, panel => panel.Title.Length > 0) ? TitleRoom : 6, deepest = 0;
        for (int i = 0; i < row.Length; i++)
        {
            Panel panel = row[i];
            Panel[] sharing = _figure.SharedY ? _figure.Panels : [panel];
            Axis y = Scales.Numeric(AxisPosition.Left, RangeOf(sharing), _figure.YUnit, plotHeight);
            PointsBeyondAxes += panel.Points.Count(point => point.Y < y.Minimum || point.Y > y.Maximum);
            double labels = new[] { y.Minimum, y.Maximum }.Max(end => Scales.Width(y.LabelFormatter(Math.Round(end / y.MajorStep) * y.MajorStep)));
            double left = 12 + Math.Max(labels, _figure.SharedY ? 0 : 32), right = panel.Axis.Unit == Data.ColumnUnit.Date ? 28 : 14;
            double length = panelWidth - left - right, depth = 24;
            Axis x = panel.Axis.Labels is { } names
                ? Scales.Categories(names, length, out depth)
                : Scales.Numeric(AxisPosition.Bottom, XRangeOf(_figure.XTitle is null ? [panel] : _figure.Panels), panel.Axis.Unit, length);
            double start = AxisTitleRoom + (i * panelWidth);
            Draw(PanelPlot.Of(panel, x, y, new(left, titleRoom, right, depth)), start, top, panelWidth, titleRoom + plotHeight + depth);
            if (panel.Title.Length > 0)
                Text(Scales.Shorten(panel.Title, (int)(length / 6.3)), start + left + (length / 2), top + 14, 12, "middle").SetAttributeValue("font-weight", "bold");
            deepest = Math.Max(deepest, depth);
        }

        return titleRoom + plotHeight + deepest + 6;
    }

    private static (double Low, double High) XRangeOf(Panel[] panels) =>
        Scales.Range(panels.SelectMany(panel => panel.Traces.SelectMany(trace => trace.X).Concat(panel.Points.Select(point => point.X))), 0.03);

    private XElement Text(string text, double x, double y, double size, string anchor)
    {
        var element = new XElement(
            Svg + "text",
            new XAttribute("x", Math.Round(x, 1)),
            new XAttribute("y", Math.Round(y, 1)),
            new XAttribute("font-size", size),
            new XAttribute("text-anchor", anchor),
            text);
        _root.Add(element);
        return element;
    }

    private void Draw(PlotModel plot, double x, double y, double width, double height)
    {
        XElement drawing = XElement.Parse(SvgExporter.ExportToString(plot, width, height, isDocument: false, useVerticalTextAlignmentWorkaround: true));
        if (plot.GetLastPlotException() is { } failure)
            throw new InvalidOperationException($"Cannot draw {_figure.Title}: {failure.Message}", failure);
        Compact(drawing, $"{_id}-{_drawings++}-");
        _root.Add(new XElement(Svg + "g", new XAttribute("transform", Invariant($"translate({x:0.#},{y:0.#})")), drawing.Elements()));
    }

    // OxyPlot writes four decimals and a whole style for every point, which is three times what the page needs.
    private static void Compact(XElement drawing, string prefix)
    {
        drawing.Descendants().Attributes("font-family").Remove();
        foreach (XAttribute attribute in drawing.Descendants().Attributes())
        {
            attribute.Value = attribute.Name.LocalName switch
            {
                "id" or "clip-path" => attribute.Value.Replace("clipPath", prefix, StringComparison.Ordinal),
                "style" => attribute.Value,
                _ => SpareDecimals().Replace(attribute.Value, ""),
            };
        }

        foreach (var run in drawing.Descendants(Svg + "ellipse").GroupBy(dot => (dot.Parent, Style: (string)dot.Attribute("style")!)).ToArray())
        {
            run.Last().AddAfterSelf(new XElement(
                Svg + "g",
                new XAttribute("style", run.Key.Style),
                run.Select(dot => new XElement(Svg + "circle", dot.Attribute("cx"), dot.Attribute("cy"), new XAttribute("r", dot.Attribute("rx")!.Value)))));
            run.Remove();
        }
    }

    [GeneratedRegex(@"(?<=\.\d)\d+")]
    private static partial Regex SpareDecimals();
}
