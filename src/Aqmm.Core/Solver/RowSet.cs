using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>
/// A design's rows under one set of weights: a fit's, a replicate's or a fold's. All work on them goes through here.
/// </summary>
internal sealed record RowSet(IShard Shard, Weighting Weighting, int OwnRows, int OwnClusters) : IDisposable
{
    /// <summary>N: the number of rows, counting copies.</summary>
    public double TotalWeight { get; private init; }

    /// <summary>The number of clusters, counting copies.</summary>
    public double ClusterCount { get; private init; }

    /// <summary>The number of rows on all hosts, whatever their weights.</summary>
    public double StoredRows { get; private init; }

    public SharedLayout Layout => Shard.Layout;

    /// <param name="shard">Holds the design.</param>
    /// <param name="design">This host's rows.</param>
    /// <param name="rows">Their weights, or null for ones.</param>
    /// <param name="clusters">Their clusters' weights, or null for ones.</param>
    public static RowSet Of(IShard shard, RowDesign design, double[]? rows, double[]? clusters)
    {
        var set = new RowSet(shard, new Weighting(), design.Rows, design.Clusters);
        shard.Run(new Weigh(rows, clusters, set.Weighting));
        double[] counts = set.AddUp(clusters is null ? design.Clusters : Simd.Sum(clusters), design.Rows);
        return set with { TotalWeight = set.Count(), ClusterCount = counts[0], StoredRows = counts[1] };
    }

    /// <summary>The same rows, with each weight multiplied by its factor.</summary>
    public RowSet Times(RowVector factors)
    {
        RowSet set = this with { Weighting = new Weighting() };
        Shard.Run(new Reweigh(Weighting, factors, set.Weighting));
        return set with { TotalWeight = set.Count() };
    }

    /// <summary>
    /// Runs one operation, and returns its sums. Another may go beside it, which saves a GPU one exchange.
    /// </summary>
    public double[] Run(Operation operation, int sums = 0, Operation? beside = null)
    {
        operation = sums == 0 ? operation : operation with { Sums = new double[sums] };
        Shard.Run(beside is null ? [operation] : [operation, beside]);
        return operation.Sums;
    }

    /// <summary>The sums over all hosts of what each has found in its own rows.</summary>
    public double[] AddUp(params double[] own) => Run(new Contribute(own), own.Length);

    /// <summary>What each host has found in its own rows, one host after another.</summary>
    public List<double> Gather(params double[] own)
    {
        List<double> all = [];
        Run(new Contribute(own) { Gathered = all });
        return all;
    }

    /// <summary>
    /// A read-only vector of this host's values. The caller leaves the array unchanged while it lives.
    /// </summary>
    public RowVector Upload(double[] values)
    {
        var vector = new RowVector();
        Run(new WriteRows(values, vector));
        return vector;
    }

    /// <summary>Effects of this host's clusters, one after another.</summary>
    public ClusterVector UploadClusters(double[] values)
    {
        var vector = new ClusterVector(Layout.EffectWidth);
        Run(new WriteClusters(values, vector));
        return vector;
    }

    /// <summary>This host's values. It is too slow on a GPU for anything that a replicate does.</summary>
    public double[] Read(RowVector vector)
    {
        double[] values = GC.AllocateUninitializedArray<double>(OwnRows);
        Run(new ReadRows(vector, values));
        return values;
    }

    /// <summary>This host's clusters, one after another.</summary>
    public double[] Read(ClusterVector? vector)
    {
        var values = new double[OwnClusters * (vector?.Width ?? Layout.EffectWidth)];
        if (vector is not null)
            Run(new ReadClusters(vector, values));
        return values;
    }

    /// <summary>Applies a formula to every row, and returns its sums.</summary>
    public double[] Map<TFormula>(
        TFormula formula, RowVector[] inputs, RowVector[] outputs, int sums = 0, double[]? table = null)
        where TFormula : unmanaged, IRowFormula =>
        Run(new MapRows<TFormula>(formula, Weighting, inputs, outputs, table ?? []) { Sums = new double[sums] });

