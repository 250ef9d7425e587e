using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>The rows of a table that a fit uses, checked and grouped but still in the table's order.</summary>
/// <param name="Formula">Bound to the table.</param>
/// <param name="Complete">The rows with no missing value.</param>
/// <param name="Rows">Those of them that have a positive weight.</param>
/// <param name="Frame">The variables, with the factors' levels.</param>
/// <param name="Factors">The grouping factors, with the one to eliminate first.</param>
/// <param name="TermsOfFactor">The formula's random-effect terms on each.</param>
/// <param name="Cluster">The column that the user clusters on, if any.</param>
internal sealed record ChosenRows(
    Formula Formula, int[] Complete, int[] Rows, ModelFrame Frame, Grouping[] Factors, int[][] TermsOfFactor,
    Grouping? Cluster)
{
    public static ChosenRows Choose(
        Formula formula, Table table, DataRequest request, ModelColumns? known, List<Note> notes)
    {
        formula = formula.Bind(table, request.Reserved);
        BasisKinds.Check(formula);
        notes.AddRange(formula.Source.Scope.Notes);
        Variable[] predictors =
            [.. ModelColumns.SharedVariables(formula).Union(ModelColumns.EffectVariables(formula))];
        Variable[] factors =
            Array.FindAll(predictors, own => known?.Levels.ContainsKey(own.Name) ?? own.IsFactor(table));
        int[] complete =
            KeptRows.Find(table, formula, factors, request.WeightColumns, notes, request.LabelColumns, request.Time);
        int[] rows = KeptRows.WithPositiveWeight(table, complete, request.WeightColumns, notes);
        IReadOnlyDictionary<string, string[]> levels =
            known?.Levels ?? FactorLevels.Find(table, factors, rows, request.References, notes);
        if (FactorLevels.IdentifierHint(formula, levels) is { } hint)
            notes.Add(hint);
        var frame = ModelFrame.Of(table, predictors.Prepend(formula.Response), levels);
        frame.RequireUsable(rows);

        (Grouping[] groupings, int[][] termsOfFactor) = FindGroupings(formula, table, rows, levels);
        Grouping? cluster = FindClusters(table, request.Cluster, rows, groupings, notes);
        return new(formula, complete, rows, frame, groupings, termsOfFactor, cluster);
    }

    // The factor with the most effects comes first: the solver eliminates that one, and the rest join the shared block.
    private static (Grouping[], int[][]) FindGroupings(
        Formula formula, Table table, int[] rows, IReadOnlyDictionary<string, string[]> levels)
    {
        RandomTerm[] random = formula.Random;
        var found = new List<(Grouping Factor, int[] Terms, long Effects)>();
        for (int first = 0; first < random.Length; first++)
        {
            HashSet<Variable> group = [.. random[first].Group];
            int[] terms = Array.FindAll(Partition.Sequence(random.Length), term => group.SetEquals(random[term].Group));
            if (terms[0] < first)
                continue;
            if (found.Count == FitData.MaxGroupingFactors)
            {
                throw new AqmmException(
                    $"The formula has more than the limit of {FitData.MaxGroupingFactors} grouping factors.");
            }

            Grouping factor = Grouping.Read(table, random[first], rows);
            int size = terms.Sum(term => ModelColumns.CountEffects(random[term], levels));
            if (size > FitData.MaxEffectsPerLevel)
            {
                throw new AqmmException(
                    $"Each level of {factor.Name} would have {size} random effects, above the limit of "
                    + $"{FitData.MaxEffectsPerLevel}. " + (Array.Exists(terms, term => random[term].Curve is not null)
                        ? "Lower the k of its curve."
                        : $"For an effect of each level of a factor f, write (1 | {factor.Name}:f)."));
            }

            if (factor.Keys.Length == 1)
            {
                throw new AqmmException($"The grouping factor {factor.Name} has only one level, "
                    + "so it has no variance to estimate. Remove its term.");
            }

            found.Add((factor, terms, (long)size * factor.Keys.Length));
        }

        var sorted = found.OrderByDescending(entry => entry.Effects).ToArray();
        return (Array.ConvertAll(sorted, entry => entry.Factor), Array.ConvertAll(sorted, entry => entry.Terms));
    }

    private static Grouping? FindClusters(Table table, string? name, int[] rows, Grouping[] factors, List<Note> notes)
    {
        if (name is null)
            return null;
        Grouping column = Grouping.Read(table, name, rows);
        if (column.Keys.Length == 1)
            throw new AqmmException($"{name} has only one level, so the errors cannot be clustered on it.");
        bool Holds(Grouping factor) =>
            factor.Keys.Length < column.Keys.Length && column.Rows.Within(factor.Rows) is not null;
        if (factors.Where(Holds).MinBy(factor => factor.Keys.Length) is { } outer)
        {
            notes.Add("cluster-widened", $"Each level of {name} lies within one of {outer.Name}, whose rows share "
                + $"random effects. So the errors are clustered on {outer.Name}, which allows for {name} too.");
        }

        return column;
    }
}
