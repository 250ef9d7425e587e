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

    /// <summary>
    /// The code of each value label, by column. Plain numbers that served as levels have an empty entry, so that the
    /// labels of a later file do not rename them.
    /// </summary>
    public Dictionary<string, Dictionary<string, double>>? ValueLabels { get; init; }

    /// <summary>The factors that were ordered or had contrasts of their own, by column.</summary>
    public Dictionary<string, Coding>? Codings { get; init; }

    public bool IsSound() => !Dot.Any(string.IsNullOrEmpty)
        && ValueLabels?.Values.All(codes => codes?.Values.Distinct().Count() == (codes?.Count ?? -1)) != false
        && Codings?.Values.All(coding => coding?.IsSound() == true) != false;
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
    private readonly Dictionary<string, Codebook> _codebooks =
        known?.ValueLabels?.ToDictionary(pair => pair.Key, pair => new Codebook(pair.Value)) ?? [];

    private readonly Dictionary<string, Coding> _codings = known?.Codings ?? [];
    private string[]? _dot;

    public bool IsBound => table is not null || known is not null;

    public bool UsesDot => _dot is not null;

    /// <summary>The columns from which constants are learned.</summary>
    public HashSet<string> Summarised { get; } = [];

    /// <summary>The variables that some term needs as numbers, so that no other takes them for factors.</summary>
    public HashSet<Variable> Numbers { get; } = [];

    public List<Note> Notes { get; } = [];

    public Learned Learned => known ?? (
        _dot is null && _text.Count + _constants.Count + _codebooks.Count + _codings.Count == 0
            ? Learned.Nothing
            : new(_dot ?? [], [.. _text.Order(StringComparer.Ordinal)], _constants)
            {
                ValueLabels =
                    _codebooks.Count > 0 ? _codebooks.ToDictionary(own => own.Key, own => own.Value.Codes) : null,
                Codings = _codings.Count > 0 ? _codings : null,
            });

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

    /// <summary>The value labels that the column has, or had when the model was fitted.</summary>
    public Codebook? CodebookOf(string column) => table is not null ? table.Find(column)?.Codebook
        : _codebooks.GetValueOrDefault(column) is { Codes.Count: > 0 } codebook ? codebook
        : null;

    public Coding? CodingOf(string column) =>
        table is not null ? table.Find(column)?.Coding : _codings.GetValueOrDefault(column);

    /// <summary>Whether a column is numbers, though some of them have labels.</summary>
    public bool IsPartlyLabelled(string column) => CodebookOf(column) is not null && !_text.Contains(column)
        && known?.TextColumns.Contains(column) != true;

    /// <summary>Whether a column of numbers has fractions, and so is no identifier.</summary>
    public bool IsMeasured(string column)
    {
        string key = $"fractions in {column}";
        if (table is not null && table.Communicator.Any(
            Array.Exists(table.Column(column).Numbers().Values, value => double.IsFinite(value) && value % 1 != 0)))
            _constants[key] = [];
        return (known?.Constants ?? _constants).ContainsKey(key);
    }

    /// <summary>A column of any table, in the codes and labels of the one that was fitted.</summary>
    public Column Column(Table data, string name)
    {
        Column column = data.Column(name);
        return table is null && _codebooks.GetValueOrDefault(name) is { } fitted
            && (fitted.Codes.Count > 0 || column.Codebook is not null)
            ? new RelabelledColumn(column, fitted)
            : column;
    }

    /// <summary>Keeps what the formula's columns carry besides their values.</summary>
    public void Remember(IEnumerable<string> columns, HashSet<string> readAsLevels)
    {
        foreach (string name in columns)
        {
            if (table?.Find(name) is not { } column)
                continue;
            if (column.Coding is { } coding)
                _codings[name] = coding;
            if (column.Codebook is { } codebook)
            {
                _codebooks[name] = codebook;
                IsText(name);
            }
            else if (readAsLevels.Contains(name) && (column.IsNumeric || column is OrderedColumn { HasNumerals: true }))
            {
                _codebooks[name] = new([]);
            }
        }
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
