using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>
/// One curve of a smooth: the smooth times <paramref name="By"/>, which is a level of its factor, its number, or one.
/// A column that the curve does not have is -1.
/// </summary>
internal sealed record Curve(string Label, int Smooth, TermColumn By, int ConstantColumn, int LinearColumn, int PenalisedStart, int PenalisedCount)
{
    public int[] FixedColumns => [.. new[] { ConstantColumn, LinearColumn }.Where(column => column >= 0)];

    public int[] Columns => [.. FixedColumns, .. Enumerable.Range(PenalisedStart, PenalisedCount)];
}

/// <summary>The columns of one parametric term or one smooth, which depend on these variables alone.</summary>
internal sealed record ColumnGroup(string Name, Variable[] Variables, int[] Columns, int? Smooth);

/// <summary>
/// The columns that all clusters share, in the user's units: the parametric ones, each curve's unpenalised ones, then
/// each curve's penalised ones. Fitting and prediction both evaluate them here.
/// </summary>
internal sealed record ModelColumns
{
    public required Formula Formula { get; init; }

    public required IReadOnlyDictionary<string, string[]> Levels { get; init; }

    public required SmoothBasis[] Bases { get; init; }

    public required TermColumn[] Parametric { get; init; }

    /// <summary>The columns of each random-effect term of the formula.</summary>
    public required TermColumn[][] RandomColumns { get; init; }

    public required Curve[] Curves { get; init; }

    public required ColumnGroup[] Groups { get; init; }

    /// <summary>The names of the unpenalised columns, which come first.</summary>
    public required string[] FixedNames { get; init; }

    public required int Width { get; init; }

    /// <param name="formula">The model.</param>
    /// <param name="levels">Each factor's levels by its name, with the reference first.</param>
    /// <param name="bases">A basis for each smooth of the formula.</param>
    public static ModelColumns Of(Formula formula, IReadOnlyDictionary<string, string[]> levels, SmoothBasis[] bases)
    {
        TermColumn[] parametric = Expand(formula.Fixed, levels);
        List<string> names = [.. parametric.Select(column => column.Name)];
        Curve[] curves = LayOutCurves(formula, levels, bases, names);
        return new ModelColumns
        {
            Formula = formula,
            Levels = levels,
            Bases = bases,
            Parametric = parametric,
            RandomColumns = Array.ConvertAll(formula.Random, term => Expand(term.Effects, levels)),
            Curves = curves,
            Groups = [.. ParametricGroups(formula.Fixed, parametric), .. SmoothGroups(formula, curves)],
            FixedNames = [.. names],
            Width = names.Count + curves.Sum(curve => curve.PenalisedCount),
        };
    }

    /// <summary>The most effects that a term gives each level of its grouping factor.</summary>
    public static int CountEffects(RandomTerm term, IReadOnlyDictionary<string, string[]> levels) =>
        Expand(term.Effects, levels).Length;

    /// <summary>The variables of the shared columns: all that a level-0 prediction needs.</summary>
    public static IEnumerable<Variable> SharedVariables(Formula formula) =>
        formula.Fixed.Variables.Concat(formula.Smooths.SelectMany(VariablesOf)).Distinct();

    /// <summary>The variables of the random effects' columns, without the grouping factors.</summary>
    public static IEnumerable<Variable> EffectVariables(Formula formula) => formula.Random.SelectMany(term => term.Effects.Variables).Distinct();

    public static Variable[] VariablesOf(TermColumn column) => [.. column.Indicators.Select(indicator => indicator.Factor), .. column.Numbers];

