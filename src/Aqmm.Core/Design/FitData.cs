using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>The rows of a table that a fit uses: checked, sorted by cluster, weighted, and with the model's columns defined on them.</summary>
internal sealed class FitData
{
    public const int MaxGroupingFactors = 6, MaxEffectsPerLevel = 20, MaxSharedColumns = 6000;

    /// <param name="formula">The model.</param>
    /// <param name="table">The data.</param>
    /// <param name="options">The weights and reference levels.</param>
    /// <param name="known">A fitted model's columns, to use in place of new ones.</param>
    /// <param name="workers">Threads.</param>
    /// <param name="notes">Receives what was dropped or repaired.</param>
    public FitData(Formula formula, Table table, FitOptions options, ModelColumns? known, Workers workers, List<string> notes)
    {
        Variable[] predictors = [.. ModelColumns.SharedVariables(formula).Union(ModelColumns.EffectVariables(formula))];
        Variable[] factors = Array.FindAll(predictors, variable => known?.Levels.ContainsKey(variable.Name) ?? variable.IsFactor(table));
        RequireNumbers(formula, table, factors);
        string[] weightColumns = [.. new[] { options.Weights, options.ClusterWeights }.OfType<string>()];
        int[] complete = KeptRows.Find(table, formula, factors, weightColumns, notes);
        int[] rows = KeptRows.WithPositiveWeight(table, complete, weightColumns, notes);
        IReadOnlyDictionary<string, string[]> levels = known?.Levels ?? FactorLevels.Find(table, factors, rows, options.References, notes);
        Frame = new ModelFrame(table, predictors.Prepend(formula.Response), levels);
        Frame.RequireUsable(rows);

        (Grouping[] groupings, TermsOfFactor) = FindGroupings(formula, table, rows, levels);
        Hierarchy = new Hierarchy(groupings, rows);
        Patterns = new RowPatterns(Frame, Hierarchy);
        RowWeights = options.Weights is null ? null : ValuesOf(table.Column(options.Weights).Numbers(), Hierarchy.TableRows);
        if (options.ClusterWeights is not null)
        {
            Coded<double> weights = table.Column(options.ClusterWeights).Numbers();
            RequireConstantWithinUnits(formula, table, options.ClusterWeights, complete);
            UnitWeights = [.. Enumerable.Range(0, Hierarchy.Units).Select(unit => weights[Hierarchy.TableRows[Hierarchy.FirstRowOf(unit)]])];
            TotalWeights = ValuesOf(weights, Hierarchy.TableRows);
            if (RowWeights is not null)
                Simd.Multiply(TotalWeights, RowWeights);
        }

        TotalWeights ??= RowWeights;

        // Where each row is a cluster, a row's copies are clusters too.
        if (groupings.Length == 0)
            (RowWeights, UnitWeights) = (null, TotalWeights);
        Columns = known ?? new ModelColumns(formula, levels, BuildBases(formula.Smooths, workers, notes));
        UnitCount = Hierarchy.Outermost.Where(factor => Hierarchy.Factors[factor] != Hierarchy.UnitFactor)
            .Aggregate(UnitWeights?.Sum() ?? Hierarchy.Units, (least, factor) => Math.Min(least, Hierarchy.Factors[factor].Keys.Length));
        DegreesOfFreedom = Math.Max(UnitCount - Math.Max(ColumnsBetweenUnits(), 1), 1);
    }

    public ModelFrame Frame { get; }

    public Hierarchy Hierarchy { get; }

    public RowPatterns Patterns { get; }

    public ModelColumns Columns { get; }

    /// <summary>The formula's random-effect terms on each of the hierarchy's factors.</summary>
    public int[][] TermsOfFactor { get; }

    public double[]? RowWeights { get; }

    public double[]? UnitWeights { get; }

    /// <summary>Each row's weight times its unit's.</summary>
    public double[]? TotalWeights { get; }

    /// <summary>The independent units, counting copies. Where factors cross, it is the fewest levels of an outermost one.</summary>
    public double UnitCount { get; }

    /// <summary>The units less the fixed columns that only they can inform: the degrees of freedom of robust errors.</summary>
    public double DegreesOfFreedom { get; }

    /// <summary>A variable's value for each row of the design.</summary>
    public double[] ValuesOf(Variable variable) => ValuesOf(Frame[variable], Hierarchy.TableRows);

    private static double[] ValuesOf(Coded<double> column, int[] rows)
    {
        double[] values = GC.AllocateUninitializedArray<double>(rows.Length);
        for (int i = 0; i < rows.Length; i++)
            values[i] = column[rows[i]];
        return values;
    }

