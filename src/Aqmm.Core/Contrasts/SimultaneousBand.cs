using Aqmm.Algebra;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Simulation;

namespace Aqmm.Contrasts;

/// <summary>
/// How many standard errors wide a band must be to hold at all its points at once: a quantile of the largest
/// standardised error, by simulation with a fixed seed (Ruppert, Wand and Carroll 2003, section 6.5).
/// </summary>
internal sealed class SimultaneousBand(CancellationToken cancellationToken)
{
    // The simulation's own error is then about 0.6% of the width.
    private const int Draws = 10_000;

    private readonly List<double[]> _normals = [];

    /// <param name="loadings">Each row is a point's error, as weights on independent standard normals.</param>
    /// <param name="confidence">Such as 0.95.</param>
    /// <param name="degreesOfFreedom">Of the errors' estimate.</param>
    public double Critical(Matrix loadings, double confidence, double degreesOfFreedom)
    {
        double[] largest = new double[Draws], errors = new double[Draws];
        double[]? first = null;
        int points = 0;
        for (int row = 0; row < loadings.Rows; row++)
        {
            cancellationToken.ThrowIfCancellationRequested();
            double[] unit = loadings.Row(row).ToArray();
            if (Math.Sqrt(Simd.Dot(unit, unit)) is not (> 0 and var length))
                continue;
            Simd.Scale(unit, 1 / length);

            // A point that only repeats the first, as all do in a difference that is constant, costs no width.
            if (first is not null && Math.Abs(Simd.Dot(unit, first)) > 1 - 1e-9)
                continue;
            (first, points) = (first ?? unit, points + 1);
            Array.Clear(errors);
            for (int k = 0; k < unit.Length; k++)
                Simd.AddScaled(errors, unit[k], Normals(k));
            for (int draw = 0; draw < Draws; draw++)
                largest[draw] = Math.Max(largest[draw], Math.Abs(errors[draw]));
        }

        // The chance of a miss at one point lies between Bonferroni's and the pointwise one, and carries over to t.
        Array.Sort(largest);
        double miss = 2 * Distributions.NormalCdf(-largest[(int)(confidence * Draws)]), allowed = 1 - confidence;
        miss = Math.Clamp(miss, allowed / Math.Max(points, 1), allowed);
        return -Distributions.StudentQuantile(miss / 2, degreesOfFreedom);
    }

    private double[] Normals(int index)
    {
        while (_normals.Count <= index)
        {
            var random = new SeededRandom(1, _normals.Count);
            _normals.Add(Array.ConvertAll(new double[Draws], _ => random.Normal()));
        }

        return _normals[index];
    }
}
