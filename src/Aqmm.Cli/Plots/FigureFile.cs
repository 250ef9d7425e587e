using System.Text;
using Aqmm.Persistence;

namespace Aqmm.Cli.Plots;

/// <summary>
/// A figure's file and its size in print. Lengths are in millimetres, and null lets the figure choose.
/// </summary>
internal sealed record FigureFile(string Path, double? Width, double? Height, double FontPoints, int Dpi)
{
    public const double MillimetresPerInch = 25.4;

    // A journal's full width, and one and a half of its columns.
    private const double Wide = 170, Narrow = 120, MostPixels = 1e8;

    private string Format => System.IO.Path.GetExtension(Path).ToLowerInvariant();

    public void RequireKnownFormat()
    {
        if (Format is not (".svg" or ".pdf" or ".png"))
            throw new AqmmException($"A figure's name ends in .svg, .pdf or .png, and '{Path}' does not.");
    }

    public void Write(Figure figure, List<Note> notes, CancellationToken cancellationToken)
    {
        double width = Width ?? (figure.Panels.Length > 1 ? Wide : Narrow), inches = width / MillimetresPerInch;
        double units = Scales.FontSize / FontPoints * 72 / MillimetresPerInch;
        Drawing drawing = new FigureLayout(figure, width * units).Draw(Height * units);
        if (drawing.PointsBeyondAxes > 0)
            notes.Add("points-beyond-axis", $"The axis leaves out "
                + $"{Listing.Count(drawing.PointsBeyondAxes, "outlying point")}.");
        if (Format == ".png" && Math.Pow(inches * Dpi, 2) * drawing.Height / drawing.Width > MostPixels)
            throw new AqmmException($"That is over {Listing.Count(MostPixels, "pixel")}. Lower --dpi, or write PDF.");
        WholeFile.Write(Path, stream => Paint(drawing, width, stream, notes), cancellationToken);
    }

    private void Paint(Drawing drawing, double width, Stream stream, List<Note> notes)
    {
        try
        {
            if (Format == ".pdf")
                SkiaPainter.Pdf(drawing, width / MillimetresPerInch, stream, notes);
            else if (Format == ".png")
                SkiaPainter.Png(drawing, width / MillimetresPerInch, Dpi, stream, notes);
            else
                stream.Write(Encoding.UTF8.GetBytes(SvgPainter.Text(drawing, "c", width)));
        }
        catch (Exception failure) when (failure.GetBaseException() is DllNotFoundException)
        {
            throw new AqmmException(
                "PDF and PNG need Skia, which Aqmm does not have for this platform. Write SVG.", failure);
        }
    }
}
