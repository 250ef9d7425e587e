using Aqmm.Formulas;
using Aqmm.Splines.Bases;

namespace Aqmm.Splines;

/// <summary>The bases that <c>bs=</c> can name.</summary>
internal static class BasisKinds
{
    private const string Adaptive = "ad";

    private static readonly Dictionary<string, IBasisKind> ByName = new()
    {
        ["tp"] = new ThinPlate(),
        ["cr"] = new CubicRegression(),
        ["ps"] = new PSpline(slope: 0),
        ["cc"] = new Cyclic(),
        ["mpi"] = new PSpline(slope: 1),
        ["mpd"] = new PSpline(slope: -1),

        // This is only the basis of the pilot fit.
        [Adaptive] = new ThinPlate(),
    };

    public static IBasisKind Of(Margin margin) => ByName.GetValueOrDefault(margin.Basis) ?? throw margin.Error(
        "bs", $"there is no basis '{margin.Basis}' here. The bases are {string.Join(", ", ByName.Keys)}, "
            + "and s() also takes re and fs.");

    /// <summary>Whether a smooth finds its own scale: if it has bs=ad, or by default if it asks for nothing.</summary>
    public static bool Adapts(SmoothTerm term, bool byDefault) =>
        term is { Kind: SmoothKind.Single, Margins: [{ Arguments: [_], Knots: null, Smoothing: null } margin] }
        && (margin.Basis == Adaptive || (byDefault && margin is { NamesBasis: false, Size: null }));

    /// <summary>
    /// What to write for a curve of this size that is too stiff. More even knots hardly help a steep one.
    /// </summary>
    public static string Advice(SmoothTerm term, int size, bool adaptsByDefault)
    {
        Margin margin = term.Margins[0];
        string larger = $"k={Math.Min(2 * size, SmoothTerm.MaxSize)}", by = term.By is null ? "" : $", by={term.By}";
        if (Of(margin) is { IsPeriodic: true } or { Slope: not 0 } || term.Kind != SmoothKind.Single)
        {
            string scale = Of(margin).Slope == 0 ? ""
                : $" If it is steep at its start, use a logarithm of {term.Argument}.";
            return (margin.Knots is { Length: > 2 } ? "Give it more knots." : $"Try {larger}.") + scale;
        }

        string basis = adaptsByDefault ? "" : $", bs={Adaptive}";
        return Adapts(term, adaptsByDefault) && margin.Size is null
            ? $"Try s({term.Argument}{by}, bs={Adaptive}, {larger})."
            : $"Try s({term.Argument}{by}{basis}), which finds its own scale and size.";
    }

    /// <summary>The k of a term: the product of its margins'.</summary>
    public static int Size(SmoothTerm term) =>
        (int)Math.Min(
            term.Margins.Aggregate(1.0, (product, margin) => product * Of(margin).Size(margin)), int.MaxValue);

    /// <summary>Refuses what no data could make possible.</summary>
    public static void Check(Formula formula)
    {
        foreach (SmoothTerm term in formula.TermsWithBases)
        {
            if (Size(term) > FactorCoding.MaxColumns)
            {
                throw term.Margins[0].Error("k", $"the margins' k multiply to more than the limit of "
                    + $"{FactorCoding.MaxColumns} columns. Lower k, "
                    + $"as in k=c({string.Join(", ", term.Margins.Select(_ => 3))}).");
            }

            if (Array.Find(term.Margins, margin => Of(margin).Slope != 0) is { } monotone
                && (term.Kind != SmoothKind.Single || !formula.Smooths.Contains(term)))
            {
                throw monotone.Error("bs", $"only a plain s(x) can be monotone, as in s(x, bs={monotone.Basis}).");
            }

            if (Array.Find(term.Margins, margin => margin.Basis == Adaptive) is { } adaptive
                && !(Adapts(term, byDefault: false) && formula.Smooths.Contains(term)))
            {
                throw adaptive.Error("bs", "bs=ad finds its own knots and smoothness for one variable, so it takes "
                    + "only k and by, as in s(x, bs=ad, by=g).");
            }
        }
    }
}
