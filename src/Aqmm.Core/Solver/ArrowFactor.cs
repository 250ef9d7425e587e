using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>
/// The factorised block-arrow matrix H = X'AX + P. With G_i = Z_i'AZ_i and B_i = Z_i'AC, each cluster is eliminated by
/// K_i = (G_i + P)^-1, which leaves the Schur complement S = C'AC + P - sum of B_i' K_i B_i.
/// </summary>
internal sealed class ArrowFactor
{
    private const int BatchesAtOnce = 8;

    private readonly SchurMatrix _schur;

    /// <param name="problem">The design and weights.</param>
    /// <param name="gram">X'AX. It must stay unchanged while the factor is in use.</param>
    /// <param name="penalty">P, which also says which terms take part. The further grouping factors do so all or none.</param>
    /// <param name="withFixed">Whether the fixed columns take part.</param>
    public ArrowFactor(Problem problem, GramBlocks gram, Penalty penalty, bool withFixed = true)
    {
        (Problem, Gram, Penalty) = (problem, gram, penalty);
        (Columns, Copies) = OrderColumns(withFixed);
        Places = new int[problem.Design.SharedWidth];
        Array.Fill(Places, -1);
        for (int place = 0; place < Size; place++)
            Places[Columns[place]] = place;
        _schur = HasSparseColumns ? new SchurMatrix(Size, problem.Order.Later, problem.Design.SparseWidth) : new SchurMatrix(Size, [], 0);
        AssembleShared();
        if (penalty.ClusterCovariance is { } covariance)
        {
            ClusterInverses = new ClusterArray(problem.Design.Clusters, covariance.Values.Length);
            LogDeterminant += EliminateClusters(new SmallCholesky(covariance).Lower, ClusterInverses);
            if (HasSparseColumns)
                SparseElimination.Subtract(this, _schur);
        }

        IsPositiveDefinite = _schur.TryFactor() && double.IsFinite(LogDeterminant);
        for (int place = 0; place < Size; place++)
        {
            if (Copies[place] > 0)
                LogDeterminant += Copies[place] * Math.Log(_schur[place, place] * _schur[place, place] / Copies[place]);
        }
    }

    public Problem Problem { get; }

    public GramBlocks Gram { get; }

    public Penalty Penalty { get; }

    public bool IsPositiveDefinite { get; }

    /// <summary>log |H| - log |P|, as if every copy of a cluster or level were there.</summary>
    public double LogDeterminant { get; private set; }

    /// <summary>K_i, or null where the cluster effects are out of the model.</summary>
    public ClusterArray? ClusterInverses { get; }

    /// <summary>The column of C at each place in S.</summary>
    public int[] Columns { get; }

    /// <summary>The place in S of each column of C, or -1.</summary>
    public int[] Places { get; }

    public int Size => Columns.Length;

    /// <summary>The size that S would have if every copy of a level were there.</summary>
    public double SizeWithCopies => Simd.Sum(Copies);

    public bool HasSparseColumns => Size > 0 && Columns[0] >= Problem.Design.DenseWidth;

    private double[] Copies { get; }

    /// <summary>H^-1 * scores. The columns that take no part get zero, and so do the clusters if they are not wanted.</summary>
    public Effects Solve(Effects scores, bool withClusters = true)
    {
        var solution = new Effects(Problem.Design);
        scores.Shared.CopyTo(solution.Shared, 0);
        if (ClusterInverses is not null && scores.Clusters.Values.AsSpan().ContainsAnyExcept(0))
        {
            Problem.MultiplyWithin(ClusterInverses, scores.Clusters, solution.Clusters);
            Problem.AddCoupling(Gram, -1, null, (solution.Clusters, solution.Shared));
            Array.Clear(solution.Clusters.Values);
        }

        SolveShared(solution.Shared);
        if (ClusterInverses is null || !withClusters)
            return solution;
        Array.Copy(scores.Clusters.Values, solution.Clusters.Values, scores.Clusters.Values.Length);
        Problem.AddCoupling(Gram, -1, (solution.Shared, solution.Clusters), null);
        Problem.MultiplyWithin(ClusterInverses, solution.Clusters, solution.Clusters);
        return solution;
    }

    /// <summary>Multiplies by S^-1 in place.</summary>
    public void SolveShared(Span<double> shared)
    {
        var ordered = new double[Size];
        for (int place = 0; place < Size; place++)
            ordered[place] = shared[Columns[place]];
        _schur.Solve(ordered);
        shared.Clear();
        for (int place = 0; place < Size; place++)
            shared[Columns[place]] = ordered[place];
    }

    /// <summary>S^-1, in which a copied level has the entries of one copy.</summary>
    public SchurInverse Invert() =>
        new(_schur.Invert(Problem.Weights.Levels is null ? null : Array.ConvertAll(Copies, copies => copies > 0 ? 1 / Math.Sqrt(copies) : 1)), Places);

