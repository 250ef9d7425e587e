using Aqmm.Formulas;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>Turns each smooth's basis into named columns: one set for each level of its <c>by</c>.</summary>
internal static class CurveLayout
{
    // As in mgcv, the first level of an ordered factor gets no curve, so that the others' are differences from it.
    public static TermColumn[] Multipliers(SmoothTerm term, IReadOnlyDictionary<string, string[]> levels) =>
        term.By is null
            ? [new TermColumn("", [], [])]
            : FactorCoding.Expand(new LinearTerms(false, [[term.By]]), levels)[(term.By.IsOrdered ? 1 : 0)..];

    private static string LabelOf(SmoothTerm term, TermColumn by) =>
        term.By is null ? term.Label : $"{term.Label}:{by.Name}";

    // As in mgcv, a smooth that multiplies a number keeps its constant, and the others are centred.
    public static Curve[] Shared(
        Formula formula, IReadOnlyDictionary<string, string[]> levels, SmoothBasis[] bases, List<string> fixedNames)
    {
        int Add(string name)
        {
            fixedNames.Add(name);
            return fixedNames.Count - 1;
        }

        var curves = new List<Curve>();
        int penalised = 0;
        foreach ((int smooth, SmoothTerm term) in formula.Smooths.Index())
        {
            SmoothBasis basis = bases[smooth];
            foreach (TermColumn by in Multipliers(term, levels))
            {
                string label = LabelOf(term, by);
                int constant = by.Numbers.Length > 0 && term.Kind != SmoothKind.Interaction
                    ? Add($"{label}.constant")
                    : -1;
                int linear = basis.HasLinearPart ? Add($"{label}.linear") : -1;
                curves.Add(new Curve(label, smooth, by, constant, linear, penalised, basis.PenalisedCount)
                {
                    FreeColumns = [.. Enumerable.Range(1, basis.FreeCount).Select(j => Add($"{label}.{j}"))],
                });
                penalised += basis.PenalisedCount;
                if (fixedNames.Count + penalised > FactorCoding.MaxColumns)
                    throw TooWide(label);
            }
        }

        return [.. curves.Select(curve => curve with { PenalisedStart = fixedNames.Count + curve.PenalisedStart })];
    }

    // As in mgcv, a subject's constant and line have a variance each, and its penalised functions share a third.
    public static TermColumn[] OfSubjects(
        SmoothTerm term, SmoothBasis basis, IReadOnlyDictionary<string, string[]> levels)
    {
        var functions = (PiecewiseCubic)basis.Functions;
        var columns = new List<TermColumn>();
        foreach (TermColumn by in Multipliers(term, levels))
        {
            string label = LabelOf(term, by);
            TermColumn Column(string name, Func<double, double> function) =>
                new(name, by.Indicators, [.. by.Numbers, term.Argument.Part(name, function)]);

            columns.Add(by with { Name = $"{label}.constant" });
            if (basis.HasLinearPart)
                columns.Add(Column($"{label}.linear", x => x - basis.Mean));
            columns.AddRange(Enumerable.Range(0, functions.Width)
                .Select(j => Column($"{label}.{j + 1}", x => functions.Evaluate(x, j)) with { Pool = label }));
        }

        return [.. columns];
    }

    public static AqmmException TooWide(string label) => new(
        $"{label} takes the design past the limit of {FactorCoding.MaxColumns} columns. Lower k, or use fewer levels in "
        + "by. For a curve for each subject, write s(x, id, bs=fs).");
}
