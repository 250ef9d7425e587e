using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// The model's shared columns in compressed form: each term once a cluster, once a distinct row, or once a row.
/// They are centred and scaled for the solver, and <see cref="ToUser"/> undoes that.
/// </summary>
internal sealed class SharedBlocks
{
    private const int RowsAtOnce = 8192;

    private readonly ModelColumns _model;
    private readonly ModelFrame _frame;
    private readonly Workers _workers;
    private readonly double[][] _values;
    private readonly Variable[][] _blockVariables;

    public SharedBlocks(ModelColumns model, ModelFrame frame, Hierarchy hierarchy, RowPatterns patterns, double[]? weights, Workers workers)
    {
        (_model, _frame, _workers, _values) = (model, frame, workers, new double[model.Width][]);
        ToUser = Matrix.Identity(model.Width);
        (List<ColumnGroup> byCluster, List<List<ColumnGroup>> byPattern, List<ColumnGroup> byRow) = Classify(model.Groups, patterns);
        int[] rows = hierarchy.TableRows;
        ClusterColumns = byCluster.Count == 0 ? [] : Store(byCluster, Partition.Take(rows, hierarchy.ClusterStarts.AsSpan(..^1)));
        RowColumns = Store(byRow, rows);
        _blockVariables = [.. byPattern.Select(VariablesOf)];
        Partition[] indices = Array.ConvertAll(_blockVariables, variables => patterns.Find(variables)!);
        StoredColumn[][] tables = [.. byPattern.Select((block, i) => Store(block, Partition.Take(rows, indices[i].FirstItems())))];
        foreach (Curve curve in model.Curves.Where(curve => curve.By.Numbers.Length > 0))
            ScaleByMultiplier(curve, rows, weights);
        IndexedBlocks = [.. tables.Select((columns, i) => new IndexedBlock(
            Array.ConvertAll(columns, column => column.Column),
            Matrix.Of(indices[i].Count, columns.Length, (row, j) => columns[j].Values[row]).Values,
            indices[i].PartOf))];
    }

    public StoredColumn[] RowColumns { get; }

    public StoredColumn[] ClusterColumns { get; }

    public IndexedBlock[] IndexedBlocks { get; }

    /// <summary>Takes coefficients of the stored columns to those of the model's.</summary>
    public Matrix ToUser { get; }

    /// <summary>A block of at most so many distinct rows whose index settles these variables too.</summary>
    public IndexedBlock? BlockHolding(Variable[] variables, int mostRows) =>
        IndexedBlocks.Where((block, i) => block.DistinctRows <= mostRows && !variables.Except(_blockVariables[i]).Any()).FirstOrDefault();

    private static Variable[] VariablesOf(IEnumerable<ColumnGroup> groups) => [.. groups.SelectMany(group => group.Variables)];

    private static (List<ColumnGroup>, List<List<ColumnGroup>>, List<ColumnGroup>) Classify(ColumnGroup[] groups, RowPatterns patterns)
    {
        List<ColumnGroup> byCluster = [], byRow = [];
        List<List<ColumnGroup>> byPattern = [];

        // The widest terms choose first. The intercept comes last, and joins whichever kind is there already.
        foreach (ColumnGroup group in groups.OrderByDescending(group => group.Variables.Length == 0 ? 0 : group.Columns.Length))
        {
            bool intercept = group.Variables.Length == 0;
            if (intercept ? byCluster.Count > 0 : patterns.FollowClusters(group.Variables))
                byCluster.Add(group);
            else if (!intercept && patterns.Find(group.Variables) is null)
                byRow.Add(group);
            else if (byPattern.Find(block => patterns.Find(VariablesOf(block.Append(group))) is not null) is { } block)
                block.Add(group);
            else if (group.Columns.Length > 1)
                byPattern.Add([group]);
            else
                byRow.Add(group);
        }

        return (byCluster, byPattern, byRow);
    }

    private StoredColumn[] Store(List<ColumnGroup> groups, int[] rows)
    {
        int[] columns = [.. groups.SelectMany(group => group.Columns)];
        foreach (int column in columns)
            _values[column] = GC.AllocateUninitializedArray<double>(rows.Length);
        _workers.For(groups.Count == 0 ? 0 : (rows.Length + RowsAtOnce - 1) / RowsAtOnce, chunk =>
        {
            int start = chunk * RowsAtOnce;
            foreach (ColumnGroup group in groups)
                _model.Evaluate(group, _frame, rows.AsSpan(start, Math.Min(RowsAtOnce, rows.Length - start)), _values, start);
        });
        int[] unpenalised = Array.FindAll(columns, column => column < _model.FixedNames.Length);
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
        if (column >= _model.Parametric.Length || _model.Parametric[column] is not { Numbers.Length: > 0 } own)
            return (-1, 0);
        var indicators = new double[rows.Length];
        _frame.Evaluate(own with { Numbers = [] }, rows, indicators);
        int parent = Array.FindIndex(_model.Parametric, other => other.Numbers.Length == 0 && other.Indicators.SequenceEqual(own.Indicators));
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

    private void ScaleByMultiplier(Curve curve, int[] rows, double[]? weights)
    {
        var multipliers = new double[rows.Length];
        _frame.Evaluate(curve.By, rows, multipliers);
        double size = Norms.RootMeanSquare(multipliers, weights);
        for (int j = 0; j < curve.PenalisedCount; j++)
            Rescale(curve.PenalisedStart + j, size);
    }

    private void Rescale(int column, double size)
    {
        if (!double.IsFinite(size))
            throw new AqmmException($"{Array.Find(_model.Groups, group => group.Columns.Contains(column))!.Name} is too large to compute. Rescale its columns.");
        if (size == 0)
            return;
        Simd.Scale(_values[column], 1 / size);
        for (int row = 0; row < ToUser.Rows; row++)
            ToUser[row, column] /= size;
    }
}
