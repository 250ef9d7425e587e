using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Prediction;

/// <summary>The normal distribution of some effects, given Gaussian observations of them.</summary>
internal sealed record EffectsPosterior(double[] Mean, Matrix Covariance)
{
    /// <summary>The covariance is R (I + R'Z'WZR)^-1 R', where RR' is the prior's, so that R may be singular.</summary>
    public static EffectsPosterior Condition(Matrix root, Observation[] rows, Site[] sites)
    {
        var gram = new Matrix(root.Rows, root.Rows);
        var scores = new double[root.Rows];
        for (int row = 0; row < rows.Length; row++)
        {
            (int[] places, double[] z) = (rows[row].Places, rows[row].Z);
            for (int i = 0; i < z.Length; i++)
            {
                scores[places[i]] += sites[row].Pull * z[i];
                for (int j = 0; j < z.Length; j++)
                    gram[places[i], places[j]] += sites[row].Weight * z[i] * z[j];
            }
        }

        Matrix precision = root.Transpose().Sandwich(gram).Add(1, Matrix.Identity(root.Rows));
        Matrix covariance = root.Sandwich(new SmallCholesky(precision).Inverse());
        return new(covariance.Times(scores), covariance);
    }

    /// <summary>What the effects add to a row of the history.</summary>
    public Moments At(Observation row)
    {
        double mean = 0, variance = 0;
        for (int i = 0; i < row.Z.Length; i++)
        {
            mean += row.Z[i] * Mean[row.Places[i]];
            for (int j = 0; j < row.Z.Length; j++)
                variance += row.Z[i] * row.Z[j] * Covariance[row.Places[i], row.Places[j]];
        }

        return new(mean, Math.Max(variance, 0));
    }

    /// <summary>Adds the covariance of two levels' parts in a row, and the mean where they are one level.</summary>
    public Moments Add(Moments sum, int start, ReadOnlySpan<double> z, int otherStart, ReadOnlySpan<double> otherZ)
    {
        double covariance = 0;
        for (int i = 0; i < z.Length; i++)
            covariance += z[i] * Simd.Dot(otherZ, Covariance.Row(start + i)[otherStart..]);
        return new(sum.Mean + (start == otherStart ? Simd.Dot(z, Mean.AsSpan(start)) : 0), sum.Variance + covariance);
    }

    /// <summary>The largest difference in an effect's mean or standard error, in units of that error.</summary>
    public double Distance(EffectsPosterior other)
    {
        double most = 0;
        for (int i = 0; i < Mean.Length; i++)
        {
            double error = Math.Sqrt(Covariance[i, i]), change = Math.Abs(error - Math.Sqrt(other.Covariance[i, i]));
            if (error > 0)
                most = Math.Max(most, Math.Max(Math.Abs(Mean[i] - other.Mean[i]), change) / error);
        }

        return most;
    }
}
