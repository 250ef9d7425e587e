using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// The model's shared columns in compressed form: each term once a cluster, once a distinct row, or once a row.
/// </summary>
/// <param name="RowColumns">Those with a value for every row.</param>
/// <param name="SplineBlocks">Those with a place on their curve for every row.</param>
/// <param name="ClusterColumns">Those with a value for every cluster.</param>
/// <param name="IndexedBlocks">Those with a value for every distinct row.</param>
/// <param name="BlockVariables">The variables that each indexed block's rows stand for.</param>
/// <param name="ToUser">Takes coefficients of the stored columns, which are standardised, to the model's.</param>
internal sealed record SharedBlocks(
    StoredColumn[] RowColumns,
    SplineBlock[] SplineBlocks,
    StoredColumn[] ClusterColumns,
    IndexedBlock[] IndexedBlocks,
    Variable[][] BlockVariables,
    Matrix ToUser)
{
    public static SharedBlocks Build(FitData data, Workers workers)
    {
        var store = new ColumnStore(data.Columns, data.Frame, workers);
        (var byCluster, var byPattern, var byRow) = Classify(data.Columns.Groups, data.Patterns);
        int[] rows = data.Hierarchy.TableRows, starts = data.Hierarchy.ClusterStarts;
        StoredColumn[] clusterColumns = byCluster.Count == 0 ? [] : store.Store(
            byCluster,
            Partition.Take(rows, starts.AsSpan(..^1)),
            [.. starts.Skip(1).Select((end, cluster) => (double)(end - starts[cluster]))]);
        StoredColumn[] rowColumns = store.Store(byRow, rows, null);
        Variable[][] variables = [.. byPattern.Select(VariablesOf)];
        Partition[] indices = Array.ConvertAll(variables, own => data.Patterns.Find(own)!);
        StoredColumn[][] tables = [.. byPattern.Select((block, i) =>
            store.Store(block, Partition.Take(rows, indices[i].FirstItems()), indices[i].Totals(null)))];
        store.Standardise(rows, data.TotalWeights);
        IndexedBlock[] blocks = [.. tables.Select((columns, i) => new IndexedBlock(
            Array.ConvertAll(columns, column => column.Column),
            Matrix.Of(indices[i].Count, columns.Length, (row, j) => columns[j].Values[row]).Values,
            indices[i].PartOf))];
        return new SharedBlocks(rowColumns, [.. store.Splines], clusterColumns, blocks, variables, store.ToUser);
    }

    /// <summary>A block of at most so many distinct rows whose index settles these variables too.</summary>
    public IndexedBlock? BlockHolding(Variable[] variables, int mostRows) => IndexedBlocks
        .Where((block, i) => block.DistinctRows <= mostRows && !variables.Except(BlockVariables[i]).Any())
        .FirstOrDefault();

    private static Variable[] VariablesOf(IEnumerable<ColumnGroup> groups) =>
        [.. groups.SelectMany(group => group.Variables)];

    private static (List<ColumnGroup>, List<List<ColumnGroup>>, List<ColumnGroup>) Classify(
        ColumnGroup[] groups, RowPatterns patterns)
    {
        List<ColumnGroup> byCluster = [], byRow = [];
        List<List<ColumnGroup>> byPattern = [];

        // The widest terms choose first. The intercept comes last, and joins whichever kind is there already.
        foreach (ColumnGroup group in groups.OrderByDescending(own => own.Variables is [] ? 0 : own.Columns.Length))
        {
            bool intercept = group.Variables.Length == 0;
            if (intercept ? byCluster.Count > 0 : patterns.FollowClusters(group.Variables))
                byCluster.Add(group);
            else if (!intercept && patterns.Find(group.Variables) is null)
                byRow.Add(group);
            else if (byPattern.Find(block => patterns.CanShare(VariablesOf(block), group.Variables)) is { } block)
                block.Add(group);
            else if (group.Columns.Length > 1)
                byPattern.Add([group]);
            else
                byRow.Add(group);
        }

        return (byCluster, byPattern, byRow);
    }
}
