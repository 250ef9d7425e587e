using System.Globalization;
using Aqmm.Formulas;

namespace Aqmm.Splines;

/// <summary>Places the breaks of each basis as mgcv does, and settles k.</summary>
internal static class Knots
{
    /// <summary>The breaks and k, or null where the distinct values are too few for a curve.</summary>
    public static (double[] Breaks, int Size)? Place(SmoothTerm term, ReadOnlySpan<double> distinct, Action<string> note)
    {
        bool cyclic = term.Basis == BasisKind.Cyclic;
        if (distinct.Length < (cyclic && term.Knots is not null ? 2 : 3))
            return null;
        if (term.Knots is { Length: > 2 } listed)
        {
            if (term.Basis != BasisKind.PSpline)
                return (Checked(term, listed), term.Size);
            CheckCovers(term, listed[3], listed[^4], distinct);
            return (Checked(term, listed[3..^3]), term.Size);
        }

        double low = distinct[0], high = distinct[^1];
        if (term.Knots is [double from, double to])
        {
            CheckCovers(term, from, to, distinct);
            (low, high) = (from, to);
            if (cyclic)
                distinct = (double[])[from, .. distinct[(distinct[0] == from ? 1 : 0)..^(distinct[^1] == to ? 1 : 0)], to];
        }

        int size = Size(term, distinct.Length, note);
        double margin = 0.001 * (high - low);
        double[] breaks = Checked(term, term.Basis switch
        {
            BasisKind.ThinPlate => EvenlyRanked(distinct, Math.Min(distinct.Length, SmoothTerm.MaxKnots)),
            BasisKind.PSpline => Quantiles([low - margin, high + margin], size - 2),
            _ => Quantiles(distinct, size),
        });
        return breaks.Length < (term.Basis == BasisKind.PSpline ? 2 : 3) ? null : (breaks, size);
    }

    private static int Size(SmoothTerm term, int distinct, Action<string> note)
    {
        int least = term.Basis is BasisKind.ThinPlate or BasisKind.CubicRegression ? 3 : 4;
        int size = Math.Max(least, Math.Min(term.Size, distinct));
        if (size > term.Size)
            note($"{term.Label}: k was raised from {term.Size} to {size}, the least for this basis.");
        else if (size < term.Size)
            note($"{term.Label}: k was lowered from {term.Size} to {size}, because {term.Argument} has too few distinct values.");
        return size;
    }

    // mgcv would quietly lengthen a period that does not cover the data.
    private static void CheckCovers(SmoothTerm term, double from, double to, ReadOnlySpan<double> distinct)
    {
        if (distinct[0] < from || distinct[^1] > to)
        {
            throw new AqmmException(string.Create(
                CultureInfo.InvariantCulture,
                $"The knots of {term.Label} cover {from} to {to}, but {term.Argument} runs from {distinct[0]} to {distinct[^1]}. "
                + $"Give knots that cover the data."));
        }
    }

    private static double[] Checked(SmoothTerm term, double[] breaks) => double.IsFinite(breaks[^1] - breaks[0])
        ? DistinctValues.Of(breaks).ToArray()
        : throw new AqmmException($"The range of {term.Label} is too large to compute with. Use larger units for {term.Argument}.");

    private static double[] EvenlyRanked(ReadOnlySpan<double> sorted, int count)
    {
        double[] chosen = new double[count];
        for (int i = 0; i < count; i++)
            chosen[i] = sorted[(int)Math.Round(i * (sorted.Length - 1.0) / (count - 1))];
        return chosen;
    }

    private static double[] Quantiles(ReadOnlySpan<double> sorted, int count)
    {
        double[] quantiles = new double[count];
        for (int i = 0; i < count; i++)
        {
            double rank = i * (sorted.Length - 1.0) / (count - 1);
            int below = (int)rank;
            quantiles[i] = rank == below ? sorted[below] : sorted[below] + (rank - below) * (sorted[below + 1] - sorted[below]);
        }

        return quantiles;
    }
}
