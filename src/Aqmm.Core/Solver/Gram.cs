using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>
/// The block-arrow matrix X'AX: C'AC on the host, and each cluster's blocks on its shard. It never changes. Without
/// blocks it has the dense columns alone.
/// </summary>
internal sealed record Gram(RowSet Rows, Matrix Shared, ClusterBlocks? Blocks) : IDisposable
{
    /// <summary>Whether this is wanted only to make one other matrix, which may then take its memory.</summary>
    public bool IsSpent { get; init; }

    /// <summary>The part that involves no random effect.</summary>
    public Gram DensePart()
    {
        int width = Rows.Layout.DenseWidth;
        return new Gram(Rows, Shared.Rows == width ? Shared : Matrix.Of(width, width, (i, j) => Shared[i, j]), null);
    }

    /// <summary>this * vector.</summary>
    public Effects Times(Effects vector, bool withClusters = true) => Multiply(vector, withClusters, null);

    /// <summary>The same, with vector' * this * vector.</summary>
    public Effects Times(Effects vector, bool withClusters, out double square)
    {
        var ofClusters = new double[1];
        Effects product = Multiply(vector, withClusters || vector.Clusters is not null, ofClusters);
        square = Simd.Dot(vector.Shared, product.Shared) + ofClusters[0];
        return withClusters ? product : product with { Clusters = null };
    }

    /// <summary>The weighted mean square of X * coefficients over the rows.</summary>
    public double MeanSquare(Effects coefficients)
    {
        Times(coefficients, withClusters: false, out double square);
        return square / Rows.TotalWeight;
    }

    /// <summary>this + scale * other.</summary>
    public Gram Plus(double scale, Gram other)
    {
        var blocks = new ClusterBlocks();
        Rows.Run(new CombineBlocks(1, Blocks!, scale, other.Blocks!, blocks));
        return new Gram(Rows, Shared.Clone().Add(scale, other.Shared), blocks);
    }

    /// <summary>The matrix for the dense columns C * map.</summary>
    public Gram Mapped(Matrix map)
    {
        int dense = map.Rows;
        Matrix shared = Shared.Clone(), transposed = map.Transpose();
        Matrix corner = transposed.Sandwich(DensePart().Shared);
        for (int row = 0; row < shared.Rows; row++)
        {
            double[] entries = row < dense ? corner.Row(row).ToArray() : transposed.Times(Shared.Row(row)[..dense]);
            for (int column = 0; column < dense; column++)
                shared[row, column] = shared[column, row] = entries[column];
        }

        return new Gram(Rows, shared, Changed(map.Values, [], []));
    }

    /// <summary>The matrix with a dense column that has these products with all the columns, itself included.</summary>
    public Gram WithColumn(int column, Effects products)
    {
        Matrix shared = Shared.Clone();
        for (int other = 0; other < shared.Rows; other++)
            shared[other, column] = shared[column, other] = products.Shared[other];
        return new Gram(Rows, shared,
            products.Clusters is null ? Changed(null, [], []) : Changed(null, [column], [products.Clusters]));
    }

    public void Dispose() => Blocks?.Dispose();

    private Effects Multiply(Effects vector, bool withClusters, double[]? squareOfClusters)
    {
        SharedLayout layout = Rows.Layout;
        if (vector.Clusters is null && Simd.AreZero(vector.Shared))
            return vector;
        var product = new double[layout.SharedWidth];
        ClusterVector? clusters = null;
        if (Blocks is not null && layout.EffectWidth > 0 && (withClusters || vector.Clusters is not null))
        {
            clusters = withClusters ? new ClusterVector(layout.EffectWidth) : null;
            var multiply = new MultiplyBlocks(Rows.Weighting, Blocks, vector.Shared, vector.Clusters, clusters);
            InnerProduct? square = squareOfClusters is null || vector.Clusters is null ? null
                : new(Rows.Weighting, vector.Clusters, clusters!) { Sums = squareOfClusters };
            Rows.Run(vector.Clusters is null ? multiply : multiply with { Sums = product }, beside: square);
        }

        for (int row = 0, dense = layout.DenseWidth; row < Shared.Rows; row++)
        {
            Span<double> entries = Shared.Row(row);
            product[row] += Simd.Dot(row < dense ? entries : entries[..dense], vector.Shared);
            foreach (int column in row < dense ? [] : layout.Neighbours[row - dense])
                product[row] += entries[column] * vector.Shared[column];
        }

        return new Effects(Rows.Shard, product, clusters);
    }

    private ClusterBlocks? Changed(double[]? map, int[] columns, ClusterVector[] vectors)
    {
        if (Blocks is null)
            return null;
        var blocks = new ClusterBlocks();
        Rows.Run(new ChangeColumns(Blocks, map, columns, vectors, blocks) { Replaces = IsSpent });
        return blocks;
    }
}
