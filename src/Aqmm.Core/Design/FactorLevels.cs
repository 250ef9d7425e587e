using System.Globalization;
using Aqmm.Data;
using Aqmm.Formulas;

namespace Aqmm.Design;

/// <summary>Finds and orders the levels of the factors.</summary>
internal static class FactorLevels
{
    // More than any common classification has, such as states, weeks or years of age.
    private const int ManyLevels = 120;

    /// <summary>The levels that these rows have, by each factor's name, with the reference first.</summary>
    public static Dictionary<string, string[]> Find(
        Table table, Variable[] factors, int[] rows, IReadOnlyDictionary<string, string>? references,
        List<Note> notes)
    {
        var levels = new Dictionary<string, string[]>();
        List<Variable> withoutFirst = [];
        foreach (Variable factor in factors)
        {
            Coded<string?> labels = factor.Labels(table);
            string[] used = levels[factor.Name] =
                factor.Arrange(InGivenOrder(Sorted(Used(table, labels, rows)), factor, table));
            string[] empty =
                [.. table.Communicator.Gather([.. labels.Values.OfType<string>().Except(used)]).Distinct()];
            if (empty.Length > 0 && table.Communicator.Any(rows.Length < table.RowCount))
            {
                notes.Add("empty-levels", $"No rows of {factor} are left at {Listing.Of(Sorted(empty))}, so "
                    + $"{(empty.Length == 1 ? "that level is" : "those levels are")} not in the model.");
                if (used.Length > 1 && factor is { IsOrdered: false, Coding: null or { Rows: null } }
                    && empty.Contains(InGivenOrder(Sorted([.. used, .. empty]), factor, table)[0]))
                    withoutFirst.Add(factor);
            }

            if (factor.Coding is { Rows: not null } coding && !coding.Covers(used))
            {
                notes.Add("contrasts-dropped", $"The contrasts of {factor} are for levels that have no rows, so the "
                    + $"usual ones are used, as in lm. Drop those levels before you set the contrasts.");
            }

            if (used.Length == 1)
                notes.Add("single-level", $"{factor} has only the level {used[0]}, so there is nothing to compare it "
                    + $"with.");
        }

        foreach ((string name, string level) in references ?? new Dictionary<string, string>())
        {
            foreach (Variable factor in Named(factors, name, level))
            {
                string[] known = levels[factor.Name];
                withoutFirst.Remove(factor);
                levels[factor.Name] = new LevelIndex(known)[factor.Codebook?.Level(level) ?? level] is >= 0 and int at
                    ? [known[at], .. known[..at], .. known[(at + 1)..]]
                    : throw new AqmmException(
                        $"The reference level '{level}' is not a level of {factor}, which has {Listing.Of(known)}.");
            }
        }

        foreach (Variable factor in withoutFirst)
        {
            notes.Add("reference-absent", $"The first level of {factor} has no rows, so the reference is "
                + $"{levels[factor.Name][0]}. To compare fits, give --reference a level that they all have.");
        }

        // Sorting puts "high" before "low", and nothing in the results would show it.
        foreach (
            Variable factor in factors.Where(own => own is { IsOrdered: true, HasOwnLabels: true, IsColumn: false }))
            notes.Add("level-order", $"{factor} takes its levels in the order {Listing.Of(levels[factor.Name])}.");
        return levels;
    }

    // Levels that the source does not list keep their sorted order, after those that it does.
    private static string[] InGivenOrder(string[] sorted, Variable factor, Table table) =>
        factor.HasOwnLabels && table.Column(factor.Columns[0]).LevelOrder is { } order
            ? [.. order.Intersect(sorted).Union(sorted)]
            : sorted;

    /// <summary>The labels in these rows of each column that a computed variable reads as labels.</summary>
    public static Dictionary<string, string[]> OfInputs(Formula formula, Table table, int[] rows) => formula.Predictors
        .Where(variable => !variable.HasOwnLabels)
        .SelectMany(variable => variable.LabelColumns)
        .Distinct()
        .ToDictionary(name => name, name => Sorted(Used(table, formula.Column(table, name).Labels(), rows)));

    /// <summary>
    /// What to write instead, if a fixed factor has so many levels that it is probably an identifier.
    /// </summary>
    public static Note? IdentifierHint(Formula formula, IReadOnlyDictionary<string, string[]> levels)
    {
        int Count(Variable variable) => levels.GetValueOrDefault(variable.Name)?.Length ?? 0;

        if (formula.Fixed.Variables.FirstOrDefault(variable => Count(variable) > ManyLevels) is not { } factor)
            return null;
        string group = factor.HasOwnLabels ? new NameNode(0, factor.Columns[0]).ToString() : factor.Name;
        return new("factor-like-cluster", $"{factor} is a fixed factor with {Count(factor)} levels. If it identifies "
            + $"subjects or other clusters, write (1 | {group}) instead.");
    }

    // A column's name stands for each factor that keeps its labels, such as g and ordered(g).
    private static Variable[] Named(Variable[] factors, string name, string level)
    {
        Variable[] named = Array.FindAll(factors, factor => factor.Name == name
            || (factor.HasOwnLabels && factor.Columns[0].Equals(name, StringComparison.OrdinalIgnoreCase)));
        string others = factors.Length > 0 ? $"Its factors are {Listing.Of(factors.Select(own => own.Name))}. " : "";
        return named.Length > 0 ? named : throw new AqmmException(
            $"The reference {name}={level} names no factor of the formula. {others}If {name} is a number, "
                + $"write factor({name}).");
    }

    private static string[] Used(Table table, Coded<string?> labels, int[] rows)
    {
        var seen = new bool[labels.Values.Length];
        int[] codes = labels.Codes!;
        for (int i = 0, unseen = seen.Length; i < rows.Length && unseen > 0; i++)
        {
            if (!seen[codes[rows[i]]])
                (seen[codes[rows[i]]], unseen) = (true, unseen - 1);
        }

        return [.. table.Communicator.Gather([.. labels.Values.Where((_, code) => seen[code]).OfType<string>()])
            .Distinct()];
    }

    // Numbers go in numerical order. Text goes as R sorts it in an English locale, but the same on every machine.
    private static string[] Sorted(string[] labels)
    {
        static double Number(string label) =>
            double.TryParse(label, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
                ? value
                : double.NaN;

        bool numeric = Array.TrueForAll(labels, label => !double.IsNaN(Number(label)));
        Array.Sort(labels, (left, right) =>
        {
            int order = numeric ? Number(left).CompareTo(Number(right))
                : string.CompareOrdinal(left.ToLowerInvariant(), right.ToLowerInvariant());
            return order != 0 ? order : string.CompareOrdinal(right, left);
        });
        return labels;
    }
}
