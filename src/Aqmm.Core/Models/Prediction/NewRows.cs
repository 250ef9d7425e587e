using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;

namespace Aqmm.Models;

/// <summary>A table matched to a fitted model: the rows that can be predicted, and the clusters of theirs that the model knows.</summary>
internal sealed class NewRows
{
    private readonly QuantileModel _model;
    private readonly Table _table;
    private readonly List<string> _notes;

    public NewRows(QuantileModel model, Table table, int[] rows, int level, List<string> notes)
    {
        (_model, _table, _notes) = (model, table, notes);
        RandomTerm[] terms = model.Columns.Formula.Random;
        RandomTerm[] present = level == 0 ? [] : Array.FindAll(terms, term => Array.TrueForAll(term.Group, group => Has(group.Columns[0])));
        Variable[] variables = [.. ModelColumns.SharedVariables(model.Columns.Formula).Union(present.SelectMany(term => term.Effects.Variables))];
        foreach (Variable variable in variables)
            RequireSameUnits(model, table, variable);
        Frame = ModelFrame.Of(table, variables, model.State.Levels);
        Rows = Complete(rows, variables);
        Frame.RequireUsable(Rows);
        NoteExtrapolation();
        Clusters = new int[]?[terms.Length];
        for (int term = 0; term < terms.Length && level == 1; term++)
        {
            if (present.Contains(terms[term]))
                Clusters[term] = Match(terms[term], model.State.Groups[term]);
            else
                Note($"The data has no column {terms[term].Group.First(group => !Has(group.Columns[0])).Columns[0]}, so every row gets {Fallback(terms[term])}.");
        }
    }

    public ModelFrame Frame { get; }

    /// <summary>The rows with no missing covariate.</summary>
    public int[] Rows { get; }

    /// <summary>For each random-effect term, the model's level at each of <see cref="Rows"/> or -1; null if the term is not used.</summary>
    public int[]?[] Clusters { get; }

    /// <summary>Dates count days and times count hours, so a column that changed its kind would give wrong numbers unnoticed.</summary>
    public static void RequireSameUnits(QuantileModel model, Table table, Variable variable)
    {
        static string Words(ColumnUnit unit) => unit switch { ColumnUnit.Date => "dates", ColumnUnit.TimeOfDay => "times of day", _ => "numbers" };

        foreach (string name in model.Columns.NumberColumns(variable))
        {
            Column column = table.Column(name);
            ColumnUnit fitted = model.State.Units.GetValueOrDefault(name);
            if (column.Unit != fitted && !Array.TrueForAll(column.Numbers().Values, double.IsNaN))
                throw new AqmmException($"Column {Names.Quote(name)} held {Words(fitted)} when the model was fitted, but here it holds {Words(column.Unit)}.");
        }
    }

    // Two columns that could be meant are an error, not an absence.
    private bool Has(string name) => Names.Matches([.. _table.ColumnNames], name).Count > 0;

    private int[] Complete(int[] rows, Variable[] variables)
    {
        int all = rows.Length;
        var causes = new List<string>();
        foreach (Variable variable in variables)
        {
            Coded<double> values = Frame[variable];
            if (values.Values.Contains(double.NaN) && Array.FindAll(rows, row => !double.IsNaN(values[row])) is var kept && kept.Length < rows.Length)
            {
                causes.Add(variable.Name);
                rows = kept;
            }
        }

        if (causes.Count > 0)
            Note($"No prediction for {Listing.Count(all - rows.Length, "row")} with missing values in {Listing.Of(causes)}.");
        return rows;
    }

    private void NoteExtrapolation()
    {
        foreach ((SmoothTerm term, Splines.SmoothBasis basis) in _model.Columns.Formula.Smooths.Zip(_model.Columns.Bases))
        {
            foreach ((Variable argument, (double Low, double High)? range) in term.Arguments.Zip(basis.Functions.Ranges))
            {
                Margin own = Array.Find(term.Margins, margin => margin.Arguments.Contains(argument))!;
                if (range is not var (low, high) || own.Knots is not null)
                    continue;
                Coded<double> values = Frame[argument];
                double margin = 0.01 * (high - low);
                int beyond = 0;
                foreach (int row in Rows)
                    beyond += values[row] < low - margin || values[row] > high + margin ? 1 : 0;
                if (beyond == 0)
                    continue;
                Note($"{argument} is outside the fitted range in {Listing.Count(beyond, "row")}, where {term.Label} "
                    + (own.Arguments is [_] ? "goes on as a straight line." : "is extrapolated."));
            }
        }
    }

    private int[] Match(RandomTerm term, string[] knownKeys)
    {
        var known = new Dictionary<string, int>(knownKeys.Length);
        for (int level = 0; level < knownKeys.Length; level++)
            known[knownKeys[level]] = level;
        Grouping grouping = Grouping.Of(_table, term, Rows);
        int[] levelOfKey = Array.ConvertAll(grouping.Keys, key => known.GetValueOrDefault(key, -1)), levels = grouping.Rows.PartOf;
        int missing = levels.AsSpan().Count(-1);
        foreach (ref int level in levels.AsSpan())
            level = level < 0 ? -1 : levelOfKey[level];
        if (levels.AsSpan().Count(-1) - missing is > 0 and int unseen)
        {
            string example = grouping.Keys[Array.IndexOf(levelOfKey, -1)].Replace(Grouping.KeySeparator, ':');
            Note($"Gave {Fallback(term)} to {Listing.Count(unseen, "row")} in {Listing.Count(levelOfKey.AsSpan().Count(-1), "unseen cluster")} "
                + $"of {term.GroupName}, such as {Names.Quote(example)}.");
        }

        if (missing > 0)
            Note($"Gave {Fallback(term)} to {Listing.Count(missing, "row")} where {term.GroupName} is missing.");
        return levels;
    }

    private string Fallback(RandomTerm term) =>
        Array.TrueForAll(_model.Columns.Formula.Random, other => other.GroupName == term.GroupName) ? "the level-0 value" : $"no effect of {term.GroupName}";

    // Terms that share a grouping factor have the same things to say.
    private void Note(string note)
    {
        if (!_notes.Contains(note))
            _notes.Add(note);
    }
}
