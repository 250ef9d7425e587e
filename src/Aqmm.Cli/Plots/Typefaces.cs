using System.Text;
using SkiaSharp;

namespace Aqmm.Cli.Plots;

/// <summary>
/// The font that comes with the tool, so that a figure is the same on a machine with no fonts. It has the widths of
/// Helvetica and Arial. The machine's own fonts supply the letters that it lacks.
/// </summary>
internal sealed class Typefaces(List<Note> notes) : IDisposable
{
    private readonly Dictionary<(SKTypeface, double), SKFont> _fonts = [];
    private readonly List<SKTypeface> _faces = [];
    private readonly HashSet<Rune> _absent = [];

    public SKFont FontFor(Rune letter, double size)
    {
        if (_faces.Count == 0)
        {
            using Stream bytes = typeof(Typefaces).Assembly.GetManifestResourceStream("LiberationSans-Regular.ttf")!;
            using SKData data = SKData.Create(bytes);
            _faces.Add(SKTypeface.FromData(data));
        }

        SKTypeface face = _faces.Find(known => Has(known, letter)) ?? Search(letter) ?? _faces[0];
        if (!_fonts.TryGetValue((face, size), out SKFont? font))
        {
            font = new(face, (float)size) { Subpixel = true, LinearMetrics = true, Hinting = SKFontHinting.None };
            _fonts[(face, size)] = font;
        }

        return font;
    }

    public void Dispose()
    {
        if (_absent.Count > 0)
        {
            notes.Add("missing-glyphs", $"No font here has {Listing.Of(_absent.Select(letter => $"'{letter}'"))}, so a "
                + $"box stands for each. Install a font that has them, or write SVG.");
        }

        foreach (IDisposable used in _fonts.Values.Concat<IDisposable>(_faces))
            used.Dispose();
    }

    private static bool Has(SKTypeface face, Rune letter)
    {
        using var font = new SKFont(face);
        return font.ContainsGlyph(letter.Value);
    }

    // Without fontconfig, Skia lists the machine's fonts but cannot match a letter to one.
    private SKTypeface? Search(Rune letter)
    {
        SKFontManager fonts = SKFontManager.Default;
        SKTypeface? found = _absent.Contains(letter) ? null : fonts.MatchCharacter(letter.Value) ?? fonts.FontFamilies
            .Order(StringComparer.Ordinal)
            .Select(family => fonts.MatchFamily(family))
            .FirstOrDefault(face => face is not null && Has(face, letter));
        if (found is null)
            _absent.Add(letter);
        else
            _faces.Add(found);
        return found;
    }
}