    // Grouping factors go first. Where they nest, a pivot then belongs to one outermost cluster, and counts once a copy.
    private (int[] Columns, double[] Copies) OrderColumns(bool withFixed)
    {
        List<int> dense = [];
        var copies = new double[Problem.Design.SharedWidth];
        Array.Fill(copies, 1);
        bool hasSparse = false;
        foreach (int index in Penalty.Active)
        {
            VarianceTerm term = Problem.Terms[index];
            hasSparse |= term.Kind == TermKind.Grouping;
            for (int item = 0; term.Kind != TermKind.Cluster && item < term.Levels * term.Size; item++)
            {
                copies[term.Start + item] = Problem.LevelWeight(index, item / term.Size);
                if (term.Kind != TermKind.Grouping)
                    dense.Add(term.Start + item);
            }
        }

        int[] columns = [.. hasSparse ? Problem.Order.Columns : [], .. dense, .. withFixed ? Problem.FixedColumns : []];
        return (columns, Design.Partition.Take(copies, columns));
    }

    private void AssembleShared()
    {
        Matrix shared = Problem.Shared(Gram);
        RowDesign design = Problem.Design;
        for (int place = 0; place < Size; place++)
        {
            int column = Columns[place];
            Span<double> entries = shared.Row(column);
            for (int other = 0; column < design.DenseWidth && other <= place; other++)
                _schur[place, other] = entries[Columns[other]];
            foreach (int other in column < design.DenseWidth ? [] : design.Pattern.Neighbours[column - design.DenseWidth])
                _schur[place, Places[other]] = entries[other];
        }

        foreach (int index in Penalty.Active)
        {
            VarianceTerm term = Problem.Terms[index];
            if (term.Kind == TermKind.Cluster)
                continue;
            Matrix precision = Penalty.Precisions[index]!;
            LogDeterminant += Problem.LevelCount(index) * new SmallCholesky(Penalty.Covariances[index]!).LogDeterminant();
            for (int item = 0; item < term.Levels * term.Size; item++)
            {
                // A level with no copies has no rows either. Its penalty alone keeps its effect at zero.
                int place = Places[term.Start + item], k = item % term.Size;
                double copies = Copies[place] > 0 ? Copies[place] : 1;
                for (int l = 0; l <= k; l++)
                    _schur[place, Places[term.Start + item - k + l]] += copies * precision[k, l];
            }
        }
    }

    // K_i = L (L'G_i L + I)^-1 L' with Sigma = L L', which stays accurate as Sigma becomes singular.
    private double EliminateClusters(Matrix root, ClusterArray inverses)
    {
        int size = root.Rows, square = size * size, width = Problem.Design.DenseWidth, entries = size * width;
        Vector<double>[] lower = Lanewise.Broadcast(root.Values), upper = Lanewise.Broadcast(root.Transpose().Values);
        using var total = new Rented<double>((width * width) + 1);
        Problem.SumBatches(entries * width / 2, total.Span, (first, end, sums) =>
        {
            using var scratch = new Rented<Vector<double>>((2 * square) + (BatchesAtOnce * entries));
            Span<Vector<double>> left = scratch.Span[..square], inner = scratch.Span.Slice(square, square), solved = scratch.Span[(2 * square)..];
            for (int start = first; start < end; start += BatchesAtOnce)
            {
                int count = Math.Min(BatchesAtOnce, end - start);
                for (int batch = start; batch < start + count; batch++)
                {
                    Vector<double> copies = Problem.Copies.Batch(batch)[0];
                    Lanewise.Multiply(size, upper, Gram.Within.Batch(batch), left);
                    Lanewise.Multiply(size, left, lower, inner);
                    for (int k = 0; k < square; k += size + 1)
                        inner[k] += Vector<double>.One;
                    sums[^1] += Vector.Dot(copies, Vector.Log(Lanewise.Invert(size, inner)));
                    Lanewise.Multiply(size, lower, inner, left);
                    Lanewise.Multiply(size, left, upper, inverses.Batch(batch));
                    inverses.Batch(batch).CopyTo(left);
                    Lanewise.Scale(left, copies);
                    Lanewise.Multiply(size, left, Gram.Coupling.Batch(batch), solved[((batch - start) * entries)..]);
                }

                Lanewise.AddProducts(sums, count * size, Gram.Coupling.Batch(start, count), solved[..(count * entries)], lower: true);
            }
        });

        for (int i = 0; i < width; i++)
        {
            for (int j = 0; Places[i] >= 0 && j <= i; j++)
            {
                if (Places[j] >= 0)
                    _schur[Places[i], Places[j]] -= total.Span[(i * width) + j];
            }
        }

        return total.Span[^1];
    }
}

/// <summary>
/// The inverse of the Schur complement by the columns of C, and zero for those that take no part. Two sparse columns
/// must share a cluster.
/// </summary>
internal sealed class SchurInverse(SchurMatrix entries, int[] places)
{
    public double this[int row, int column] => places[row] < 0 || places[column] < 0 ? 0 : entries[places[row], places[column]];

    public Matrix Block(int start, int count) => Matrix.Of(count, count, (i, j) => this[start + i, start + j]);
}
