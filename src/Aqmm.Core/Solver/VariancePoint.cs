using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>
/// All that REML needs at one value of the variances and that does not depend on the response. The anchored estimator
/// fits many working responses in turn, and each begins at the last one's point for free.
/// </summary>
internal sealed class VariancePoint(Problem problem, Penalty penalty)
{
    private const int BatchesAtOnce = 12;

    private SchurInverse? _inverse;
    private Matrix?[]? _traces;

    public Penalty Penalty => penalty;

    public ArrowFactor Factor { get; } = new(problem, problem.Gram, penalty);

    public SchurInverse Inverse => LazyInitializer.EnsureInitialized(ref _inverse, Factor.Invert);

    /// <summary>The derivative of the log determinant in each term's covariance.</summary>
    public Matrix?[] Traces => LazyInitializer.EnsureInitialized(ref _traces, () => [.. penalty.Precisions.Select(Trace)]);

    /// <summary>The effective degrees of freedom of the whole fit.</summary>
    public double Edf => problem.FixedColumns.Length + penalty.Active.Sum(EdfOf);

    public double EdfOf(int term) => Traces[term]?.Dot(penalty.Covariances[term]!) ?? 0;

    /// <summary>remainder = I - G_i K_i, which takes a cluster's scores to what is left of them after its effects.</summary>
    public void Remainder(int batch, Span<Vector<double>> remainder)
    {
        int size = problem.Design.EffectWidth;
        Lanewise.Multiply(size, problem.Gram.Within.Batch(batch), Factor.ClusterInverses!.Batch(batch), remainder);
        Lanewise.Scale(remainder, -Vector<double>.One);
        for (int k = 0; k < size * size; k += size + 1)
            remainder[k] += Vector<double>.One;
    }

    // For a shared term: the sum over levels of P - P (S^-1)_level P.
    private Matrix? Trace(Matrix? precision, int index)
    {
        VarianceTerm term = problem.Terms[index];
        if (precision is null || term.Kind == TermKind.Cluster)
            return precision is null ? null : ClusterTrace();
        var posterior = new Matrix(term.Size, term.Size);
        SchurInverse inverse = Inverse;
        for (int level = 0, start = term.Start; level < term.Levels; level++, start += term.Size)
        {
            for (int item = 0; item < posterior.Values.Length; item++)
                posterior.Values[item] += problem.LevelWeight(index, level) * inverse[start + (item / term.Size), start + (item % term.Size)];
        }

        return (problem.LevelCount(index) * precision) - precision.Sandwich(posterior);
    }

    // With N_i the remainder: the sum of N_i (G_i - B_i S^-1 B_i' N_i').
    private Matrix ClusterTrace()
    {
        int size = problem.Design.EffectWidth, square = size * size, width = problem.Design.DenseWidth;
        double[] dense = new double[(width + OuterProducts.BlockRows) * width];
        Inverse.Block(0, width).Values.CopyTo(dense, 0);
        ClusterArray? sparse = Factor.HasSparseColumns ? SparseElimination.Sandwiches(Factor, Inverse) : null;
        var trace = new Matrix(size, size);
        problem.SumBatches(size * width * width, trace.Values, (first, end, sums) =>
        {
            using var scratch = new Rented<Vector<double>>((BatchesAtOnce + 2) * square);
            Span<Vector<double>> remainder = scratch.Span[..square], product = scratch.Span.Slice(square, square);
            for (int start = first; start < end; start += BatchesAtOnce)
            {
                int count = Math.Min(BatchesAtOnce, end - start);
                DenseSandwiches(start, count, dense, scratch.Span[(2 * square)..]);
                for (int batch = start; batch < start + count; batch++)
                {
                    Span<Vector<double>> sandwich = scratch.Span.Slice((2 + batch - start) * square, square);
                    if (sparse is not null)
                        Lanewise.AddScaled(sandwich, Vector<double>.One, sparse.Batch(batch));
                    Remainder(batch, remainder);
                    Lanewise.Multiply(size, remainder, sandwich, product);
                    Lanewise.Transpose(size, product);
                    Lanewise.AddScaled(product, -Vector<double>.One, problem.Gram.Within.Batch(batch));
                    Lanewise.Multiply(size, remainder, product, sandwich);
                    for (int item = 0; item < square; item++)
                        sums[item] -= Vector.Dot(problem.Copies.Batch(batch)[0], sandwich[item]);
                }
            }
        });
        return 0.5 * (trace + trace.Transpose());
    }

    // B_i S^-1 B_i' over the dense columns. The batches are laid out by column, so that one matrix product serves them all.
    private unsafe void DenseSandwiches(int start, int count, double[] inverse, Span<Vector<double>> sandwiches)
    {
        int size = problem.Design.EffectWidth, width = problem.Design.DenseWidth, stride = BatchesAtOnce * size;
        using var byColumn = new Rented<Vector<double>>(width * stride, clear: count < BatchesAtOnce);
        using var products = new Rented<Vector<double>>(OuterProducts.PaddedRows(width) * stride, clear: true);
        using var offsets = new Rented<int>(width);
        fixed (Vector<double>* coupling = problem.Gram.Coupling.Batch(start, count), right = byColumn.Span, sums = products.Span)
        fixed (double* left = inverse)
        fixed (int* offset = offsets.Span)
        {
            for (int column = 0; column < width; column++)
            {
                offset[column] = column * stride * Simd.Lanes;
                for (int row = 0; row < count * size; row++)
                    right[(column * stride) + row] = coupling[(row * width) + column];
            }

            OuterProducts.Add((double*)sums, width, stride * Simd.Lanes, left, 1, width, (double*)right, offset, width, upper: false);
            for (int row = 0; row < count * size; row++)
            {
                int k = row % size, corner = row / size * size * size;
                for (int l = 0; l <= k; l++)
                {
                    Vector<double> sum = default;
                    for (int at = row; at < width * stride; at += stride)
                        sum = Simd.MultiplyAdd(sums[at], right[at - k + l], sum);
                    sandwiches[corner + (k * size) + l] = sandwiches[corner + (l * size) + k] = sum;
                }
            }
        }
    }
}
