using Aqmm.Communication;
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

    /// <summary>The ranks that hold the other rows. Each has whole units, from the <see cref="Partitioner"/>.</summary>
    public Communicator Communicator => Frame.Table.Communicator;

    /// <summary>The rows that all of them use.</summary>
    public required long AllRows { get; init; }

    public required Hierarchy Hierarchy { get; init; }

    /// <summary>Null unless the user named a time.</summary>
    public Series? Series { get; init; }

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
    public static FitData Read(
        Formula formula, Table table, DataRequest request, ModelColumns? known, Workers workers, List<Note> notes)
    {
        var chosen = ChosenRows.Choose(formula, table, request, known, notes);
        (formula, int[] rows, ModelFrame frame) = (chosen.Formula, chosen.Rows, chosen.Frame);
        var hierarchy = Hierarchy.Arrange(chosen.Factors, rows, chosen.Cluster);
        var patterns = new RowPatterns(frame, hierarchy);
        var weights = DataWeights.Of(formula, table, request, hierarchy, chosen.Complete);
        notes.AddRange(DataWeights.Notes(table, request));
        Survey? survey = request.IsSurvey ? Survey.Read(formula, table, request, hierarchy, weights) : null;
        weights = survey is null ? weights : new(survey.Within(), null, survey.Total);
        SmoothBasis[] bases = known?.Bases
            ?? SmoothBases.Build(formula, frame, patterns, hierarchy.TableRows, weights.Total, workers, notes);
        ModelColumns columns = known ?? ModelColumns.Build(formula, frame.Levels, bases) with
        {
            InputLevels = FactorLevels.OfInputs(formula, table, rows) is { Count: > 0 } inputs ? inputs : null,
        };
        double units = CountUnits(hierarchy, table.Communicator.Sum(weights.Units?.Sum() ?? hierarchy.Units)[0]);
        int spent = Math.Max(ColumnsBetweenUnits(columns, hierarchy, patterns), survey?.Strata.Units.Count ?? 1);
        return new FitData
        {
            AllRows = table.Communicator.Count(rows.Length),
            Survey = survey,
            HasSampleDesign = request.HasSampleDesign,
            Frame = frame,
            Hierarchy = hierarchy,
            Series = request.Time is { } time ? Series.Read(table, time, hierarchy) : null,
            Patterns = patterns,
            Columns = columns,
            TermsOfFactor = chosen.TermsOfFactor,
            RowWeights = weights.Rows,
            UnitWeights = weights.Units,
            TotalWeights = weights.Total,
            UnitCount = units,
            DegreesOfFreedom = Math.Max(units - spent, 1),
        };
    }

    /// <summary>A variable's value for each row of the design.</summary>
    public double[] ValuesOf(Variable variable) => Partition.Take(Frame[variable], Hierarchy.TableRows);

    private static double CountUnits(Hierarchy hierarchy, double units) => hierarchy.Outermost
        .Select(factor => hierarchy.Groupings[factor])
        .Where(factor => factor != hierarchy.UnitFactor)
        .Aggregate(units, (least, factor) => Math.Min(least, factor.Keys.Length));

    private static int ColumnsBetweenUnits(ModelColumns columns, Hierarchy hierarchy, RowPatterns patterns)
    {
        if (hierarchy.Groupings.Length == 0)
            return columns.FixedNames.Length;
        bool unitsAreClusters = hierarchy.Outermost is [0];
        return columns.Groups
            .Where(group => unitsAreClusters
                && hierarchy.Communicator.All(Array.TrueForAll(group.Variables, patterns.IsConstant)))
            .Sum(group => group.Columns.Count(column => column < columns.FixedNames.Length));
    }
}
