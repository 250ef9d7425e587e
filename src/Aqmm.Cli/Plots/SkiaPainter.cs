using System.Buffers.Binary;
using System.Text;
using OxyPlot;
using SkiaSharp;

namespace Aqmm.Cli.Plots;

/// <summary>
/// Paints a drawing as PDF or PNG. Skia's native library loads with this class, and for nothing else.
/// </summary>
internal sealed class SkiaPainter(SKCanvas canvas, Typefaces typefaces)
{
    private const double PointsPerInch = 72, InchesPerMetre = 1 / 0.0254;

    public static void Pdf(Drawing drawing, double inches, Stream output, List<Note> notes)
    {
        // Skia writes from native code, which must not meet a full disk's exception.
        using var buffer = new SKDynamicMemoryWStream();
        using var typefaces = new Typefaces(notes);
        var metadata =
            new SKDocumentPdfMetadata(SKDocument.DefaultRasterDpi) { Title = drawing.Title, Creator = "Aqmm" };
        using (SKDocument document = SKDocument.CreatePdf(buffer, metadata))
        {
            double scale = inches * PointsPerInch / drawing.Width;
            SKCanvas page = document.BeginPage((float)(scale * drawing.Width), (float)(scale * drawing.Height));
            new SkiaPainter(page, typefaces).Paint(drawing, scale);
            document.EndPage();
            document.Close();
        }

        using SKData bytes = buffer.DetachAsData();
        output.Write(bytes.AsSpan());
    }

    public static void Png(Drawing drawing, double inches, int dpi, Stream output, List<Note> notes)
    {
        double scale = inches * dpi / drawing.Width;
        (int width, int height) = ((int)Math.Round(scale * drawing.Width), (int)Math.Round(scale * drawing.Height));
        using var bitmap = new SKBitmap(width, height, isOpaque: true);
        using var typefaces = new Typefaces(notes);
        using (var canvas = new SKCanvas(bitmap))
            new SkiaPainter(canvas, typefaces).Paint(drawing, scale);
        using SKPixmap pixels = bitmap.PeekPixels();
        using SKData bytes = pixels.Encode(new SKPngEncoderOptions(SKPngEncoderFilterFlags.Up, zLibLevel: 5))!;

        // Skia records no resolution, which journals check. Its place is after the signature and the header.
        const int HeaderEnd = 33;
        output.Write(bytes.AsSpan()[..HeaderEnd]);
        output.Write(ResolutionChunk(dpi));
        output.Write(bytes.AsSpan()[HeaderEnd..]);
    }

    // PNG's pHYs chunk: its length and type, pixels per unit across and down, 1 for the metre, and a CRC-32.
    private static byte[] ResolutionChunk(int dpi)
    {
        byte[] chunk = [0, 0, 0, 9, .. "pHYs"u8, .. new byte[8], 1, .. new byte[4]];
        BinaryPrimitives.WriteInt32BigEndian(chunk.AsSpan(8), (int)Math.Round(dpi * InchesPerMetre));
        chunk.AsSpan(8, 4).CopyTo(chunk.AsSpan(12));
        BinaryPrimitives.WriteUInt32BigEndian(
            chunk.AsSpan(17), System.IO.Hashing.Crc32.HashToUInt32(chunk.AsSpan(4, 13)));
        return chunk;
    }

    private static SKPoint ToPoint(ScreenPoint point) => new((float)point.X, (float)point.Y);

    private void Paint(Drawing drawing, double scale)
    {
        canvas.Clear(SKColors.White);
        canvas.Scale((float)scale);
        foreach (Mark mark in drawing.Marks)
        {
            canvas.Save();
            if (mark.Clip is { } clip)
                canvas.ClipRect(new((float)clip.Left, (float)clip.Top, (float)clip.Right, (float)clip.Bottom));
            Paint(mark);
            canvas.Restore();
        }
    }

    private void Paint(Mark mark)
    {
        OxyColor colour = mark.Colour;
        using var paint = new SKPaint { Color = new(colour.R, colour.G, colour.B, colour.A), IsAntialias = true };
        using var path = new SKPath();
        switch (mark)
        {
            case Stroke stroke:
                Array.ForEach(stroke.Runs, run => path.AddPoly(Array.ConvertAll(run, ToPoint), close: false));
                using (SKPathEffect? dashes = stroke.Dashes is null ? null
                    : SKPathEffect.CreateDash(Array.ConvertAll(stroke.Dashes, dash => (float)dash), 0))
                {
                    (paint.IsStroke, paint.StrokeWidth) = (true, (float)stroke.Width);
                    (paint.StrokeJoin, paint.PathEffect) = (SKStrokeJoin.Round, dashes);
                    canvas.DrawPath(path, paint);
                }

                break;
            case Fill fill:
                path.AddPoly(Array.ConvertAll(fill.Outline, ToPoint));
                canvas.DrawPath(path, paint);
                break;
            case Dots dots:
                Array.ForEach(dots.Centres, centre => canvas.DrawCircle(ToPoint(centre), (float)dots.Radius, paint));
                break;
            case Lettering text:
                Paint(text, paint);
                break;
        }
    }

    private void Paint(Lettering text, SKPaint paint)
    {
        List<(SKFont Font, string Text)> runs = [];
        foreach (Rune letter in text.Text.EnumerateRunes())
        {
            SKFont font = typefaces.FontFor(letter, text.Size);
            if (runs is [.., var last] && last.Font == font)
                runs[^1] = (font, last.Text + letter);
            else
                runs.Add((font, letter.ToString()));
        }

        canvas.Translate(ToPoint(text.Anchor));
        canvas.RotateDegrees((float)text.Angle);
        float before = text.Align switch { HorizontalAlignment.Left => 0, HorizontalAlignment.Right => 1, _ => 0.5f };
        float x = -before * runs.Sum(run => run.Font.MeasureText(run.Text));
        foreach ((SKFont font, string run) in runs)
        {
            canvas.DrawText(run, x, (float)text.Drop, font, paint);
            x += font.MeasureText(run);
        }
    }
}
