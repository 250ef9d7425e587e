namespace Aqmm.Formulas;

/// <summary>
/// A column of the design: the product of some numbers, in the rows where each factor is at its level.
/// </summary>
internal sealed record TermColumn(string Name, (Variable Factor, int Level)[] Indicators, Variable[] Numbers)
{
    /// <summary>Random effects with the same pool have one variance between them.</summary>
    public string? Pool { get; init; }

    /// <summary>The variables of the formula that the column depends on.</summary>
    public Variable[] Variables =>
        [.. Indicators.Select(own => own.Factor), .. Numbers.Select(number => number.Origin?.Whole ?? number)];

    public TermColumn Times(TermColumn other) =>
        new($"{Name}:{other.Name}", [.. Indicators, .. other.Indicators], [.. Numbers, .. other.Numbers]);
}

/// <summary>
/// The columns of R's <c>model.matrix</c>, with a factor's own contrasts if it has any, and else polynomial ones if it
/// is ordered and treatment contrasts if not.
/// </summary>
internal static class FactorCoding
{
    public const int MaxColumns = 1_000;

    // R's own limit.
    private const int MaxOrderedLevels = 95;

    public static TermColumn[] Expand(LinearTerms terms, IReadOnlyDictionary<string, string[]> levels) =>
        Expand(terms, variable => levels.GetValueOrDefault(variable.Name));

    /// <summary>
    /// <paramref name="levels"/> gives a factor's levels, the reference first, and null for a number.
    /// </summary>
    public static TermColumn[] Expand(LinearTerms terms, Func<Variable, string[]?> levels)
    {
        List<TermColumn> columns = terms.Intercept ? [new("(Intercept)", [], [])] : [];
        bool needsBaseline = !terms.Intercept;
        for (int t = 0; t < terms.Terms.Length; t++)
        {
            Variable[] term = terms.Terms[t];
            var parts = new TermColumn[term.Length][];
            double count = 1;
            for (int i = 0; i < term.Length; i++)
            {
                string[]? names = levels(term[i]);

                // Without an intercept, the first factor keeps all of its levels.
                bool contrasted = names is not null && !needsBaseline
                    && HasMargin(terms.Terms.AsSpan(0, t), term, term[i]);
                needsBaseline &= names is null;
                count *= (parts[i] = ColumnsOf(term[i], names, contrasted)).Length;
            }

            if (columns.Count + count > MaxColumns)
                throw TooMany(term, levels);

            // The levels of the first factor vary fastest.
            if (count > 0)
            {
                columns.AddRange(
                    parts.Aggregate((left, right) => [.. right.SelectMany(b => left.Select(a => a.Times(b)))]));
            }
        }

        return [.. columns];
    }

    // A factor's reference level is redundant when an earlier term holds the rest of this one.
    private static bool HasMargin(ReadOnlySpan<Variable[]> earlier, Variable[] term, Variable factor)
    {
        foreach (Variable[] other in earlier)
        {
            if (Array.TrueForAll(term, variable => variable == factor || Array.IndexOf(other, variable) >= 0))
                return true;
        }

        return term.Length == 1;
    }

    private static TermColumn[] ColumnsOf(Variable variable, string[]? levels, bool contrasted)
    {
        if (levels is null)
            return Numbers(variable.Parts.Length > 0 ? variable.Parts : [variable]);
        TermColumn[] indicators =
            [.. levels.Select((label, level) => new TermColumn(variable.Name + label, [(variable, level)], []))];
        if (!contrasted)
            return indicators;
        if (variable.Coding is { } own && own.Covers(levels))
            return Scored(variable, own.Names!, (level, j) => own.Rows![levels[level]][j]);
        int last = levels.Length - 1;
        string[] numbered = [.. Enumerable.Range(1, last).Select(j => $"{j}")];
        return (variable.Coding?.Kind ?? (variable.IsOrdered ? "poly" : "treatment")) switch
        {
            "poly" => Trends(variable, levels.Length),
            "sum" => Scored(variable, numbered, (level, j) => level == j ? 1 : level == last ? -1 : 0),
            "helmert" => Scored(variable, numbered, (level, j) => level <= j ? -1 : level == j + 1 ? level : 0),
            "SAS" => indicators[..^1],
            _ => indicators[1..],
        };
    }

    private static TermColumn[] Numbers(IEnumerable<Variable> numbers) =>
        [.. numbers.Select(number => new TermColumn(number.Name, [], [number]))];

    private static TermColumn[] Scored(Variable factor, string[] suffixes, Func<int, int, double> score) =>
        Numbers(suffixes.Select((suffix, j) =>
            factor.Part(factor.Name + suffix, level => double.IsFinite(level) ? score((int)level, j) : double.NaN)));

    private static TermColumn[] Trends(Variable factor, int levels)
    {
        if (levels > MaxOrderedLevels)
        {
            throw new AqmmException(
                $"{factor} has {levels} levels, and an ordered factor may have {MaxOrderedLevels}.");
        }

        double[][] scores = OrthogonalPolynomials.OfLevels(levels);
        string[] suffixes = [.. scores.Select((_, j) => j < 3 ? $".{"LQC"[j]}" : $"^{j + 1}")];
        return Scored(factor, suffixes, (level, j) => scores[j][level]);
    }

    private static AqmmException TooMany(Variable[] term, Func<Variable, string[]?> levels)
    {
        Variable[] factors = Array.FindAll(term, variable => levels(variable) is not null);
        string cause = factors.Length == 0
            ? ". Use fewer terms."
            : $": {string.Join(", ", factors.Select(factor => $"{factor} has {levels(factor)!.Length} levels"))}. "
                + "A factor with many levels is better as a random effect, as in "
                + $"(1 | {factors.MaxBy(factor => levels(factor)!.Length)}).";
        return new AqmmException(
            $"The term {LinearTerms.NameOf(term)} takes the design past {MaxColumns} columns{cause}");
    }
}
