using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>
/// The factorised block-arrow matrix H = X'AX + P. With G_i = Z_i'AZ_i and B_i = Z_i'AC, each cluster is eliminated by
/// K_i = (G_i + P)^-1, which leaves the Schur complement S = C'AC + P - sum of B_i' K_i B_i.
/// </summary>
/// <param name="Model">X'AX and the terms.</param>
/// <param name="Penalty">
/// P, which also says which terms take part. The further grouping factors do so all or none.
/// </param>
/// <param name="Schur">The Cholesky factor of S.</param>
/// <param name="Copies">The copies of the level at each place in S.</param>
/// <param name="ClusterInverses">K_i, or null where the cluster effects are out of the model.</param>
/// <param name="LogDeterminant">
/// log |H| - log |P|, as if every copy were there. It is infinite if H is singular.
/// </param>
internal sealed record ArrowFactor(
    MixedModel Model,
    Penalty Penalty,
    SchurMatrix Schur,
    double[] Copies,
    ClusterVector? ClusterInverses,
    double LogDeterminant)
{
    public bool IsPositiveDefinite => double.IsFinite(LogDeterminant);

    public bool HasSparseColumns => Schur.Shape.HasSparseColumns;

    /// <summary>The size that S would have if every copy of a level were there.</summary>
    public double SizeWithCopies => Simd.Sum(Copies);

    private RowSet Rows => Model.Rows;

    // The sums of the elimination, where they are few enough to keep.
    private SchurMatrix? Eliminated { get; init; }

    /// <param name="model">X'AX and the terms.</param>
    /// <param name="penalty">P.</param>
    /// <param name="earlier">A factor of the same X'AX. If the clusters' covariance is its, they need no work.</param>
    public static ArrowFactor Of(MixedModel model, Penalty penalty, ArrowFactor? earlier = null)
    {
        (SchurShape shape, double[] copies) = Arrange(model, penalty);
        var schur = SchurMatrix.Zero(shape);
        ClusterVector? inverses = null;
        if (earlier is not null && earlier.TryShareElimination(penalty, schur))
        {
            inverses = earlier.ClusterInverses;
        }
        else if (penalty.ClusterCovariance is { } covariance)
        {
            double[] root = new SmallCholesky(covariance).Lower.Values;
            inverses = new ClusterVector(root.Length);
            model.Rows.Run(
                new Eliminate(model.Rows.Weighting, model.Gram.Blocks!, root, shape, inverses) { Sums = schur.Values });
        }

        SchurMatrix? eliminated = inverses is null || shape.HasSparseColumns ? null : new(shape, [.. schur.Values]);
        AddShared(model.Gram, schur);
        double logDeterminant = schur.Values[^1] + AddPenalty(model, penalty, schur, copies);

        // LAPACK's last bits depend on its maker, version and processor, so all ranks use the results of the first.
        schur.Values[^1] = schur.TryFactor() ? 0 : double.PositiveInfinity;
        DividedShard.RanksOf(model.Rows.Shard).Broadcast(schur.Values);
        bool factored = schur.Values[^1] == 0;
        for (int place = 0; place < copies.Length; place++)
        {
            if (copies[place] > 0)
                logDeterminant += copies[place] * Math.Log(schur[place, place] * schur[place, place] / copies[place]);
        }

        return new(model, penalty, schur, copies, inverses, factored ? logDeterminant : double.PositiveInfinity)
        {
            Eliminated = eliminated,
        };
    }

    /// <summary>
    /// H^-1 * scores. The columns that take no part get zero, and so do the clusters if they are not wanted.
    /// </summary>
    public Effects Solve(Effects scores, bool withClusters = true) => Solve(scores, out _, withClusters);

    /// <summary>The same, with scores' H^-1 scores.</summary>
    public Effects Solve(Effects scores, out double explained, bool withClusters = true)
    {
        double[] reduced = Reduce(scores, out explained), shared = [.. reduced];
        SolveShared(shared);
        explained += Simd.Dot(shared, reduced);
        if (ClusterInverses is null || !withClusters)
            return new Effects(scores.Shard, shared, null);
        var clusters = new ClusterVector(Rows.Layout.EffectWidth);
        Rows.Run(new Substitute(Model.Gram.Blocks!, ClusterInverses, shared, scores.Clusters, clusters));
        return new Effects(scores.Shard, shared, clusters);
    }

    /// <summary>The shared scores that the clusters' effects leave, and the sum of squares that they explain.</summary>
    public double[] Reduce(Effects scores, out double explained)
    {
        double[] reduced = [.. scores.Shared];
        explained = 0;
        if (ClusterInverses is null || scores.Clusters is null)
            return reduced;
        var reduce = new Reduce(Rows.Weighting, Model.Gram.Blocks!, ClusterInverses, scores.Clusters);
        double[] sums = Rows.Run(reduce, reduced.Length + 1);
        Simd.AddScaled(reduced, -1, sums);
        explained = sums[^1];
        return reduced;
    }

    /// <summary>S less the penalty, at the columns that take part. Null unless one factor is in the model.</summary>
    public Gram? WithoutClusters()
    {
        if (Eliminated is not { Shape.Places: var places } known)
            return null;
        int width = Rows.Layout.DenseWidth;
        return new Gram(Rows, Matrix.Of(width, width, (i, j) =>
            places[i] < 0 || places[j] < 0 ? 0 : Model.Gram.Shared[i, j] + known[places[i], places[j]]), null);
    }

    /// <summary>Multiplies by S^-1 in place.</summary>
    public void SolveShared(Span<double> shared)
    {
        int[] columns = Schur.Shape.Columns;
        var ordered = new double[columns.Length];
        for (int place = 0; place < columns.Length; place++)
            ordered[place] = shared[columns[place]];
        Schur.Solve(ordered);
        shared.Clear();
        for (int place = 0; place < columns.Length; place++)
            shared[columns[place]] = ordered[place];
    }

    /// <summary>S^-1, in which a copied level has the entries of one copy.</summary>
    public SchurInverse Invert()
    {
        SchurMatrix inverse = Schur.Invert(Model.LevelWeights is null
            ? null
            : Array.ConvertAll(Copies, copies => copies > 0 ? 1 / Math.Sqrt(copies) : 1));
        DividedShard.RanksOf(Rows.Shard).Broadcast(inverse.Values);
        return new(inverse);
    }

    private bool TryShareElimination(Penalty penalty, SchurMatrix schur)
    {
        if (Eliminated is not { } known || schur.Shape.HasSparseColumns
            || penalty.ClusterCovariance?.Values.AsSpan().SequenceEqual(Penalty.ClusterCovariance!.Values) != true)
            return false;
        int[] places = Partition.Take(known.Shape.Places, schur.Shape.Columns);
        if (places.Contains(-1))
            return false;
        for (int row = 0; row < places.Length; row++)
        {
            for (int column = 0; column <= row; column++)
                schur[row, column] = known[places[row], places[column]];
        }

        schur.Values[^1] = known.Values[^1];
        return true;
    }

    // Grouping factors go first. Where they nest, a pivot then belongs to one outermost cluster, and counts once a
    // copy.
    private static (SchurShape Shape, double[] Copies) Arrange(MixedModel model, Penalty penalty)
    {
        List<int> dense = [];
        var copies = new double[model.Rows.Layout.SharedWidth];
        Array.Fill(copies, 1);
        bool hasSparse = false;
        foreach (int index in penalty.Active)
        {
            VarianceTerm term = model.Terms[index];
            hasSparse |= term.Kind == TermKind.Grouping;
            for (int item = 0; term.Kind != TermKind.Cluster && item < term.Levels * term.Size; item++)
            {
                copies[term.Start + item] = model.LevelWeight(index, item / term.Size);
                if (term.Kind != TermKind.Grouping)
                    dense.Add(term.Start + item);
            }
        }

        dense.AddRange(model.FixedColumns);
        var shape = SchurShape.Of(model.Rows.Layout, hasSparse, dense);
        return (shape, Partition.Take(copies, shape.Columns));
    }

    private static void AddShared(Gram gram, SchurMatrix schur)
    {
        SharedLayout layout = gram.Rows.Layout;
        (int[] columns, int[] places) = (schur.Shape.Columns, schur.Shape.Places);
        for (int place = 0; place < columns.Length; place++)
        {
            int sparse = columns[place] - layout.DenseWidth;
            Span<double> entries = gram.Shared.Row(columns[place]);
            for (int other = 0; sparse < 0 && other <= place; other++)
                schur[place, other] += entries[columns[other]];
            foreach (int other in sparse < 0 ? [] : layout.Neighbours[sparse])
            {
                if (places[other] <= place)
                    schur[place, places[other]] += entries[other];
            }
        }
    }

    // Returns minus log |P| for the shared terms.
    private static double AddPenalty(MixedModel model, Penalty penalty, SchurMatrix schur, double[] copiesAt)
    {
        double logDeterminant = 0;
        int[] places = schur.Shape.Places;
        foreach (int index in penalty.Active)
        {
            VarianceTerm term = model.Terms[index];
            for (int level = 0; term.Penalties is not null && level < term.Levels; level++)
            {
                int place = places[term.Start + level];
                schur[place, place] += penalty.PrecisionOf(index, level);
                logDeterminant -= Math.Log(penalty.PrecisionOf(index, level));
            }

            if (term.Kind == TermKind.Cluster || term.Penalties is not null)
                continue;
            Matrix precision = penalty.Precisions[index]!;
            logDeterminant += model.LevelCount(index) * new SmallCholesky(penalty.Covariances[index]!).LogDeterminant();
            for (int item = 0; item < term.Levels * term.Size; item++)
            {
                // A level with no copies has no rows either. Its penalty alone keeps its effect at zero.
                int place = places[term.Start + item], k = item % term.Size;
                double copies = copiesAt[place] > 0 ? copiesAt[place] : 1;
                for (int l = 0; l <= k; l++)
                    schur[place, places[term.Start + item - k + l]] += copies * precision[k, l];
            }
        }

        return logDeterminant;
    }
}
