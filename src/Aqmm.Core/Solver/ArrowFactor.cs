using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Lapack;

namespace Aqmm.Solver;

/// <summary>
/// The factorised block-arrow matrix H = X'AX + P. With G_i = Z_i'AZ_i and B_i = Z_i'AC, each cluster is eliminated by
/// K_i = (G_i + P)^-1, which leaves the Schur complement S = C'AC + P - sum of B_i' K_i B_i.
/// </summary>
internal sealed class ArrowFactor
{
    private const int BatchesAtOnce = 8;

    private readonly double[] _schur;

    /// <param name="problem">The design and weights.</param>
    /// <param name="gram">X'AX. It must stay unchanged while the factor is in use.</param>
    /// <param name="penalty">P, which also says which terms take part.</param>
    /// <param name="withFixed">Whether the fixed columns take part.</param>
    public ArrowFactor(Problem problem, GramBlocks gram, Penalty penalty, bool withFixed = true)
    {
        (Problem, Gram, Penalty) = (problem, gram, penalty);
        (Columns, Copies) = OrderColumns(withFixed);
        Places = new int[problem.Design.SharedWidth];
        Array.Fill(Places, -1);
        for (int place = 0; place < Size; place++)
            Places[Columns[place]] = place;
        _schur = GC.AllocateUninitializedArray<double>(Size * Size);
        AssembleShared();
        if (penalty.ClusterCovariance is { } covariance)
        {
            ClusterInverses = new ClusterArray(problem.Design.Clusters, covariance.Values.Length);
            LogDeterminant += EliminateClusters(new SmallCholesky(covariance).Lower, ClusterInverses);
            if (HasSparseColumns)
                SparseElimination.Subtract(this, _schur);
        }

        IsPositiveDefinite = CholeskyProvider.Current.TryFactor(_schur, Size) && double.IsFinite(LogDeterminant);
        for (int place = 0; place < Size; place++)
        {
            if (Copies[place] > 0)
                LogDeterminant += Copies[place] * Math.Log(_schur[(place * Size) + place] * _schur[(place * Size) + place] / Copies[place]);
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

    public bool HasSparseColumns => Size > 0 && Columns[0] >= Problem.Design.DenseWidth;

    private double[] Copies { get; }

    /// <summary>H^-1 * scores. The columns that take no part get zero.</summary>
    public Effects Solve(Effects scores)
    {
        var solution = new Effects(Problem.Design);
        scores.Shared.CopyTo(solution.Shared, 0);
        if (ClusterInverses is null)
        {
            SolveShared(solution.Shared);
            return solution;
        }

        Problem.MultiplyWithin(ClusterInverses, scores.Clusters, solution.Clusters);
        Problem.AddCoupling(Gram, -1, null, (solution.Clusters, solution.Shared));
        SolveShared(solution.Shared);
        ClusterArray remaining = scores.Clone().Clusters;
        Problem.AddCoupling(Gram, -1, (solution.Shared, remaining), null);
        Problem.MultiplyWithin(ClusterInverses, remaining, solution.Clusters);
        return solution;
    }

    /// <summary>Multiplies by S^-1 in place.</summary>
    public void SolveShared(Span<double> shared)
    {
        var ordered = new double[Size];
        for (int place = 0; place < Size; place++)
            ordered[place] = shared[Columns[place]];
        CholeskyProvider.Current.Solve(_schur, Size, ordered);
        shared.Clear();
        for (int place = 0; place < Size; place++)
            shared[Columns[place]] = ordered[place];
    }

    /// <summary>S^-1, in which a copied level has the entries of one copy.</summary>
    public SchurInverse Invert()
    {
        var inverse = (double[])_schur.Clone();
        if (Problem.Weights.Levels is not null)
        {
            double[] scales = Array.ConvertAll(Copies, copies => copies > 0 ? 1 / Math.Sqrt(copies) : 1);
            for (int place = 0; place < Size; place++)
                Simd.Multiply(inverse.AsSpan(place * Size, place + 1), scales);
        }

        CholeskyProvider.Current.Invert(inverse, Size);
        return new SchurInverse(inverse, Size, Places);
    }

    // Grouping factors go first. Where they nest, a pivot then belongs to one outermost cluster, and counts once a copy.
    private (int[] Columns, double[] Copies) OrderColumns(bool withFixed)
    {
        List<int> columns = [];
        List<double> copies = [];
        foreach (int index in Penalty.Active.Reverse())
        {
            VarianceTerm term = Problem.Terms[index];
            for (int item = 0; term.Kind != TermKind.Cluster && item < term.Levels * term.Size; item++)
            {
                columns.Add(term.Start + item);
                copies.Add(Problem.LevelWeight(index, item / term.Size));
            }
        }

        foreach (int column in withFixed ? Problem.FixedColumns : [])
        {
            columns.Add(column);
            copies.Add(1);
        }

        return ([.. columns], [.. copies]);
    }

    private void AssembleShared()
    {
        Matrix shared = Problem.Shared(Gram);
        int[] columns = Columns;
        for (int place = 0; place < Size; place++)
        {
            Span<double> from = shared.Row(columns[place]), to = _schur.AsSpan(place * Size, place + 1);
            for (int other = 0; other < to.Length; other++)
                to[other] = from[columns[other]];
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
                    _schur[(place * Size) + place - k + l] += copies * precision[k, l];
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
                    _schur[(Math.Max(Places[i], Places[j]) * Size) + Math.Min(Places[i], Places[j])] -= total.Span[(i * width) + j];
            }
        }

        return total.Span[^1];
    }
}

/// <summary>The inverse of the Schur complement by the columns of C, and zero for those that take no part.</summary>
internal sealed class SchurInverse(double[] lower, int size, int[] places)
{
    public double this[int row, int column]
    {
        get
        {
            int first = places[row], second = places[column];
            return first < 0 || second < 0 ? 0 : lower[(Math.Max(first, second) * size) + Math.Min(first, second)];
        }
    }

    public Matrix Block(int start, int count) => Matrix.Of(count, count, (i, j) => this[start + i, start + j]);
}
