using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Fitting;

/// <summary>
/// The sampling error of one grouping factor's covariance G, from its levels' fitted effects u and what their rows
/// leave unknown of them, P. With b = G^-1 u and A = G^-1 (G - P) G^-1, a level's score for the multiple of a matrix B
/// in G is (b'Bb - tr AB) / 2, and the information on those of B and C is tr(ABAC) / 2.
/// </summary>
/// <param name="Structure">The matrices whose combinations G may be.</param>
/// <param name="Scatter">The sum of the outer products of the levels' influences on the multiples of those.</param>
/// <param name="Normal">The multiples' covariance if the effects are normal.</param>
/// <param name="OfScale">The part of that which comes from estimating the errors' variance.</param>
/// <param name="Signal">The sum over the rows of their squared fitted effects, over the errors' variance.</param>
internal sealed record CovarianceErrors(
    Matrix[] Structure, Matrix Scatter, Matrix Normal, Matrix OfScale, double Signal)
{
    /// <param name="factor">The factor's covariance and posteriors.</param>
    /// <param name="effects">Each of its effects, over the levels.</param>
    /// <param name="structure">The matrices whose combinations the covariance may be.</param>
    /// <param name="weights">The levels' weights.</param>
    /// <param name="rows">The rows' whole weight.</param>
    /// <param name="isAlone">
    /// Whether there is no other factor, on whose effects the posteriors would be conditional.
    /// </param>
    public static CovarianceErrors Of(
        FactorEffects factor, double[][] effects, Matrix[] structure, LevelWeights weights, double rows, bool isAlone)
    {
        (Matrix covariance, int size, int levels) = (factor.Covariance, effects.Length, weights.Counts.Length);
        Matrix inverse = new SmallCholesky(covariance, SmallCholesky.AliasTolerance).Inverse();
        (int I, int J)[] cells =
            [.. Enumerable.Range(0, size).SelectMany(i => Enumerable.Range(0, i + 1).Select(j => (i, j)))];
        static int Cell(int i, int j) => i < j ? Cell(j, i) : (i * (i + 1) / 2) + j;

        // Each cell of A and of bb', over the levels.
        double[][] precisions = Array.ConvertAll(cells, to =>
        {
            double[] map = Array.ConvertAll(cells, from => (inverse[to.I, from.I] * inverse[from.J, to.J])
                + (from.I == from.J ? 0 : inverse[to.I, from.J] * inverse[from.I, to.J]));
            double[] whole = FactorEffects.Triangle(covariance), posteriors = factor.Posteriors!;
            var own = new double[levels];
            for (int level = 0; level < levels; level++)
            {
                for (int at = 0; at < map.Length; at++)
                    own[level] += map[at] * (whole[at] - posteriors[(level * map.Length) + at]);
            }

            return own;
        });
        double[][] scaled = [.. effects.Select((_, i) => ColumnProducts.Combine(effects, inverse.Row(i), levels))];
        double[][] squares = Array.ConvertAll(cells, cell => ColumnProducts.Times(scaled[cell.I], scaled[cell.J]));
        double[] OfTrace(Matrix other) =>
            Array.ConvertAll(cells, cell => (cell.I == cell.J ? 1 : 2) * other[cell.I, cell.J]);
        double Total(double[][] own, Matrix other) =>
            Simd.Dot(OfTrace(other), Array.ConvertAll(own, column => Simd.Dot(column, weights.Counts)));

        // At the fit those two totals are equal, which shows how much less the rows tell where other effects are
        // unknown.
        double share = isAlone ? 1 : Math.Min(Total(squares, covariance) / Total(precisions, covariance), 1);
        Array.ForEach(precisions, column => Simd.Scale(column, share));
        Matrix moments = ColumnProducts.Of(
            Array.ConvertAll(precisions, column => ColumnProducts.Times(column, weights.Counts)), precisions);
        double Information(Matrix left, Matrix right)
        {
            double sum = 0;
            for (int first = 0; first < size * size; first++)
            {
                for (int second = 0; second < size * size && left.Values[first] != 0; second++)
                {
                    sum += left.Values[first] * right.Values[second]
                        * moments[Cell(first % size, second / size), Cell(second % size, first / size)];
                }
            }

            return sum / 2;
        }

        int count = structure.Length;
        Matrix known = new SmallCholesky(
            Matrix.Of(count, count, (a, b) => Information(structure[a], structure[b])), SmallCholesky.AliasTolerance)
                .Inverse();
        foreach ((int at, double[] score) in squares.Index())
        {
            Simd.AddScaled(score, -1, precisions[at]);
            Simd.Scale(score, 0.5, -Simd.Dot(score, weights.Counts) / weights.Total / 2);
            Simd.Multiply(score, weights.Roots);
        }

        Matrix influence = known * new Matrix(count, cells.Length, [.. structure.SelectMany(OfTrace)]);

        // The errors' log variance is one more parameter, which is eliminated.
        double[] shared =
            Array.ConvertAll(structure, own => (Total(precisions, own) / 2) - Information(own, covariance));
        double[] moved = known.Times(shared);
        double rest =
            (rows / 2) - Total(precisions, covariance) + Information(covariance, covariance) - Simd.Dot(moved, shared);
        Matrix ofScale = Matrix.Of(count, count, (a, b) => weights.Effect * moved[a] * moved[b] / Math.Max(rest, 1e-6));
        double reliability = Math.Clamp(Total(precisions, covariance) / weights.Total / size, 0, 1 - 1e-9);
        return new(
            structure,
            influence.Sandwich(ColumnProducts.Of(squares, squares)),
            (weights.Effect * known) + ofScale,
            ofScale,
            weights.Total * size * reliability * reliability / (1 - reliability));
    }

    /// <summary>
    /// The variance of a function of G with this gradient: from the levels' scatter, and if they are normal.
    /// </summary>
    public (double Robust, double Normal) Variances(Matrix gradient)
    {
        double[] slopes = Array.ConvertAll(Structure, gradient.Dot);
        return (Scatter.QuadraticForm(slopes) + OfScale.QuadraticForm(slopes), Normal.QuadraticForm(slopes));
    }
}

/// <summary>The weights of a grouping factor's levels, which are copies or a survey's.</summary>
internal sealed record LevelWeights(double[] Counts, bool AreCopies)
{
    public double Total { get; } = Simd.Sum(Counts);

    /// <summary>What multiplies a level's influence, so that the squares add up to a variance.</summary>
    public double[] Roots { get; } = AreCopies ? Array.ConvertAll(Counts, Math.Sqrt) : Counts;

    /// <summary>Kish's design effect.</summary>
    public double Effect => Simd.Dot(Roots, Roots) / Total;
}
