using OxyPlot;

namespace Aqmm.Cli.Plots;

/// <summary>
/// A figure as plain marks, which each file format paints alike. The unit is a twelfth of the font's size.
/// </summary>
internal sealed record Drawing(string Title, double Width, double Height, Mark[] Marks)
{
    /// <summary>The points so far from the rest that the axes leave them out.</summary>
    public int PointsBeyondAxes { get; init; }
}

internal abstract record Mark(OxyColor Colour)
{
    /// <summary>Nothing of the mark shows outside this.</summary>
    public OxyRect? Clip { get; init; }
}

/// <summary>Lines through each run of points. The dashes are in the drawing's units.</summary>
internal sealed record Stroke(OxyColor Colour, ScreenPoint[][] Runs, double Width, double[]? Dashes) : Mark(Colour);

internal sealed record Fill(OxyColor Colour, ScreenPoint[] Outline) : Mark(Colour);

internal sealed record Dots(OxyColor Colour, ScreenPoint[] Centres, double Radius) : Mark(Colour);

/// <summary>
/// Text that is turned about its anchor by so many degrees clockwise, with its baseline dropped below it.
/// </summary>
internal sealed record Lettering(
    OxyColor Colour, string Text, ScreenPoint Anchor, double Size, double Angle, HorizontalAlignment Align, double Drop)
    : Mark(Colour);
