using Aqmm.Formulas;
using Aqmm.Splines.Bases;

namespace Aqmm.Splines;

/// <summary>The bases that <c>bs=</c> can name.</summary>
internal static class BasisKinds
{
    private static readonly Dictionary<string, IBasisKind> ByName = new()
    {
        ["tp"] = new ThinPlate(),
        ["cr"] = new CubicRegression(),
        ["ps"] = new PSpline(slope: 0),
        ["cc"] = new Cyclic(),
        ["mpi"] = new PSpline(slope: 1),
        ["mpd"] = new PSpline(slope: -1),
    };

    public static IBasisKind Of(Margin margin) => ByName.GetValueOrDefault(margin.Basis) ?? throw margin.Error(
        "bs", $"there is no basis '{margin.Basis}' here. The bases are {string.Join(", ", ByName.Keys)}, "
            + "and s() also takes re and fs.");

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
        }
    }
}
