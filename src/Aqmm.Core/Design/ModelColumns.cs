using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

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

    /// <summary>The labels of the columns that terms such as <c>I(g == "b")</c> read, by the column's name.</summary>
    public IReadOnlyDictionary<string, string[]>? InputLevels { get; init; }

    /// <summary>One for each smooth, then one for each random-effect term that is a curve.</summary>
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
    /// <param name="bases">One for each of the formula's terms with a basis.</param>
    public static ModelColumns Build(Formula formula, IReadOnlyDictionary<string, string[]> levels, SmoothBasis[] bases)
    {
        TermColumn[] parametric = FactorCoding.Expand(formula.Fixed, levels);
        List<string> names = [.. parametric.Select(column => column.Name)];
        Curve[] curves = CurveLayout.Shared(formula, levels, bases, names);
        return new ModelColumns
        {
            Formula = formula,
            Levels = levels,
            Bases = bases,
            Parametric = parametric,
            RandomColumns = Array.ConvertAll(formula.Random, term => term.Curve is { } curve
                ? CurveLayout.OfSubjects(curve, bases[Array.IndexOf(formula.TermsWithBases, curve)], levels)
                : FactorCoding.Expand(term.Effects, levels)),
            Curves = curves,
            Groups = [.. ParametricGroups(formula.Fixed, parametric), .. SmoothGroups(formula, curves)],
            FixedNames = [.. names],
            Width = names.Count + curves.Sum(curve => curve.PenalisedCount),
        };
    }

    /// <summary>The most effects that a term gives each level of its grouping factor.</summary>
    public static int CountEffects(RandomTerm term, IReadOnlyDictionary<string, string[]> levels) =>
        term.Curve is { } curve
            ? BasisKinds.Size(curve) * CurveLayout.Multipliers(curve, levels).Length
            : FactorCoding.Expand(term.Effects, levels).Length;

    /// <summary>The variables of the shared columns: all that a level-0 prediction needs.</summary>
    public static IEnumerable<Variable> SharedVariables(Formula formula) => formula.Fixed.Variables
        .Concat(formula.Smooths.SelectMany(smooth => smooth.Variables)).Concat(formula.Offsets).Distinct();

    /// <summary>The variables of the random effects' columns, without the grouping factors.</summary>
    public static IEnumerable<Variable> EffectVariables(Formula formula) =>
        formula.Random.SelectMany(term => term.Effects.Variables).Distinct();

    /// <summary>A curve's k, which counts its constant, and a cycle's knot at each end. Null for a surface.</summary>
    public int? SizeOf(Curve curve) =>
        Bases[curve.Smooth].Functions is PiecewiseCubic functions ? functions.Width + 2 : null;

    /// <summary>The data columns that a variable reads as numbers.</summary>
    public IReadOnlyList<string> NumberColumns(Variable variable) =>
        variable.IsColumn && Levels.ContainsKey(variable.Name) ? [] : variable.NumberColumns;

    /// <summary>
    /// Writes a group's columns at these rows of the table to columns[column][offset + i]. A smooth's functions are
    /// left out if their columns are null.
    /// </summary>
    public void Evaluate(ColumnGroup group, ModelFrame frame, ReadOnlySpan<int> rows, double[][] columns, int offset)
    {
        if (group.Smooth is not int smooth)
        {
            foreach (int column in group.Columns)
                frame.Evaluate(Parametric[column], rows, columns[column].AsSpan(offset));
            return;
        }

        SmoothTerm term = Formula.Smooths[smooth];
        Variable[] variables = term.Arguments;
        var arguments = new double[variables.Length][];
        for (int j = 0; j < arguments.Length; j++)
            arguments[j] = Partition.Take(frame[variables[j]], rows);

        // The curves of one smooth differ only in their multipliers, so the first is copied before it gets its own.
        Curve[] curves = Array.FindAll(Curves, curve => curve.Smooth == smooth);
        Evaluate(curves[0], arguments, columns, offset);
        using var multipliers = new Rented<double>(rows.Length);
        for (int i = curves.Length - 1; i >= 0 && term.By is not null; i--)
        {
            frame.Evaluate(curves[i].By, rows, multipliers.Span);
            foreach ((int from, int to) in curves[0].Columns.Zip(curves[i].Columns))
            {
                if (columns[from] is null)
                    continue;
                columns[from].AsSpan(offset, rows.Length).CopyTo(columns[to].AsSpan(offset));
                Simd.Multiply(columns[to].AsSpan(offset, rows.Length), multipliers.Span);
            }
        }
    }

    /// <summary>Writes one curve's columns at these values of its arguments, where its <c>by</c> is one.</summary>
    public void Evaluate(Curve curve, double[][] arguments, double[][] columns, int offset)
    {
        SmoothBasis basis = Bases[curve.Smooth];
        if (Partition.Take(columns, curve.FunctionColumns) is [not null, ..] functions)
            basis.Functions.Evaluate(arguments, functions, offset);
        if (curve.ConstantColumn >= 0)
            columns[curve.ConstantColumn].AsSpan(offset, arguments[0].Length).Fill(1);
        if (curve.LinearColumn < 0)
            return;
        arguments[0].CopyTo(columns[curve.LinearColumn], offset);
        for (int i = 0; basis.Warp is not null && i < arguments[0].Length; i++)
            columns[curve.LinearColumn][offset + i] = basis.Warp.Apply(arguments[0][i]);
        Simd.Scale(columns[curve.LinearColumn].AsSpan(offset, arguments[0].Length), 1, -basis.Mean);
    }

    /// <summary>The sum of the formula's offsets at these rows of the table, or null if it has none.</summary>
    public double[]? Offset(ModelFrame frame, ReadOnlySpan<int> rows)
    {
        double[]? sums = null;
        foreach (Variable offset in Formula.Offsets)
            Simd.AddScaled(sums ??= new double[rows.Length], 1, Partition.Take(frame[offset], rows));
        return sums;
    }

    private static List<ColumnGroup> ParametricGroups(LinearTerms linear, TermColumn[] parametric)
    {
        var groups = new List<ColumnGroup>();
        Variable[][] variables = Array.ConvertAll(parametric, column => column.Variables);
        foreach (Variable[] term in linear.Intercept ? linear.Terms.Prepend([]) : linear.Terms)
        {
            int[] columns = [.. Enumerable.Range(0, parametric.Length).Where(column =>
                variables[column].Length == term.Length && Array.TrueForAll(variables[column], term.Contains))];
            if (columns.Length > 0)
                groups.Add(new ColumnGroup(LinearTerms.NameOf(term), term, columns, null));
        }

        return groups;
    }

    private static IEnumerable<ColumnGroup> SmoothGroups(Formula formula, Curve[] curves) => formula.Smooths
        .Select((term, smooth) => new ColumnGroup(
            term.Label, term.Variables, [.. curves.Where(own => own.Smooth == smooth).SelectMany(own => own.Columns)],
            smooth))
        .Where(group => group.Columns.Length > 0);
}