    /// <summary>A new vector from a formula with one output.</summary>
    public RowVector Compute<TFormula>(TFormula formula, RowVector[] inputs, double[]? table = null)
        where TFormula : unmanaged, IRowFormula
    {
        var result = new RowVector();
        Map(formula, inputs, [result], 0, table);
        return result;
    }

    /// <summary>
    /// (response - X * coefficients) * factors, in a new vector or the given one. A null response is zero.
    /// </summary>
    public RowVector Residuals(
        RowVector? response, Effects coefficients, RowVector? result = null, RowVector? factors = null)
    {
        result ??= new RowVector();
        var subtract = new Subtract(Weighting, response, coefficients.Shared, coefficients.Clusters, result);
        Run(subtract with { Factors = factors });
        return result;
    }

    /// <summary>X * coefficients.</summary>
    public RowVector Fitted(Effects coefficients) => Residuals(null, coefficients.Times(-1));

    /// <summary>X' (factors * psi(values)), where psi is the identity if there is no loss.</summary>
    public Effects Scores(
        RowVector values, SmoothedLoss? loss = null, bool withClusters = true, Operation? beside = null,
        RowVector? factors = null)
    {
        ClusterVector? clusters = withClusters && Layout.EffectWidth > 0 ? new(Layout.EffectWidth) : null;
        var score = new Score(Weighting, values, loss ?? SmoothedLoss.Squares, clusters) { Factors = factors };
        return new Effects(Shard, Run(score, Layout.SharedWidth, beside), clusters);
    }

    /// <summary>The same at these dense columns, and zero elsewhere.</summary>
    public Effects Scores(RowVector values, int[] columns, SmoothedLoss? loss = null, RowVector? factors = null)
    {
        var score = new Score(Weighting, values, loss ?? SmoothedLoss.Squares, null) { Factors = factors };
        double[] sums = Run(score with { Wanted = Reach(columns) }, Layout.SharedWidth);
        return Effects.Zero(Shard).With(columns, column => sums[column]);
    }

    /// <summary>X'AX, where A is the identity if there is no diagonal.</summary>
    /// <param name="diagonal">A.</param>
    /// <param name="multiplied">If given, the matrix will only multiply vectors that are zero but at these columns.</param>
    /// <param name="scale">Multiplies A.</param>
    public Gram Gram(RowVector? diagonal = null, int[]? multiplied = null, double scale = 1)
    {
        var blocks = new ClusterBlocks();
        int width = Layout.SharedWidth;
        var multiply = new CrossMultiply(Weighting, diagonal, blocks) { Wanted = Reach(multiplied), Scale = scale };
        return new Gram(this, new Matrix(width, width, Run(multiply, width * width)), blocks);
    }

    /// <summary>The inner product of coefficients and scores.</summary>
    public double Dot(Effects left, Effects right) => Simd.Dot(left.Shared, right.Shared)
        + (left.Clusters is { } a && right.Clusters is { } b ? Run(new InnerProduct(Weighting, a, b), 1)[0] : 0);

    /// <summary>The inner products of coefficients with two scores, in one exchange with the shard.</summary>
    public (double First, double Second) Dots(Effects left, Effects first, Effects second)
    {
        if (left.Clusters is not { } a || first.Clusters is not { } b || second.Clusters is not { } c)
            return (Dot(left, first), Dot(left, second));
        var other = new InnerProduct(Weighting, a, c) { Sums = [0] };
        double ofClusters = Run(new InnerProduct(Weighting, a, b), 1, other)[0];
        return (Simd.Dot(left.Shared, first.Shared) + ofClusters, Simd.Dot(left.Shared, second.Shared) + other.Sums[0]);
    }

    /// <summary>The sum over clusters of left * right'.</summary>
    public Matrix OuterProduct(ClusterVector left, ClusterVector right) =>
        new(left.Width, right.Width, Run(new OuterProduct(Weighting, left, right), left.Width * right.Width));

    public void Dispose() => Weighting.Dispose();

    private static int Reach(int[]? columns) => columns is null ? int.MaxValue : columns is [] ? 0 : columns.Max() + 1;

    private double Count() => Map(default(One), [], [], 1)[0];

    private readonly struct One : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Sum(0, 1);
    }
}
