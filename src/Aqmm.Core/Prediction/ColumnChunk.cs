using System.Buffers;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>The model's shared columns at a few rows, and the curves and errors that a fit gives there.</summary>
internal sealed class ColumnChunk : IDisposable
{
    private readonly double[][] _columns;
    private readonly double[]? _offset;
    private readonly int _rows;

    public ColumnChunk(ModelColumns columns, ModelFrame frame, ReadOnlySpan<int> rows, IEnumerable<ColumnGroup> groups)
    {
        (_columns, _rows, _offset) = (new double[columns.Width][], rows.Length, columns.Offset(frame, rows));
        foreach (ColumnGroup group in groups)
        {
            foreach (int column in group.Columns)
                _columns[column] = ArrayPool<double>.Shared.Rent(rows.Length);
            columns.Evaluate(group, frame, rows, _columns, 0);
        }
    }

    /// <summary>One curve's columns alone, at these values of its arguments and where its <c>by</c> is one.</summary>
    public ColumnChunk(ModelColumns columns, Curve curve, params double[][] arguments)
    {
        (_columns, _rows) = (new double[columns.Width][], arguments[0].Length);
        foreach (int column in curve.Columns)
            _columns[column] = ArrayPool<double>.Shared.Rent(_rows);
        columns.Evaluate(curve, arguments, _columns, 0);
    }

    public int Rows => _rows;

    /// <summary>The sum of the formula's offsets at each row. It is empty if there are none.</summary>
    public ReadOnlySpan<double> Offset => _offset;

    /// <summary>The fit's level-0 value at each row.</summary>
    public double[] Values(FitState fit)
    {
        var values = new double[_rows];
        Offset.CopyTo(values);
        Add(fit.Coefficients, values);
        return values;
    }

    /// <summary>Adds x'b to each row's value.</summary>
    public void Add(double[] coefficients, Span<double> values)
    {
        for (int column = 0; column < coefficients.Length; column++)
        {
            if (coefficients[column] != 0)
                Simd.AddScaled(values, coefficients[column], _columns[column]);
        }
    }

    /// <summary>
    /// x'b over these columns, for each row. At the rows of a table, the formula's offsets are added.
    /// </summary>
    public void Values(FitState fit, ReadOnlySpan<int> columns, Span<double> values)
    {
        values.Clear();
        _offset?.CopyTo(values);
        foreach (int column in columns)
            Simd.AddScaled(values, fit.Coefficients[column], _columns[column]);
    }

    /// <summary>
    /// Each row's interval around its value, so many standard errors wide, within any monotone curves.
    /// </summary>
    public (double[] Lower, double[] Upper) Intervals(
        UncertaintyState uncertainty, MonotoneBand[] bands, ReadOnlySpan<int> columns, ReadOnlySpan<double> values,
        double critical)
    {
        double[] lower = new double[_rows], upper = new double[_rows], row = new double[_columns.Length];
        using var errors = new Rented<double>(_rows);
        Errors(uncertainty, columns, errors.Span);
        for (int i = 0; i < _rows; i++)
        {
            foreach (int column in bands.Length > 0 ? columns : [])
                row[column] = _columns[column][i];
            (lower[i], upper[i]) = MonotoneBand.Interval(bands, row, values[i], errors.Span[i], critical);
        }

        return (lower, upper);
    }

    /// <summary>The root of x'(covariance + smoothing bias)x over these columns, for each row.</summary>
    public void Errors(UncertaintyState uncertainty, ReadOnlySpan<int> columns, Span<double> errors)
    {
        using var products = new Rented<double>(_rows);
        errors.Clear();
        for (int i = 0; i < columns.Length; i++)
        {
            products.Span.Clear();
            for (int j = 0; j <= i; j++)
            {
                int at = (columns[i] * _columns.Length) + columns[j];
                Simd.AddScaled(products.Span, (i == j
                    ? 1
                    : 2) * (uncertainty.Covariance[at] + uncertainty.SmoothingBias[at]), _columns[columns[j]]);
            }

            Simd.Multiply(products.Span, _columns[columns[i]]);
            Simd.AddScaled(errors, 1, products.Span);
        }

        foreach (ref double error in errors)
            error = Math.Sqrt(Math.Max(error, 0));
    }

    public void Dispose()
    {
        foreach (double[]? column in _columns)
        {
            if (column is not null)
                ArrayPool<double>.Shared.Return(column);
        }
    }
}