    private static void RequireNumbers(Formula formula, Table table, Variable[] factors)
    {
        if (formula.Response.IsDeclaredFactor)
            throw new AqmmException($"The response {formula.Response} is a factor, but a quantile needs a number.");
        foreach (Variable variable in formula.Smooths.Select(smooth => smooth.Argument).Prepend(formula.Response))
        {
            if (variable.IsDeclaredFactor)
                throw new AqmmException($"s({variable}) needs a number. For a curve in each level of a factor, write s(x, by={variable}).");
            if (factors.Contains(variable) || variable.IsFactor(table))
                variable.Numbers(table);
        }
    }

    // The factor with the most effects comes first: the solver eliminates that one, and the rest join the shared block.
    private static (Grouping[], int[][]) FindGroupings(Formula formula, Table table, int[] rows, IReadOnlyDictionary<string, string[]> levels)
    {
        var found = new List<(Grouping Factor, int[] Terms, long Effects)>();
        for (int first = 0; first < formula.Random.Length; first++)
        {
            HashSet<Variable> group = [.. formula.Random[first].Group];
            int[] terms = Array.FindAll(Partition.Sequence(formula.Random.Length), term => group.SetEquals(formula.Random[term].Group));
            if (terms[0] < first)
                continue;
            if (found.Count == MaxGroupingFactors)
                throw new AqmmException($"The formula has more than the limit of {MaxGroupingFactors} grouping factors.");
            Grouping factor = Grouping.Of(table, formula.Random[first], rows);
            int size = terms.Sum(term => Contrasts.Expand(formula.Random[term].Effects, variable => levels.GetValueOrDefault(variable.Name)).Length);
            if (size > MaxEffectsPerLevel)
                throw new AqmmException($"Each level of {factor.Name} would have {size} random effects, above the limit of {MaxEffectsPerLevel}. For an effect of each level of a factor f, write (1 | {factor.Name}:f).");
            if (factor.Keys.Length == 1)
                throw new AqmmException($"The grouping factor {factor.Name} has only one level, so it has no variance to estimate. Remove its term.");
            found.Add((factor, terms, (long)size * factor.Keys.Length));
        }

        var sorted = found.OrderByDescending(entry => entry.Effects).ToArray();
        return (Array.ConvertAll(sorted, entry => entry.Factor), Array.ConvertAll(sorted, entry => entry.Terms));
    }

    private int ColumnsBetweenUnits()
    {
        if (Hierarchy.Factors.Length == 0)
            return Columns.FixedNames.Length;
        bool unitsAreClusters = Hierarchy.Outermost is [0];
        return Columns.Groups.Where(group => unitsAreClusters && Array.TrueForAll(group.Variables, Patterns.IsConstant))
            .Sum(group => group.Columns.Count(column => column < Columns.FixedNames.Length));
    }

    // Rows of zero weight are checked too: zero beside two in one cluster is a mistake.
    private void RequireConstantWithinUnits(Formula formula, Table table, string name, int[] rows)
    {
        if (Array.Find(formula.Random, term => term.GroupName == Hierarchy.UnitFactor?.Name) is not { } term)
            return;
        Coded<double> weights = table.Column(name).Numbers();
        Grouping units = Grouping.Of(table, term, rows);
        int[] firstRows = Partition.Take(rows, units.Rows.FirstItems());
        for (int i = 0; i < rows.Length; i++)
        {
            int unit = units.Rows.PartOf[i], first = firstRows[unit];
            if (weights[rows[i]] != weights[first])
            {
                throw new AqmmException($"The cluster weight {name} varies within {units.Name} {units.Keys[unit].Replace(Grouping.KeySeparator, ':')}: it is "
                    + $"{Listing.Number(weights[first])} on {table.Place(first)} and {Listing.Number(weights[rows[i]])} on {table.Place(rows[i])}.");
            }
        }
    }

    private SmoothBasis[] BuildBases(SmoothTerm[] smooths, Workers workers, List<string> notes)
    {
        var bases = new SmoothBasis[smooths.Length];
        List<string>[] ownNotes = Array.ConvertAll(smooths, _ => new List<string>());
        workers.For(smooths.Length, smooth =>
        {
            (double[] values, double[]? weights) = Tally(Frame[smooths[smooth].Argument]);
            bases[smooth] = SmoothBasis.Build(smooths[smooth], values, weights, ownNotes[smooth].Add);
        });
        notes.AddRange(ownNotes.SelectMany(own => own));
        return bases;
    }

    // A coded column has few distinct values, and a basis needs only those and their weights.
    private (double[] Values, double[]? Weights) Tally(Coded<double> column)
    {
        int[] rows = Hierarchy.TableRows;
        if (column.Codes is not { } codes)
            return (ValuesOf(column, rows), TotalWeights);
        var totals = new double[column.Values.Length];
        for (int i = 0; i < rows.Length; i++)
            totals[codes[rows[i]]] += TotalWeights is null ? 1 : TotalWeights[i];
        int[] used = Array.FindAll(Partition.Sequence(totals.Length), code => totals[code] > 0);
        return (Partition.Take(column.Values, used), Partition.Take(totals, used));
    }
}
