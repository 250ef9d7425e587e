using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// Combinations of the products of one function from each factor. The factors take the arguments in turn, and the last
/// factor's functions vary fastest among the products.
/// </summary>
/// <param name="Factors">One or more.</param>
/// <param name="Weights">For each combination, the weight of each product.</param>
internal sealed record ProductFunctions(IFunctions[] Factors, double[][] Weights) : IFunctions
{
    public int Width => Weights.Length;

    public (double Low, double High)?[] Ranges => [.. Factors.SelectMany(factor => factor.Ranges)];

    /// <summary>The values of every product at a few points.</summary>
    public static double[][] Products(IFunctions[] factors, Points points)
    {
        double[][] products = [];
        int first = 0;
        foreach (IFunctions factor in factors)
        {
            double[][] own = new Points(points.Values[first..(first += factor.Ranges.Length)]).Evaluate(factor);
            products = products.Length == 0 ? own : [.. products.SelectMany(left => own.Select(right =>
            {
                double[] product = [.. left];
                Simd.Multiply(product, right);
                return product;
            }))];
        }

        return products;
    }

    public void Evaluate(double[][] x, double[][] columns, int offset)
    {
        foreach (Points block in new Points(x).Blocks())
        {
            double[][] products = Products(Factors, block);
            for (int j = 0; j < Weights.Length; j++)
            {
                Span<double> column = columns[j].AsSpan(offset, block.Count);
                column.Clear();
                for (int i = 0; i < products.Length; i++)
                {
                    if (Weights[j][i] != 0)
                        Simd.AddScaled(column, Weights[j][i], products[i]);
                }
            }

            offset += block.Count;
        }
    }
}

/// <summary>Functions as their weights on the products of some factors' functions.</summary>
internal sealed class ProductSpace(IFunctions[] factors) : IFunctionSpace
{
    public double Resolution => SmallCholesky.AliasTolerance;

    public int Dimension => factors.Aggregate(1, (product, factor) => product * factor.Width);

    public Func<double[], double[]> Metric(Points points)
    {
        var gram = new Matrix(Dimension, Dimension);
        foreach (Points block in points.Blocks())
        {
            double[][] products = ProductFunctions.Products(factors, block);
            for (int i = 0; i < products.Length; i++)
            {
                double[] weighted = [.. products[i]];
                if (block.Weights is not null)
                    Simd.Multiply(weighted, block.Weights);
                for (int j = 0; j <= i; j++)
                    gram[j, i] = gram[i, j] += Simd.Dot(weighted, products[j]);
            }
        }

        Simd.Scale(points.Communicator.Sum(gram.Values), 1 / points.Communicator.Sum(points.Weights?.Sum() ?? points.Count)[0]);
        return vector => gram.Times(vector);
    }

    public IFunctions Functions(double[][] vectors) => new ProductFunctions(factors, vectors);
}
