using OxyPlot;

namespace Aqmm.Cli.Plots;

/// <summary>Takes down what OxyPlot draws, as marks.</summary>
internal sealed class Recorder : RenderContextBase
{
    private readonly Stack<OxyRect> _clips = [];

    public List<Mark> Marks { get; } = [];

    public override int ClipCount => _clips.Count;

    public void Render(PlotModel plot, OxyRect area)
    {
        IPlotModel model = plot;
        model.Update(updateData: true);
        model.Render(this, area);
        if (plot.GetLastPlotException() is { } failure)
            throw new InvalidOperationException($"Cannot draw a figure: {failure.Message}", failure);
    }

    public override void PushClip(OxyRect clippingRectangle) =>
        _clips.Push(_clips.TryPeek(out OxyRect outer) ? outer.Intersect(clippingRectangle) : clippingRectangle);

    public override void PopClip() => _clips.Pop();

    public override void DrawLine(
        IList<ScreenPoint> points,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin) => AddStroke([[.. points]], stroke, thickness, dashArray);

    public override void DrawLineSegments(
        IList<ScreenPoint> points,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin) => AddStroke([.. points.Chunk(2)], stroke, thickness, dashArray);

    public override void DrawPolygon(
        IList<ScreenPoint> points,
        OxyColor fill,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin)
    {
        if (points.Count < 3)
            return;
        Add(new Fill(fill, [.. points]));
        AddStroke([[.. points, points[0]]], stroke, thickness, dashArray);
    }

    public override void DrawEllipse(
        OxyRect rect, OxyColor fill, OxyColor stroke, double thickness, EdgeRenderingMode edgeRenderingMode) =>
        DrawEllipses([rect], fill, stroke, thickness, edgeRenderingMode);

    // The only ellipses are a series' round markers, which have one size and one colour.
    public override void DrawEllipses(
        IList<OxyRect> rectangles, OxyColor fill, OxyColor stroke, double thickness,
            EdgeRenderingMode edgeRenderingMode)
    {
        if (rectangles.Count > 0)
            Add(new Dots(fill, [.. rectangles.Select(rect => rect.Center)], rectangles[0].Width / 2));
    }

    public override void DrawText(
        ScreenPoint p,
        string text,
        OxyColor fill,
        string? fontFamily,
        double fontSize,
        double fontWeight,
        double rotation,
        HorizontalAlignment horizontalAlignment,
        VerticalAlignment verticalAlignment,
        OxySize? maxSize)
    {
        // Helvetica's capitals and digits are 0.72 of its size high.
        double drop =
            verticalAlignment switch { VerticalAlignment.Top => 0.85, VerticalAlignment.Middle => 0.36, _ => -0.2 };
        string plain = text.Replace(Scales.WordJoiner, "", StringComparison.Ordinal);
        if (plain.Length > 0)
            Add(new Lettering(fill, plain, p, fontSize, rotation, horizontalAlignment, drop * fontSize));
    }

    public override OxySize MeasureText(string? text, string? fontFamily, double fontSize, double fontWeight) =>
        string.IsNullOrEmpty(text) ? OxySize.Empty : new(Scales.Width(text) * fontSize / Scales.FontSize, fontSize);

    private void AddStroke(ScreenPoint[][] runs, OxyColor colour, double width, double[]? dashes)
    {
        if (width > 0 && Array.FindAll(runs, run => run.Length > 1) is [_, ..] kept)
            Add(new Stroke(colour, kept, width, dashes?.Select(dash => dash * width).ToArray()));
    }

    private void Add(Mark mark)
    {
        if (mark.Colour.IsVisible())
            Marks.Add(mark with { Clip = _clips.TryPeek(out OxyRect clip) ? clip : null });
    }
}
