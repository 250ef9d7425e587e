using System.Globalization;
using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Formulas;

namespace Aqmm.Splines;

/// <summary>
/// What the bases of one variable share in settling k and placing their breaks, which they do as mgcv does.
/// </summary>
internal static class Knots
{
    /// <summary>The k that was given, or the default.</summary>
    public static int Asked(Margin request) => request.Arguments.Length == 1
        ? request.Size ?? request.DefaultSize
        : throw request.Error(
            "bs", $"bs={request.Basis} takes one variable. For a surface, write te(x, z, bs={request.Basis}).");

    /// <summary>The k that a full list of knots implies, if it is allowed. The rule says how it follows.</summary>
    public static int Implied(Margin request, int size, int least, string rule)
    {
        Asked(request);
        if (size == (request.Size ?? size) && size >= least && size <= SmoothTerm.MaxSize)
            return size;
        string found = $"{request.Knots!.Length} knots" + (request.Size is null ? "" : $" for k={request.Size}");
        throw request.Error(
            "knots",
            $"bs={request.Basis} takes {rule}, with k from {least} to {SmoothTerm.MaxSize}, but there are {found}.");
    }

    /// <summary>Brings k within what the basis and the data allow.</summary>
    public static int Settle(Margin request, int asked, int least, long distinct, Action<Note> note)
    {
        int size = Math.Max(least, (int)Math.Min(asked, distinct));
        if (size > asked)
        {
            note(new("k-raised", $"{request.Label}: k was raised from {asked} to {size}, the least for this basis."));
        }
        else if (size < asked)
        {
            note(new("k-lowered", $"{request.Label}: k was lowered from {asked} to {size}, because {request.Name} "
                + $"{(request.Arguments.Length == 1 ? "has" : "have")} too few distinct values."));
        }

        return size;
    }

    /// <summary>mgcv would quietly lengthen a period that does not cover the data.</summary>
    public static void RequireCover(Margin request, double from, double to, SortedValues distinct)
    {
        (double least, double greatest) = (distinct.Least, distinct.Greatest);
        if (least < from || greatest > to)
        {
            throw new AqmmException(string.Create(
                CultureInfo.InvariantCulture,
                $"The knots of {request.Label} cover {from} to {to}, but {request.Name} runs from {least} to "
                + $"{greatest}. Give knots that cover the data."));
        }
    }

    /// <summary>The splines on these breaks, or null if rounding leaves fewer than so many distinct ones.</summary>
    public static CubicSpace? Space(Margin request, double[] breaks, int least, bool periodic = false)
    {
        if (!double.IsFinite(breaks[^1] - breaks[0]))
            throw TooLarge(request);
        breaks = Sorting.Distinct(breaks).ToArray();
        return breaks.Length < least ? null : new CubicSpace(Mesh.OnBreaks(breaks, periodic));
    }

    public static AqmmException TooLarge(Margin request) =>
        new($"The range of {request.Label} is too large to compute with. Use larger units for {request.Name}.");

    public static double[] Quantiles(double[] sorted, int count) => Quantiles(SortedValues.Of(sorted), count);

    public static double[] Quantiles(SortedValues sorted, int count) =>
        sorted.Between([.. Enumerable.Range(0, count).Select(i => i * (sorted.Count - 1.0) / (count - 1))]);
}
