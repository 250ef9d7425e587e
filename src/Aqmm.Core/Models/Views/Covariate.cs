using Aqmm.Data;
using Aqmm.Design;

namespace Aqmm.Models;

/// <summary>A data column as a plot sees it. Its value at a row is a number or, for a category, the code of a label.</summary>
internal sealed class Covariate
{
    private readonly Coded<double> _numbers;
    private readonly Coded<string?> _labels;

    /// <param name="name">The column's name in the formula.</param>
    /// <param name="column">Its cells.</param>
    /// <param name="isNumber">Whether the model computes with it. A number with only two values is still drawn as categories.</param>
    /// <param name="isFactor">Whether the model uses its labels.</param>
    public Covariate(string name, Column column, bool isNumber, bool isFactor)
    {
        (Name, Unit) = (name, column.Unit);
        _numbers = isNumber ? column.Numbers() : default;
        IsContinuous = !isFactor && _numbers.Values.Where(double.IsFinite).Distinct().Skip(2).Any();
        _labels = IsContinuous ? default : column.Labels();
    }

    public string Name { get; }

    public ColumnUnit Unit { get; }

    public bool IsContinuous { get; }

    public double this[int row] => IsContinuous ? _numbers[row] : _labels.Codes![row];

    public string Label(double code) => _labels.Values[(int)code]!;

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

    /// <summary>The codes of the commonest categories in these rows, in the order of their labels.</summary>
    public double[] Categories(int[] rows, int most)
    {
        double[] counts = new Partition(Partition.Take(_labels.Codes!, rows), _labels.Values.Length).Totals(null);
        int[] kept = [.. Partition.Sequence(counts.Length).Where(code => counts[code] > 0).OrderByDescending(code => counts[code]).Take(most)];
        return [.. kept
            .OrderBy(code => double.TryParse(Label(code), System.Globalization.CultureInfo.InvariantCulture, out double number) ? number : double.MaxValue)
            .ThenBy(code => Label(code), StringComparer.OrdinalIgnoreCase)
            .Select(code => (double)code)];
    }

    /// <summary>Evenly spaced values over the range of these rows.</summary>
    public double[] Span(int[] rows) => Between(At(rows));

    public static double[] Between(double[] values)
    {
        const int Steps = 100;
        double low = values.Min(), high = values.Max();
        return low == high ? [low] : [.. Enumerable.Range(0, Steps + 1).Select(step => step == Steps ? high : low + ((high - low) * step / Steps))];
    }

    /// <summary>A table of made-up rows.</summary>
    public static Table Grid(IReadOnlyList<(Covariate Covariate, double[] Values)> columns, int rows) => new(
        [.. columns.Select(column => column.Covariate.Name)],
        [.. columns.Select(column => column.Covariate.ToColumn(column.Values))],
        rows,
        _ => "a point of a plotted curve",
        []);

    private ValueColumn ToColumn(double[] values)
    {
        if (IsContinuous)
            return new ValueColumn(Name, values, Unit, row => ArrayTables.Spell(values[row]), asText: false);
        Dictionary<double, double> numbers = values.Distinct().ToDictionary(
            code => code, code => _numbers.Values is null ? code : _numbers[Array.IndexOf(_labels.Codes!, (int)code)]);
        return new ValueColumn(Name, Array.ConvertAll(values, code => numbers[code]), Unit, row => Label(values[row]), asText: false);
    }
}
