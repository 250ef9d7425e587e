using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// Evaluates the shared columns, centres and scales them for the solver, and records how to undo that.
/// </summary>
internal sealed class ColumnStore(ModelColumns model, ModelFrame frame, Workers workers)
{
    private const int RowsAtOnce = 8192;
    private const double LeastShare = 0.01;

    private readonly double[][] _values = new double[model.Width][];

    /// <summary>Takes coefficients of the stored columns to those of the model's.</summary>
    public Matrix ToUser { get; } = Matrix.Identity(model.Width);

    /// <summary>The groups' columns at these rows of the table.</summary>
    public StoredColumn[] Store(List<ColumnGroup> groups, int[] rows)
    {
        int[] columns = [.. groups.SelectMany(group => group.Columns)];
        foreach (int column in columns)
            _values[column] = GC.AllocateUninitializedArray<double>(rows.Length);
        workers.For(groups.Count == 0 ? 0 : (rows.Length + RowsAtOnce - 1) / RowsAtOnce, chunk =>
        {
            int start = chunk * RowsAtOnce, count = Math.Min(RowsAtOnce, rows.Length - start);
            foreach (ColumnGroup group in groups)
                model.Evaluate(group, frame, rows.AsSpan(start, count), _values, start);
        });
        int[] unpenalised = Array.FindAll(columns, column => column < model.FixedNames.Length);
        var shifts = Array.ConvertAll(unpenalised, column => Centre(column, rows));
        for (int i = 0; i < unpenalised.Length; i++)
        {
            if (shifts[i].Parent >= 0)
                ToUser[shifts[i].Parent, unpenalised[i]] = -shifts[i].Mean;
            Rescale(unpenalised[i], Norms.RootMeanSquare(_values[unpenalised[i]], null));
        }

        return Array.ConvertAll(columns, column => new StoredColumn(column, _values[column]));
    }

    // A number far from zero, such as epoch seconds, is all but a multiple of its parent: the intercept, or the
    // indicator that it multiplies. Subtracting that multiple keeps its digits in the Gram matrix.
    private (int Parent, double Mean) Centre(int column, int[] rows)
    {
        if (column >= model.Parametric.Length || model.Parametric[column] is not { Numbers.Length: > 0 } own)
            return (-1, 0);
        var indicators = new double[rows.Length];
        frame.Evaluate(own with { Numbers = [] }, rows, indicators);
        int parent = Array.FindIndex(model.Parametric, other =>
            other.Numbers.Length == 0 && other.Indicators.SequenceEqual(own.Indicators));
        int first = Array.IndexOf(indicators, 1.0);
        if (parent < 0 || first < 0)
            return (-1, 0);

        // The first value goes first, so that a constant column becomes exactly zero.
        double origin = _values[column][first];
        Simd.AddScaled(_values[column], -origin, indicators);
        double mean = Simd.Dot(_values[column], indicators) / Simd.Dot(indicators, indicators);
        Simd.AddScaled(_values[column], -mean, indicators);
        return (parent, origin + mean);
    }

    /// <summary>Scales a curve's penalised columns so that a variance of one is a fair start for it.</summary>
    public void ScalePenalised(Curve curve, int[] rows, double[]? weights)
    {
        double size = Concentration(curve);
        if (curve.By.Numbers.Length > 0)
        {
            var multipliers = new double[rows.Length];
            frame.Evaluate(curve.By, rows, multipliers);
            size *= Norms.RootMeanSquare(multipliers, weights);
        }

        for (int j = 0; j < curve.PenalisedCount && size != 1; j++)
            Rescale(curve.PenalisedStart + j, size);
    }

    // The mean square of a spline's j-th function is about j^-4 of the first's. A far value or a long tail leaves all
    // but the first few at a millionth of that, and REML, started where only those few count, finds no slope to follow.
    // So the columns are enlarged until the middle one is within reach.
    private double Concentration(Curve curve)
    {
        double[] squares = [.. _values.AsSpan(curve.PenalisedStart, curve.PenalisedCount).ToArray()
            .Select(column => Simd.Dot(column, column)).OrderDescending()];
        int middle = squares.Length / 2;
        double share = squares[middle] / squares[0] * Math.Pow(middle + 1, 4) / LeastShare;
        return share is > 0 and < 1 ? Math.Sqrt(share) : 1;
    }

    private void Rescale(int column, double size)
    {
        if (!double.IsFinite(size))
        {
            string term = Array.Find(model.Groups, group => group.Columns.Contains(column))!.Name;
            throw new AqmmException($"{term} is too large to compute. Rescale its columns.");
        }

        if (size == 0)
            return;
        Simd.Scale(_values[column], 1 / size);
        for (int row = 0; row < ToUser.Rows; row++)
            ToUser[row, column] /= size;
    }
}
