using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// A table's variables as numbers. A factor's number is the index of its level. A missing value is NaN, and a level
/// that the model does not have is infinite.
/// </summary>
internal sealed class ModelFrame
{
    private readonly Dictionary<Variable, Coded<double>> _values;
    private readonly IReadOnlyDictionary<string, string[]> _levels;

    private ModelFrame(
        Table table, Dictionary<Variable, Coded<double>> values, IReadOnlyDictionary<string, string[]> levels) =>
        (Table, _values, _levels) = (table, values, levels);

    public Table Table { get; }

    public IReadOnlyDictionary<string, string[]> Levels => _levels;

    public Coded<double> this[Variable variable] => _values[variable];

    public static ModelFrame Of(
        Table table, IEnumerable<Variable> variables, IReadOnlyDictionary<string, string[]> levels)
    {
        var values = new Dictionary<Variable, Coded<double>>();
        foreach (Variable variable in variables)
        {
            values[variable] = levels.TryGetValue(variable.Name, out string[]? known)
                ? Encode(variable.Labels(table), known)
                : variable.Numbers(table);
        }

        return new ModelFrame(table, values, levels);
    }

    /// <summary>Made-up rows of these variables, which no longer match the <see cref="Table"/>.</summary>
    public ModelFrame With(Variable[] variables, Func<Variable, Coded<double>> values) =>
        new(Table, variables.ToDictionary(variable => variable, values), _levels);

    /// <summary>Throws if any of these rows has an infinite value or a level that the model does not have.</summary>
    public void RequireUsable(ReadOnlySpan<int> rows)
    {
        foreach ((Variable variable, Coded<double> values) in _values)
        {
            if (Simd.AreSurelyFinite(values.Values))
                continue;
            foreach (int row in rows)
            {
                if (double.IsInfinity(values[row]))
                    throw Unusable(variable, row);
            }
        }
    }

    public void Gather(Variable variable, ReadOnlySpan<int> rows, Span<double> destination)
    {
        Coded<double> values = _values[variable];
        for (int i = 0; i < rows.Length; i++)
            destination[i] = values[rows[i]];
    }

    /// <summary>A column's values at these rows: NaN where one of its variables is missing.</summary>
    public void Evaluate(TermColumn column, ReadOnlySpan<int> rows, Span<double> destination)
    {
        destination[..rows.Length].Fill(1);
        foreach ((Variable factor, int level) in column.Indicators)
        {
            Coded<double> values = _values[factor];
            for (int i = 0; i < rows.Length; i++)
                destination[i] *= values[rows[i]] == level ? 1 : 0 * values[rows[i]];
        }

        foreach (Variable number in column.Numbers)
        {
            Coded<double> values = _values[number.Origin?.Whole ?? number];
            Func<double, double>? part = number.Origin?.Function;
            for (int i = 0; i < rows.Length; i++)
                destination[i] *= part is null ? values[rows[i]] : part(values[rows[i]]);
        }
    }

    private static Coded<double> Encode(Coded<string?> labels, string[] levels)
    {
        var places = new LevelIndex(levels);
        var values = new double[labels.Values.Length];
        for (int i = 0; i < values.Length; i++)
        {
            values[i] = labels.Values[i] is not { } label ? double.NaN
                : places[label] is >= 0 and int level ? level : double.PositiveInfinity;
        }

        return new Coded<double>(values, labels.Codes);
    }

    private AqmmException Unusable(Variable variable, int row)
    {
        if (_levels.TryGetValue(variable.Name, out string[]? levels))
        {
            return new AqmmException($"{variable} is '{variable.Labels(Table)[row]}' on {Table.Place(row)}, "
                + $"a level that the model was not fitted to. It knows {Listing.Of(levels)}.");
        }

        if (variable.IsColumn)
        {
            return new AqmmException($"{variable} is infinite on {Table.Place(row)}. "
                + "Correct the value, or leave the cell empty to drop the row.");
        }

        string inputs = Listing.Of(
            variable.NumberColumns.Select(name => $"{name} is {Listing.Number(Table.Column(name).Numbers()[row])}"));
        return new AqmmException(
            $"{variable} is infinite or undefined on "
                + $"{Table.Place(row)}{(inputs.Length > 0 ? ", where " : "")}{inputs}.");
    }
}
