using System.Globalization;
using System.Xml.Linq;
using OxyPlot;

namespace Aqmm.Cli.Plots;

/// <summary>Paints a drawing as SVG. All text goes in as XML text, and stays text that can be edited.</summary>
internal static class SvgPainter
{
    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    /// <param name="drawing">What to paint.</param>
    /// <param name="id">Unique in a page, because clip paths are found by name across all its figures.</param>
    /// <param name="millimetres">The width in print, or null for a pixel to a unit.</param>
    public static string Text(Drawing drawing, string id, double? millimetres = null)
    {
        string Length(double units) =>
            millimetres is { } mm ? Number(units * mm / drawing.Width) + "mm" : Number(units);

        XElement root = Element(
            "svg",
            ("width", Length(drawing.Width)),
            ("height", Length(drawing.Height)),
            ("viewBox", $"0 0 {Number(drawing.Width)} {Number(drawing.Height)}"),
            ("role", "img"),
            ("font-family", "Helvetica, Arial, 'Liberation Sans', sans-serif"),
            ("stroke-linejoin", "round"));
        root.Add(new XElement(Svg + "title", Scales.Shorten(drawing.Title, 200)));
        root.Add(Element("rect", ("width", drawing.Width), ("height", drawing.Height), ("fill", "white")));
        var clips = new Dictionary<OxyRect, string>();
        (XElement parent, OxyRect? current) = (root, null);
        foreach (Mark mark in drawing.Marks)
        {
            if (!mark.Clip.Equals(current))
                (parent, current) = (mark.Clip is { } clip ? Clipped(root, clip, clips, id) : root, mark.Clip);
            parent.Add(Paint(mark));
        }

        return root.ToString(SaveOptions.DisableFormatting);
    }

    private static XElement Clipped(XElement root, OxyRect clip, Dictionary<OxyRect, string> clips, string id)
    {
        if (clips.TryAdd(clip, $"{id}-{clips.Count}"))
        {
            XElement path = Element("clipPath", ("id", clips[clip]));
            path.Add(
                Element("rect", ("x", clip.Left), ("y", clip.Top), ("width", clip.Width), ("height", clip.Height)));
            root.Add(path);
        }

        XElement group = Element("g", ("clip-path", $"url(#{clips[clip]})"));
        root.Add(group);
        return group;
    }

    private static XElement Paint(Mark mark)
    {
        XElement element = mark switch
        {
            Stroke stroke => Element(
                "path",
                ("d", string.Concat(stroke.Runs.Select(Path))),
                ("fill", "none"),
                ("stroke-width", stroke.Width),
                ("stroke-dasharray", stroke.Dashes is null ? null : string.Join(' ', stroke.Dashes.Select(Number)))),
            Fill fill => Element("path", ("d", Path(fill.Outline) + "Z")),
            Dots dots => new(
                Svg + "g",
                    dots.Centres.Select(at => Element("circle", ("cx", at.X), ("cy", at.Y), ("r", dots.Radius)))),
            _ => Paint((Lettering)mark),
        };
        (string paint, OxyColor colour) = (mark is Stroke ? "stroke" : "fill", mark.Colour);
        element.SetAttributeValue(paint, $"#{colour.R:x2}{colour.G:x2}{colour.B:x2}");
        element.SetAttributeValue(
            $"{paint}-opacity", colour.A == byte.MaxValue ? null : Math.Round(colour.A / 255.0, 2));
        return element;
    }

    private static XElement Paint(Lettering text)
    {
        (double x, double y) = (text.Anchor.X, text.Anchor.Y);
        string? anchor =
            text.Align switch { HorizontalAlignment.Left => null, HorizontalAlignment.Right => "end", _ => "middle" };
        XElement element = Element(
            "text",
            ("x", x),
            ("y", y + text.Drop),
            ("font-size", text.Size),
            ("text-anchor", anchor),
            ("transform", text.Angle == 0 ? null : $"rotate({Number(text.Angle)} {Number(x)} {Number(y)})"));
        element.Add(text.Text);
        return element;
    }

    private static string Path(ScreenPoint[] points) =>
        "M" + string.Join('L', points.Select(point => $"{Number(point.X)} {Number(point.Y)}"));

    private static string Number(double value) => value.ToString("0.##", CultureInfo.InvariantCulture);

    private static XElement Element(string name, params ReadOnlySpan<(string Name, object? Value)> attributes)
    {
        var element = new XElement(Svg + name);
        foreach ((string attribute, object? value) in attributes)
            element.SetAttributeValue(attribute, value is double number ? Number(number) : value);
        return element;
    }
}
