using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Models;

namespace Aqmm.Contrasts;

/// <summary>A data column as a question or a plot sees it. Its value is a number, or the place of a level.</summary>
/// <param name="name">The column's name in the formula.</param>
/// <param name="unit">What its numbers count.</param>
/// <param name="levels">A factor's levels, with the reference first. Null for a number.</param>
/// <param name="summary">A number's mean and range, if they are known.</param>
/// <param name="codebook">The value labels that the column had.</param>
internal sealed class Covariate(
    string name, ColumnUnit unit, string[]? levels, CovariateState? summary, Codebook? codebook = null)
{
    public const int CurveSteps = 100;

    public string Name => name;

    public ColumnUnit Unit => unit;

    public string[]? Levels => levels;

    public CovariateState? Summary => summary;

    public Codebook? Codebook => codebook;

    /// <summary>A number with only two values is drawn as categories.</summary>
    public bool IsContinuous => levels is null && summary is not { TwoValued: true };

    /// <summary>The reference level, or the mean if it is known.</summary>
    public double? Usual => levels is null ? summary?.Mean : 0;

    /// <summary>Every value of a covariate that is not continuous.</summary>
    public double[] AllCategories => levels is null
        ? [.. new[] { summary!.Minimum, summary.Maximum }.Distinct()]
        : [.. levels.Select((_, level) => (double)level)];

    /// <summary>Its value at each row of a table, if it is bound to one.</summary>
    private Coded<double> Values { get; init; }

    public double this[int row] => Values[row];

    /// <summary>A column whose labels are all levels, as those of a grouping factor are.</summary>
    public static Covariate OfLabels(string name, Column column) =>
        new Covariate(name, column.Unit, [.. column.Labels().Values.OfType<string>().Distinct()], null).Bind(column);

    /// <summary>Evenly spaced values over the range of these.</summary>
    public static double[] Between(double[] values, int steps = CurveSteps)
    {
        double low = values.Min(), high = values.Max();
        return low == high ? [low]
            : [.. Enumerable.Range(0, steps).Select(step => low + ((high - low) * step / steps)), high];
    }

    /// <summary>A table of made-up rows.</summary>
    public static Table Grid(IReadOnlyList<(Covariate Covariate, double[] Values)> columns, int rows) => new(
        [.. columns.Select(column => column.Covariate.Name)],
        [.. columns.Select(column => column.Covariate.ToColumn(column.Values))],
        rows,
        _ => "a point that was asked for",
        []);

    /// <summary>The same covariate, able to give its value at each row.</summary>
    public Covariate Bind(Column column)
    {
        if (levels is null)
            return new(name, unit, levels, summary, codebook) { Values = column.Numbers() };
        var places = new LevelIndex(levels);
        Coded<string?> labels = column.Labels();
        double[] values = Array.ConvertAll(labels.Values,
            label => label is not null && places[label] is >= 0 and int place ? place : double.NaN);
        return new(name, unit, levels, summary, codebook) { Values = new(values, labels.Codes) };
    }

    /// <summary>A value as a table has it, and as it can be typed.</summary>
    public string Label(double value) => levels?[(int)value] ?? ValueText.Spell(value, unit);

    /// <summary>A value as a sentence has it.</summary>
    public string Rounded(double value) => levels?[(int)value] ?? ValueText.Round(value, unit);

    public double[] At(int[] rows) => Array.ConvertAll(rows, row => this[row]);

    public bool VariesIn(int[] rows) => Array.Exists(rows, row => this[row] != this[rows[0]]);

    /// <summary>The median, or the commonest category.</summary>
    public double Typical(int[] rows)
    {
        if (!IsContinuous)
            return Categories(rows, 1)[0];
        double[] values = At(rows);
        Array.Sort(values);
        return values[values.Length / 2];
    }

    /// <summary>The commonest categories in these rows, in the order of the levels.</summary>
    public double[] Categories(int[] rows, int most)
    {
        int[] places = Array.ConvertAll(rows, PlaceAt);
        double[] all = AllCategories, counts = new Partition(places, all.Length).Totals(null);
        return [.. Partition.Sequence(all.Length)
            .Where(place => counts[place] > 0)
            .OrderByDescending(place => counts[place])
            .Take(most)
            .Order()
            .Select(place => all[place])];
    }

    /// <summary>Evenly spaced values over the range of these rows.</summary>
    public double[] Span(int[] rows) => Between(At(rows));

    /// <summary>Where to draw curves: over the values given, or else the range of these rows or of the fit.</summary>
    public double[] Steps(double[]? given, int[] rows, int steps = CurveSteps) =>
        !IsContinuous ? given ?? AllCategories
        : given is not null ? Between(given, steps)
        : rows.Length > 0 ? Between(At(rows), steps)
        : summary is not null ? Between([summary.Minimum, summary.Maximum], steps)
        : throw new AqmmException($"The model's file is of format 1, which lacks the range of {name}. "
            + $"Give its ends, as in --at {name}=0,10, or fit the model again.");

    private int PlaceAt(int row) => levels is not null ? (int)this[row] : this[row] > summary!.Minimum ? 1 : 0;

    // A formula may use one column both as a factor and as a number.
    private ValueColumn ToColumn(double[] values)
    {
        double Number(double level) =>
            codebook?.Code(levels[(int)level]) ?? ValueText.TryRead(levels[(int)level], unit) ?? level;
        double[] numbers = levels is null ? values : Array.ConvertAll(values, Number);
        return new ValueColumn(
            name, numbers, unit, row => Label(values[row]), asText: levels is not null && codebook is not null);
    }
}
