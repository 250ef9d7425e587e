namespace Aqmm.Formulas;

/// <summary>A column of the design: the product of some numbers, in the rows where each factor is at its level.</summary>
internal sealed record TermColumn(string Name, (Variable Factor, int Level)[] Indicators, Variable[] Numbers);

/// <summary>The columns of R's <c>model.matrix</c> with treatment contrasts.</summary>
internal static class Contrasts
{
    public const int MaxColumns = 1_000;

    /// <summary><paramref name="levels"/> gives a factor's levels, the reference first, and null for a number.</summary>
    public static TermColumn[] Expand(LinearTerms terms, Func<Variable, string[]?> levels)
    {
        List<TermColumn> columns = terms.Intercept ? [new("(Intercept)", [], [])] : [];
        bool needsBaseline = !terms.Intercept;
        for (int t = 0; t < terms.Terms.Length; t++)
        {
            Variable[] term = terms.Terms[t];
            var parts = new Part[term.Length];
            for (int i = 0; i < term.Length; i++)
            {
                string[]? names = levels(term[i]);

                // Without an intercept, the first factor keeps all of its levels.
                bool dropsReference = names is not null && !needsBaseline && HasMargin(terms.Terms.AsSpan(0, t), term, term[i]);
                needsBaseline &= names is null;
                parts[i] = new Part(term[i], names, dropsReference ? 1 : 0);
            }

            double count = 1;
            foreach (Part part in parts)
                count *= part.Count;
            if (columns.Count + count > MaxColumns)
                throw TooMany(term, parts);
            for (int index = 0; index < count; index++)
                columns.Add(ColumnAt(parts, index));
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

    // The levels of the first factor vary fastest.
    private static TermColumn ColumnAt(Part[] parts, int index)
    {
        var indicators = new (Variable, int)[parts.Count(part => part.Levels is not null)];
        var numbers = new List<Variable>();
        var names = new List<string>();
        foreach (Part part in parts)
        {
            int level = part.FirstLevel + index % part.Count;
            index /= part.Count;
            if (part.Levels is null)
                numbers.Add(part.Variable);
            else
                indicators[names.Count - numbers.Count] = (part.Variable, level);
            names.Add(part.Variable.Name + part.Levels?[level]);
        }

        return new TermColumn(string.Join(':', names), indicators, [.. numbers]);
    }

    private static AqmmException TooMany(Variable[] term, Part[] parts)
    {
        string[] factors =
            [.. parts.Where(part => part.Levels is not null).Select(part => $"{part.Variable} has {part.Levels!.Length} levels")];
        string cause = factors.Length == 0
            ? ". Use fewer terms."
            : $": {string.Join(", ", factors)}. A factor with many levels is better as a random effect, as in (1 | g).";
        return new AqmmException($"The term {LinearTerms.NameOf(term)} takes the design past {MaxColumns} columns{cause}");
    }

    private sealed record Part(Variable Variable, string[]? Levels, int FirstLevel)
    {
        public int Count => Levels is null ? 1 : Math.Max(0, Levels.Length - FirstLevel);
    }
}
