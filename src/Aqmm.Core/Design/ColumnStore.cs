using Aqmm.Algebra;
using Aqmm.Communication;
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

    // For each column, the rows of the table that its values are from, and how many rows each stands for.
    private readonly (int[] Rows, double[]? Counts)[] _places = new (int[], double[]?)[model.Width];

    /// <summary>Takes coefficients of the stored columns to those of the model's.</summary>
    public Matrix ToUser { get; } = Matrix.Identity(model.Width);

    /// <summary>The curves that were stored a row at a time and could be compressed.</summary>
    public List<SplineBlock> Splines { get; } = [];

    private Communicator Communicator => frame.Table.Communicator;

    /// <summary>The groups' columns at these rows of the table, each of which stands for so many or for one.</summary>
    public StoredColumn[] Store(List<ColumnGroup> groups, int[] rows, double[]? counts)
    {
        foreach (ColumnGroup group in counts is null ? groups : [])
            Splines.AddRange(SplineStore.Pack(model, frame, group, rows, workers));
        int[] columns = [.. groups.SelectMany(group => group.Columns).Except(Splines.SelectMany(own => own.Columns))];
        foreach (int column in columns)
            (_values[column], _places[column]) = (GC.AllocateUninitializedArray<double>(rows.Length), (rows, counts));
        workers.For(groups.Count == 0 ? 0 : (rows.Length + RowsAtOnce - 1) / RowsAtOnce, chunk =>
        {
            int start = chunk * RowsAtOnce, count = Math.Min(RowsAtOnce, rows.Length - start);
            foreach (ColumnGroup group in groups)
                model.Evaluate(group, frame, rows.AsSpan(start, count), _values, start);
        });
        return Array.ConvertAll(columns, column => new StoredColumn(column, _values[column]));
    }

    /// <summary>
    /// In place, once all columns are stored. It goes by the rows and not by how they are stored, which ranks choose
    /// each for itself.
    /// </summary>
    public void Standardise(int[] rows, double[]? weights)
    {
        for (int column = 0; column < model.FixedNames.Length; column++)
        {
            if (Centre(column) is ( >= 0 and int parent, double mean))
                ToUser[parent, column] = -mean;
        }

        for (int column = 0; column < model.FixedNames.Length; column++)
            Rescale(column, Math.Sqrt(MeanProduct(column, _values[column], _values[column])));
        foreach (Curve curve in model.Curves.Where(curve => curve.PenalisedCount > 0))
            ScalePenalised(curve, rows, weights);
    }

    private double MeanProduct(int column, double[] left, double[] right) =>
        Norms.MeanProduct(left, right, _places[column].Counts, Communicator);

    // A number far from zero, such as epoch seconds, is all but a multiple of its parent: the intercept, or the
    // indicator that it multiplies. Subtracting that multiple keeps its digits in the Gram matrix.
    private (int Parent, double Mean) Centre(int column)
    {
        if (column >= model.Parametric.Length || model.Parametric[column] is not { Numbers.Length: > 0 } own)
            return (-1, 0);
        double[] values = _values[column], indicators = new double[values.Length];
        frame.Evaluate(own with { Numbers = [] }, _places[column].Rows, indicators);
        int parent = Array.FindIndex(model.Parametric, other =>
            other.Numbers.Length == 0 && other.Indicators.SequenceEqual(own.Indicators));
        int first = Array.IndexOf(indicators, 1.0);

        // The first value goes first, so that a constant column becomes exactly zero.
        if (parent < 0 || Communicator.First(first < 0 ? null : values[first]) is not { } origin)
            return (-1, 0);
        Simd.AddScaled(values, -origin, indicators);
        double mean = MeanProduct(column, values, indicators) / MeanProduct(column, indicators, indicators);
        Simd.AddScaled(values, -mean, indicators);
        return (parent, origin + mean);
    }

    // So that a variance of one is a fair start for the curve.
    private void ScalePenalised(Curve curve, int[] rows, double[]? weights)
    {
        SplineBlock? block = Splines.Find(own => own.First == curve.PenalisedStart);
        double size = Concentration(MeanSquares(curve, block));
        if (curve.By.Numbers.Length > 0)
        {
            var multipliers = new double[rows.Length];
            frame.Evaluate(curve.By, rows, multipliers);
            size *= Norms.RootMeanSquare(multipliers, weights, Communicator);
        }

        for (int j = 0; j < curve.PenalisedCount && size != 1; j++)
            Rescale(curve.PenalisedStart + j, size);
        if (block is not null && size != 0)
            Simd.Scale(block.Table, 1 / size);
    }

    // Ranks may store a curve differently, so both ways exchange the same sums.
    private double[] MeanSquares(Curve curve, SplineBlock? block) => block is null
        ? [.. Enumerable.Range(curve.PenalisedStart, curve.PenalisedCount)
            .Select(column => MeanProduct(column, _values[column], _values[column]))]
        : Array.ConvertAll(SplineStore.Squares(block, workers), sum => Norms.Mean(sum, block.Places.Length, Communicator));

    // The mean square of a spline's j-th function is about j^-4 of the first's. A far value or a long tail leaves all
    // but the first few at a millionth of that, and REML, started where only those few count, finds no slope to follow.
    // So the columns are enlarged until the middle one is within reach.
    private static double Concentration(double[] squares)
    {
        Array.Sort(squares);
        Array.Reverse(squares);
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
