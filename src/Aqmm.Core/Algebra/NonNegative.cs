using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>Quadratic programming with bounds at zero, by the active-set method of Lawson and Hanson (1974).</summary>
internal static class NonNegative
{
    private const double Tolerance = 1e-12;

    /// <summary>The x with no negative entry that minimises x'Qx / 2 + c'x, for a positive definite Q.</summary>
    public static double[] Minimise(Matrix q, double[] c)
    {
        var x = new double[c.Length];
        var positive = new List<int>();
        double negligible = Tolerance * c.Max(Math.Abs);
        for (int round = 0; round < 3 * c.Length; round++)
        {
            double[] gradient = q.Times(x);
            Simd.AddScaled(gradient, 1, c);
            int[] falling = [.. Enumerable.Range(0, c.Length).Except(positive).Where(i => gradient[i] < -negligible)];
            if (falling.Length == 0)
                break;
            int steepest = falling.MinBy(i => gradient[i] / Math.Sqrt(q[i, i]));
            positive.Add(steepest);
            Descend(q, c, x, positive);

            // Only rounding can turn away the entry that was just let in.
            if (!positive.Contains(steepest))
                break;
        }

        return x;
    }

    // Moves towards the minimum over the positive entries, and drops each one that reaches zero on the way.
    private static void Descend(Matrix q, double[] c, double[] x, List<int> positive)
    {
        while (positive.Count > 0)
        {
            double[] target = new SmallCholesky(q.Part([.. positive]), Tolerance)
                .Solve([.. positive.Select(i => -c[i])]);
            (double length, int blocking) = (1, -1);
            for (int j = 0; j < target.Length; j++)
            {
                double now = x[positive[j]], reach = now > 0 ? now / (now - target[j]) : 0;
                if (target[j] <= 0 && reach <= length)
                    (length, blocking) = (reach, j);
            }

            for (int j = 0; j < target.Length; j++)
                x[positive[j]] = j == blocking ? 0 : double.Lerp(x[positive[j]], target[j], length);
            if (blocking < 0)
                return;
            positive.RemoveAt(blocking);
        }
    }
}
