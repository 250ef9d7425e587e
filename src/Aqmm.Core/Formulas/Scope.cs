using Aqmm.Communication;
using Aqmm.Data;

namespace Aqmm.Formulas;

/// <summary>
/// What a formula took from its data. A saved model keeps it, so that the formula means the same later.
/// </summary>
/// <param name="Dot">The columns that <c>.</c> stands for.</param>
/// <param name="TextColumns">The columns that held text, where a term's meaning depends on that.</param>
/// <param name="Constants">
/// The constants of each term, such as a mean or knots, and those, such as pi, it names.
/// </param>
internal sealed record Learned(string[] Dot, string[] TextColumns, Dictionary<string, double[]> Constants)
{
    public static Learned Nothing { get; } = new([], [], []);
}

/// <summary>
/// Answers a formula's questions about the data: from a table, from what a model learned, or, with neither, by
/// stand-ins that let the syntax be checked before any data is read.
/// </summary>
internal sealed class Scope(Table? table = null, Learned? known = null, string[]? notInDot = null)
{
    private static readonly Dictionary<string, double> Named = new()
    {
        ["pi"] = Math.PI,
        ["Inf"] = double.PositiveInfinity,
        ["TRUE"] = 1,
        ["FALSE"] = 0,
        ["NA"] = Arithmetic.Missing,
    };

    private readonly Dictionary<string, double[]> _constants = [];
    private readonly HashSet<string> _text = [];
    private string[]? _dot;

    public bool IsBound => table is not null || known is not null;

    public bool UsesDot => _dot is not null;

    /// <summary>The columns from which constants are learned.</summary>
    public HashSet<string> Summarised { get; } = [];

    public List<Note> Notes { get; } = [];

    public Learned Learned => known ?? (_dot is null && _text.Count + _constants.Count == 0
        ? Learned.Nothing
        : new(_dot ?? [], [.. _text.Order(StringComparer.Ordinal)], _constants));

    public static double? NamedValue(string name) => Named.TryGetValue(name, out double value) ? value : null;

    /// <summary>The value of a name such as pi, unless a column has that name.</summary>
    public double? ValueOf(string name)
    {
        if (NamedValue(name) is not { } value)
            return null;
        if (table is null)
            return known?.Constants.ContainsKey(name) == true ? value : null;

        // Names match columns in any case, but a column of sodium is no reason to misread NA.
        string[] columns = [.. table.ColumnNames];
        int column = name == "pi" ? Names.Matches(columns, name).FirstOrDefault(-1) : Array.IndexOf(columns, name);
        if (column >= 0)
        {
            Note("column-shadows-constant", $"{name} in the formula is the column {Names.Quote(columns[column])}, not "
                + $"the constant.");
            return null;
        }

        _constants[name] = [];
        return value;
    }

    public bool IsText(string column)
    {
        if (table is null)
            return known?.TextColumns.Contains(column) ?? false;
        if (table.Column(column).IsNumeric)
            return false;
        _text.Add(column);
        return true;
    }

    public string[] Dot()
    {
        if (table is null || _dot is not null)
            return _dot ??= known?.Dot ?? [".1", ".2"];
        string[] columns = [.. table.ColumnNames];
        int[] taken = [.. (notInDot ?? []).SelectMany(name => Names.Matches(columns, name))];
        _dot = [.. columns.Where((name, i) => !string.IsNullOrWhiteSpace(name) && !taken.Contains(i))];
        Note("dot-expanded", $"The dot in the formula stands for {Listing.Of(_dot)}.");
        return _dot;
    }

    /// <summary>So many finite constants of a term, from the finite values of its argument, ascending.</summary>
    public double[] Learn(
        Source source, CallNode term, Node argument, int count, Func<SortedValues, double[]> estimate)
    {
        string key = term.ToString();
        var calculation = Calculation.OfNumber(source, argument);
        Summarised.UnionWith(calculation.Columns);
        if (known is not null)
        {
            return known.Constants.GetValueOrDefault(key) is { } saved
                && saved.Length == count && Array.TrueForAll(saved, double.IsFinite)
                ? saved
                : throw source.Error(term, "the model does not hold the constants of this term.");
        }

        if (_constants.TryGetValue(key, out double[]? constants))
            return constants;

        // Stand-ins ascend, and equal no other stand-in and no number that a user would write.
        if (table is null)
            return _constants[key] = [.. Enumerable.Range(1, count).Select(i => (i * Math.E) + _constants.Count)];
        SortedValues values = calculation.FiniteValues(table);
        if (values.Count == 0)
            throw source.Error(argument, $"{argument} has no values in the data.");
        constants = estimate(values);
        return Array.TrueForAll(constants, double.IsFinite)
            ? _constants[key] = constants
            : throw source.Error(term, $"{argument} has too few values, or too large ones, for {term.Function}().");
    }

    public void Note(string code, Message message)
    {
        var note = new Note(code, message);
        if (!Notes.Contains(note))
            Notes.Add(note);
    }
}
