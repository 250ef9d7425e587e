using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>
/// The rows of a table that a fit uses: checked, sorted by cluster, weighted, and with the model's columns defined on
/// them.
/// </summary>
internal sealed record FitData
{
    public const int MaxGroupingFactors = 6, MaxEffectsPerLevel = 20, MaxSharedColumns = 6000;

    public required ModelFrame Frame { get; init; }

    public required Hierarchy Hierarchy { get; init; }

    public required RowPatterns Patterns { get; init; }

    public required ModelColumns Columns { get; init; }

    /// <summary>The formula's random-effect terms on each of the hierarchy's factors.</summary>
    public required int[][] TermsOfFactor { get; init; }

    public required double[]? RowWeights { get; init; }

    public required double[]? UnitWeights { get; init; }

    /// <summary>Each row's weight times its unit's.</summary>
    public required double[]? TotalWeights { get; init; }

    /// <summary>
    /// The independent units, counting copies. Where factors cross, the fewest levels of an outermost.
    /// </summary>
    public required double UnitCount { get; init; }

    /// <summary>Null unless the user gave strata or sampling weights. Its weights are not copies of units.</summary>
    public required Survey? Survey { get; init; }

    /// <summary>
    /// Whether the user gave those or a column to cluster on, so that the model alone is not trusted.
    /// </summary>
    public required bool HasSampleDesign { get; init; }

    /// <summary>
    /// Robust errors' degrees of freedom: the units less the strata, or the fixed columns that only the units inform.
    /// </summary>
    public required double DegreesOfFreedom { get; init; }

    /// <param name="formula">The model.</param>
    /// <param name="table">The data.</param>
    /// <param name="request">The weights and reference levels.</param>
    /// <param name="known">A fitted model's columns, to use in place of new ones.</param>
    /// <param name="workers">Threads.</param>
    /// <param name="notes">Receives what was dropped or repaired.</param>
    public static FitData Of(
        Formula formula, Table table, DataRequest request, ModelColumns? known, Workers workers, List<string> notes)
    {
        formula = formula.Bind(table, request.Columns);
        BasisKinds.Check(formula);
        notes.AddRange(formula.Source.Scope.Notes);
        Variable[] predictors =
            [.. ModelColumns.SharedVariables(formula).Union(ModelColumns.EffectVariables(formula))];
        Variable[] factors =
            Array.FindAll(predictors, own => known?.Levels.ContainsKey(own.Name) ?? own.IsFactor(table));
        RequireNumbers(formula, table, factors);
        int[] complete = KeptRows.Find(table, formula, factors, request.WeightColumns, notes, request.LabelColumns);
        int[] rows = KeptRows.WithPositiveWeight(table, complete, request.WeightColumns, notes);
        IReadOnlyDictionary<string, string[]> levels =
            known?.Levels ?? FactorLevels.Find(table, factors, rows, request.References, notes);
        if (FactorLevels.IdentifierHint(formula, levels) is { } hint)
            notes.Add(hint);
        var frame = ModelFrame.Of(table, predictors.Prepend(formula.Response), levels);
        frame.RequireUsable(rows);

        (Grouping[] groupings, int[][] termsOfFactor) = FindGroupings(formula, table, rows, levels);
        var hierarchy = Hierarchy.Of(groupings, rows, FindClusters(table, request.Cluster, rows, groupings, notes));
        var patterns = new RowPatterns(frame, hierarchy);
        var weights = DataWeights.Of(formula, table, request, hierarchy, complete);
        notes.AddRange(DataWeights.Notes(table, request));
        Survey? survey = request.IsSurvey ? Survey.Of(formula, table, request, hierarchy, weights) : null;
        weights = survey is null ? weights : new(survey.Within(), null, survey.Total);
        SmoothBasis[] bases = known?.Bases
            ?? SmoothBases.Build(formula, frame, patterns, hierarchy.TableRows, weights.Total, workers, notes);
        ModelColumns columns = known ?? ModelColumns.Of(formula, levels, bases) with
        {
            InputLevels = FactorLevels.OfInputs(formula, table, rows) is { Count: > 0 } inputs ? inputs : null,
        };
        double units = CountUnits(hierarchy, weights.Units);
        int spent = Math.Max(ColumnsBetweenUnits(columns, hierarchy, patterns), survey?.Strata.Units.Count ?? 1);
        return new FitData
        {
            Survey = survey,
            HasSampleDesign = request.HasSampleDesign,
            Frame = frame,
            Hierarchy = hierarchy,
            Patterns = patterns,
            Columns = columns,
            TermsOfFactor = termsOfFactor,
            RowWeights = weights.Rows,
            UnitWeights = weights.Units,
            TotalWeights = weights.Total,
            UnitCount = units,
            DegreesOfFreedom = Math.Max(units - spent, 1),
        };
    }

    /// <summary>A variable's value for each row of the design.</summary>
    public double[] ValuesOf(Variable variable) => Partition.Take(Frame[variable], Hierarchy.TableRows);

    private static void RequireNumbers(Formula formula, Table table, Variable[] factors)
    {
        foreach (Variable variable in formula.Numbers)
        {
            // Asking text for its numbers names the cell that is not one.
            if (factors.Contains(variable) || variable.IsFactor(table))
                variable.Numbers(table);
        }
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
            if (found.Count == MaxGroupingFactors)
            {
                throw new AqmmException(
                    $"The formula has more than the limit of {MaxGroupingFactors} grouping factors.");
            }

            Grouping factor = Grouping.Of(table, random[first], rows);
            int size = terms.Sum(term => ModelColumns.CountEffects(random[term], levels));
            if (size > MaxEffectsPerLevel)
            {
                throw new AqmmException(
                    $"Each level of {factor.Name} would have {size} random effects, above the limit of "
                    + $"{MaxEffectsPerLevel}. " + (Array.Exists(terms, term => random[term].Curve is not null)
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

    private static Grouping? FindClusters(Table table, string? name, int[] rows, Grouping[] factors, List<string> notes)
    {
        if (name is null)
            return null;
        Grouping column = Grouping.Of(table, name, rows);
        if (column.Keys.Length == 1)
            throw new AqmmException($"{name} has only one level, so the errors cannot be clustered on it.");
        bool Holds(Grouping factor) =>
            factor.Keys.Length < column.Keys.Length && column.Rows.Within(factor.Rows) is not null;
        if (factors.Where(Holds).MinBy(factor => factor.Keys.Length) is { } outer)
        {
            notes.Add($"Each level of {name} lies within one of {outer.Name}, whose rows share random effects. So the "
                + $"errors are clustered on {outer.Name}, which allows for {name} too.");
        }

        return column;
    }

    private static double CountUnits(Hierarchy hierarchy, double[]? weights) => hierarchy.Outermost
        .Select(factor => hierarchy.Groupings[factor])
        .Where(factor => factor != hierarchy.UnitFactor)
        .Aggregate(weights?.Sum() ?? hierarchy.Units, (least, factor) => Math.Min(least, factor.Keys.Length));

    private static int ColumnsBetweenUnits(ModelColumns columns, Hierarchy hierarchy, RowPatterns patterns)
    {
        if (hierarchy.Groupings.Length == 0)
            return columns.FixedNames.Length;
        bool unitsAreClusters = hierarchy.Outermost is [0];
        return columns.Groups.Where(group => unitsAreClusters && Array.TrueForAll(group.Variables, patterns.IsConstant))
            .Sum(group => group.Columns.Count(column => column < columns.FixedNames.Length));
    }
}
