using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Whose quantiles some rows are to get.</summary>
internal enum RowUse
{
    /// <summary>The cluster whose effects are zero.</summary>
    Typical,

    /// <summary>Their own clusters', with no effect of an unknown one.</summary>
    Own,

    /// <summary>Their own clusters', with the effects of an unknown one integrated out.</summary>
    OwnOrPopulation,

    Population,
}

/// <summary>A table matched to a fitted model: the rows that can be predicted, and their clusters.</summary>
/// <param name="Frame">The variables.</param>
/// <param name="Rows">The rows with no missing covariate.</param>
/// <param name="Clusters">For each random-effect term, the level at each row or -1; null if it is not used.</param>
/// <param name="IntegratesUnknown">Whether the effects of unknown clusters are integrated out.</param>
internal sealed record NewRows(ModelFrame Frame, int[] Rows, int[]?[] Clusters, bool IntegratesUnknown)
{
    public bool HasClusters => Array.Exists(Clusters, levels => levels is not null);

    public bool HasUnknownClusters =>
        Communicator.Any(Array.Exists(Clusters, levels => levels is null || levels.Contains(-1)));

    /// <summary>The ranks whose rows the notes count.</summary>
    private Communicator Communicator { get; init; } = Communicator.Alone;

    /// <summary>The levels are places in <paramref name="keys"/>, which are by default the model's.</summary>
    public static NewRows Of(
        FittedModel model, Table table, int[] rows, RowUse use, List<Note> notes, string[][]? keys = null,
        Communicator? comm = null)
    {
        comm ??= Communicator.Alone;
        RandomTerm[] terms = model.Columns.Formula.Random;
        bool matches = use is RowUse.Own or RowUse.OwnOrPopulation;
        bool integrates = use is RowUse.OwnOrPopulation or RowUse.Population && terms.Length > 0;

        // Two columns that could be meant are an error, not an absence.
        string? Absent(RandomTerm term) => term.Group.Select(group => group.Columns[0])
            .FirstOrDefault(name => Names.Matches([.. table.ColumnNames], name).Count == 0);
        RandomTerm[] present = matches ? Array.FindAll(terms, term => Absent(term) is null) : [];
        Variable[] variables = [.. ModelColumns.SharedVariables(model.Columns.Formula)
            .Union((integrates ? terms : present).SelectMany(term => term.Effects.Variables))];
        foreach (Variable variable in variables)
            RequireSameUnits(model, table, variable);
        var frame = ModelFrame.Of(table, variables, model.State.Levels);
        rows = Complete(frame, rows, variables, comm, notes);
        var data = new NewRows(frame, rows, new int[]?[terms.Length], integrates) { Communicator = comm };
        frame.RequireUsable(data.Rows);
        List<Note> found = [.. data.Extrapolations(model)];
        for (int term = 0; term < terms.Length && matches; term++)
        {
            string fallback = Fallback(terms, terms[term], integrates);
            if (Absent(terms[term]) is { } absent)
                found.Add("no-cluster-column", $"The data has no column {absent}, so every row gets {fallback}.");
            else
                data.Clusters[term] = data.Match(terms[term], (keys ?? model.State.Groups)[term], fallback, found);
        }

        // Terms that share a grouping factor have the same things to say.
        notes.AddRange([.. found.Except(notes)]);
        return data;
    }

    /// <summary>Dates count days and times count hours, so a column of another kind would give wrong numbers.</summary>
    public static void RequireSameUnits(FittedModel model, Table table, Variable variable) =>
        RequireSameUnits(model, table, [.. model.Columns.NumberColumns(variable)]);

    public static void RequireSameUnits(FittedModel model, Table table, params string[] columns)
    {
        static string Words(ColumnUnit unit) =>
            unit switch { ColumnUnit.Date => "dates", ColumnUnit.TimeOfDay => "times of day", _ => "numbers" };

        foreach (string name in columns)
        {
            Column column = table.Column(name);
            ColumnUnit fitted = model.State.Units.GetValueOrDefault(name);
            if (column.Unit != fitted && !Array.TrueForAll(column.Numbers().Values, double.IsNaN))
            {
                string found = column is { Unit: ColumnUnit.None, IsNumeric: false } ? "text" : Words(column.Unit);
                throw new AqmmException($"Column {Names.Quote(name)} held {Words(fitted)} when the model was fitted, "
                    + $"but here it holds {found}.");
            }
        }
    }

