using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Kernels;

namespace Aqmm.Formulas;

/// <summary>Polynomials that are orthonormal over some values, as R's poly() and contr.poly() give them.</summary>
internal static class OrthogonalPolynomials
{
    /// <summary>
    /// b0, a1, b1, a2, b2 and so on, where p0 = 1 / b0 and b_k p_k = (x - a_k) p_(k-1) - b_(k-1) p_(k-2).
    /// </summary>
    public static double[] Recurrence(SortedValues values, int degree)
    {
        var recurrence = new double[(2 * degree) + 1];
        double middle = values.At(values.Count / 2)[0];
        double Dot(double[] left, double[] right) => values.Communicator.Sum(Simd.Dot(left, right))[0];
        double[] x = Array.ConvertAll(values.Own, value => value - middle), earlier = new double[x.Length];
        double[] last = Array.ConvertAll(x, _ => 1 / Math.Sqrt(values.Count));
        recurrence[0] = Math.Sqrt(values.Count);
        for (int k = 2; k < recurrence.Length; k += 2)
        {
            double[] next = [.. last];
            Simd.Multiply(next, x);
            double centre = Dot(next, last);
            Simd.AddScaled(next, -centre, last);
            Simd.AddScaled(next, -recurrence[k - 2], earlier);
            (recurrence[k - 1], recurrence[k]) = (middle + centre, Math.Sqrt(Dot(next, next)));
            Simd.Scale(next, 1 / recurrence[k]);
            (earlier, last) = (last, next);
        }

        return recurrence;
    }

    public static Func<double, double> Function(double[] recurrence, int degree) => x =>
    {
        double earlier = 0, last = 1 / recurrence[0];
        for (int k = 2; k <= 2 * degree; k += 2)
        {
            (earlier, last) =
                (last, (((x - recurrence[k - 1]) * last) - (recurrence[k - 2] * earlier)) / recurrence[k]);
        }

        return last;
    };

    /// <summary>Every degree from the first, at evenly spaced levels. The recurrence would lose the highest.</summary>
    public static double[][] OfLevels(int count)
    {
        double[] x = [.. Enumerable.Range(0, count).Select(level => level - ((count - 1) / 2.0))];
        var set = new OrthonormalSet();
        set.Add(Array.ConvertAll(x, _ => 1.0));
        for (int degree = 1; degree < count; degree++)
            set.Add([.. set.Members[^1].Zip(x, (value, place) => value * place)]);
        return [.. set.Members.Skip(1)];
    }
}