    /// <summary>Writes a group's columns at these rows of the table to columns[column][offset + i].</summary>
    public void Evaluate(ColumnGroup group, ModelFrame frame, ReadOnlySpan<int> rows, double[][] columns, int offset)
    {
        if (group.Smooth is not int smooth)
        {
            foreach (int column in group.Columns)
                frame.Evaluate(Parametric[column], rows, columns[column].AsSpan(offset));
            return;
        }

        using Rented<double> arguments = new(rows.Length), multipliers = new(rows.Length);
        frame.Gather(Formula.Smooths[smooth].Argument, rows, arguments.Span);
        foreach (Curve curve in Curves)
        {
            if (curve.Smooth != smooth)
                continue;
            Bases[smooth].Penalised.Evaluate(arguments.Span, columns[curve.PenalisedStart..(curve.PenalisedStart + curve.PenalisedCount)], offset);
            if (curve.ConstantColumn >= 0)
                columns[curve.ConstantColumn].AsSpan(offset, rows.Length).Fill(1);
            if (curve.LinearColumn >= 0)
            {
                arguments.Span.CopyTo(columns[curve.LinearColumn].AsSpan(offset));
                Simd.Scale(columns[curve.LinearColumn].AsSpan(offset, rows.Length), 1, -Bases[smooth].Mean);
            }

            if (Formula.Smooths[smooth].By is null)
                continue;
            frame.Evaluate(curve.By, rows, multipliers.Span);
            foreach (int column in curve.Columns)
                Simd.Multiply(columns[column].AsSpan(offset, rows.Length), multipliers.Span);
        }
    }

    private static Variable[] VariablesOf(SmoothTerm smooth) => smooth.By is null ? [smooth.Argument] : [smooth.Argument, smooth.By];

    private static TermColumn[] Expand(LinearTerms terms, IReadOnlyDictionary<string, string[]> levels) =>
        Contrasts.Expand(terms, variable => levels.GetValueOrDefault(variable.Name));

    // As in mgcv, a smooth that multiplies a number keeps its constant, and the others are centred.
    private static Curve[] LayOutCurves(
        Formula formula, IReadOnlyDictionary<string, string[]> levels, SmoothBasis[] bases, List<string> fixedNames)
    {
        int Add(string name)
        {
            fixedNames.Add(name);
            return fixedNames.Count - 1;
        }

        var curves = new List<Curve>();
        int penalised = 0;
        for (int smooth = 0; smooth < bases.Length; smooth++)
        {
            SmoothTerm term = formula.Smooths[smooth];
            foreach (TermColumn by in term.By is null ? [new TermColumn("", [], [])] : Expand(new LinearTerms(false, [[term.By]]), levels))
            {
                string label = term.By is null ? term.Label : $"{term.Label}:{by.Name}";
                int constant = by.Numbers.Length > 0 ? Add($"{label}.constant") : -1;
                int linear = bases[smooth].HasLinearPart ? Add($"{label}.linear") : -1;
                curves.Add(new Curve(label, smooth, by, constant, linear, penalised, bases[smooth].Penalised.Width));
                penalised += bases[smooth].Penalised.Width;
                if (fixedNames.Count + penalised > Contrasts.MaxColumns)
                    throw new AqmmException($"{label} takes the design past the limit of {Contrasts.MaxColumns} columns. Lower k, or use fewer levels in by.");
            }
        }

        return [.. curves.Select(curve => curve with { PenalisedStart = fixedNames.Count + curve.PenalisedStart })];
    }

    private static List<ColumnGroup> ParametricGroups(LinearTerms linear, TermColumn[] parametric)
    {
        var groups = new List<ColumnGroup>();
        foreach (Variable[] term in linear.Intercept ? linear.Terms.Prepend([]) : linear.Terms)
        {
            int[] columns = [.. Enumerable.Range(0, parametric.Length).Where(column =>
                VariablesOf(parametric[column]) is var own && own.Length == term.Length && Array.TrueForAll(own, term.Contains))];
            if (columns.Length > 0)
                groups.Add(new ColumnGroup(LinearTerms.NameOf(term), term, columns, null));
        }

        return groups;
    }

    private static IEnumerable<ColumnGroup> SmoothGroups(Formula formula, Curve[] curves) => formula.Smooths
        .Select((term, smooth) => new ColumnGroup(
            term.Label, VariablesOf(term), [.. curves.Where(curve => curve.Smooth == smooth).SelectMany(curve => curve.Columns)], smooth))
        .Where(group => group.Columns.Length > 0);
}