    private static int[] Complete(
        ModelFrame frame, int[] rows, Variable[] variables, Communicator comm, List<Note> notes)
    {
        int all = rows.Length;
        var causes = new List<string>();
        foreach (Variable variable in variables)
        {
            Coded<double> values = frame[variable];
            int[] kept = Simd.HasNaN(values.Values)
                ? Array.FindAll(rows, row => !double.IsNaN(values[row]))
                : rows;
            if (comm.Any(kept.Length < rows.Length))
                causes.Add(variable.Name);
            rows = kept;
        }

        if (causes.Count > 0)
        {
            notes.Add("no-prediction", $"No prediction for {Listing.Count(comm.Count(all - rows.Length), "row")} with "
                + $"missing values in {Listing.Of(causes)}.");
        }

        return rows;
    }

    private static string Fallback(RandomTerm[] terms, RandomTerm term, bool integrates) =>
        (Array.TrueForAll(terms, other => other.GroupName == term.GroupName), integrates) switch
        {
            (true, true) => "the population's quantiles",
            (true, false) => "the level-0 value",
            (false, true) => $"the quantiles over all clusters of {term.GroupName}",
            (false, false) => $"no effect of {term.GroupName}",
        };

    private IEnumerable<Note> Extrapolations(FittedModel model)
    {
        foreach ((SmoothTerm term, Splines.SmoothBasis basis) in model.Columns.Formula.Smooths.Zip(model.Columns.Bases))
        {
            foreach ((Variable argument, (double Low, double High)? range) in term.Arguments.Zip(
                basis.Functions.Ranges))
            {
                Margin own = Array.Find(term.Margins, margin => margin.Arguments.Contains(argument))!;
                if (range is not var (low, high) || own.Knots is not null)
                    continue;
                if (Communicator.Count(CountBeyond(Frame[argument], low, high)) is > 0 and long beyond)
                {
                    yield return new("extrapolated", $"{argument} is outside the fitted range in "
                        + $"{Listing.Count(beyond, "row")}, where {term.Label} "
                        + $"{(own.Arguments is [_] ? "goes on as a straight line" : "is extrapolated")}.");
                }
            }
        }
    }

    private int CountBeyond(Coded<double> values, double low, double high)
    {
        double margin = 0.01 * (high - low);
        int beyond = 0;
        foreach (int row in Rows)
            beyond += values[row] < low - margin || values[row] > high + margin ? 1 : 0;
        return beyond;
    }

    private int[] Match(RandomTerm term, string[] knownKeys, string fallback, List<Note> notes)
    {
        var known = new LevelIndex(knownKeys);
        Grouping grouping = Grouping.Read(Frame.Table, term, Rows);
        int[] levelOfKey = Array.ConvertAll(grouping.Keys, key => known[key]);
        int[] levels = grouping.Rows.PartOf;
        int missing = levels.AsSpan().Count(-1);
        foreach (ref int level in levels.AsSpan())
            level = level < 0 ? -1 : levelOfKey[level];
        if (Communicator.Count(levels.AsSpan().Count(-1) - missing) is > 0 and long unseen)
        {
            string[] keys =
                [.. Communicator.Gather([.. grouping.Keys.Where((_, key) => levelOfKey[key] < 0)]).Distinct()];
            string example = keys[0].Replace(Grouping.KeySeparator, ':');
            notes.Add("unseen-clusters", $"Gave {fallback} to {Listing.Count(unseen, "row")} in "
                + $"{Listing.Count(keys.Length, "unseen cluster")} of {term.GroupName}, such as "
                + $"{Names.Quote(example)}.");
        }

        if (Communicator.Count(missing) is > 0 and long nameless)
            notes.Add("missing-cluster", $"Gave {fallback} to {Listing.Count(nameless, "row")} where {term.GroupName} "
                + $"is missing.");
        return levels;
    }
}
