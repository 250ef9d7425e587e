using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Simulation;

namespace Aqmm.Splines.Bases;

/// <summary>
/// The thin plate regression spline (Wood, 2003). In one variable, f(x) is a line plus the sum of d[i] |x - knot[i]|^3,
/// where d is orthogonal to 1 and the knots, and lies in the span of the k dominant eigenvectors of that kernel on the
/// knots. <see cref="ThinPlateSurface"/> takes two variables or three.
/// </summary>
internal sealed class ThinPlate : IBasisKind
{
    private const int Least = 3;

    public int Size(Margin request) => request switch
    {
        { Arguments.Length: > 1 } => ThinPlateSurface.Size(request),
        { Knots.Length: int count } =>
            Knots.Implied(request, Math.Min(count, Knots.Asked(request)), Least, "k knots or more"),
        _ => Knots.Asked(request),
    };

    public Basis? Build(Margin request, Points data, Action<Note> note)
    {
        if (request.Arguments.Length > 1)
            return ThinPlateSurface.Build(request, data, note);
        SortedValues distinct = data.Distinct();
        if (distinct.Count < Least)
            return null;
        int size = request.Knots is null
            ? Knots.Settle(request, Size(request), Least, distinct.Count, note)
            : Size(request);
        if (Knots.Space(request, request.Knots ?? EvenlyRanked(distinct), Least) is not { } space)
            return null;

        // A basis that is not truncated is every natural spline.
        bool truncated = size < space.Mesh.Breaks.Length;
        return space.BasisOf(truncated ? space.Whiten(Curvatures(space.Mesh, size)) : space.Natural()) with
        {
            IsGraded = truncated,
            MgcvFunctions = () => MgcvFunctions(space, size, data),
        };
    }

    /// <summary>The k dominant eigenvalues of a kernel on so many knots, and their eigenvectors.</summary>
    public static (double[] Values, double[][] Vectors) Dominant(
        Func<double[], double[]> kernel, int knots, int size, int mostSteps)
    {
        var random = new SeededRandom(0);
        double[] Noise() => Array.ConvertAll(new double[knots], _ => random.NextDouble() - 0.5);
        return Lanczos.Dominant(kernel, Noise, size, Math.Min(knots, mostSteps));
    }

    /// <summary>
    /// mgcv's choice of the weights d: it reflects the eigenvectors from the least eigenvalue upwards.
    /// </summary>
    public static double[][] MgcvWeights((double[] Values, double[][] Vectors) eigen, IEnumerable<double[]> polynomials)
    {
        double[][] ascending =
            [.. eigen.Vectors.Zip(eigen.Values).OrderBy(pair => pair.Second).Select(pair => pair.First)];
        return polynomials.Aggregate(ascending, VectorSets.Constrain);
    }

    /// <summary>Scales functions, in place, to a mean square of one over the data, as mgcv does.</summary>
    public static double[][] Normalised(double[][] functions, Func<double[], double[]> metric)
    {
        foreach (double[] function in functions)
            Simd.Scale(function, 1 / Math.Sqrt(Simd.Dot(function, metric(function))));
        return functions;
    }

    // The eigenvalues fall as the fourth power, so about 1.5 k steps find them.
    private static (double[] Values, double[][] Vectors) Dominant(Mesh mesh, int size) =>
        Dominant(vector => Multiply(mesh.Gaps, vector), mesh.Breaks.Length, size, (2 * size) + 40);

    private static double[][] Polynomials(Mesh mesh) =>
        [Array.ConvertAll(mesh.Breaks, _ => 1.0), Array.ConvertAll(mesh.Breaks, mesh.Position)];

    // The second derivatives at the knots of k - 2 functions that span the basis, smoothest first.
    private static double[][] Curvatures(Mesh mesh, int size)
    {
        double[][] vectors = Dominant(mesh, size).Vectors;
        foreach (double[] polynomial in Polynomials(mesh))
            vectors = VectorSets.Constrain(vectors, polynomial);
        foreach (double[] vector in vectors)
            SumTwice(mesh.Gaps, vector);
        return vectors;
    }

    private static double[][] MgcvFunctions(CubicSpace space, int size, Points data)
    {
        Mesh mesh = space.Mesh;
        double[] positions = Polynomials(mesh)[1];
        double[] Function(double[] weights)
        {
            double Moment(int power) => weights.Zip(positions, (weight, x) => weight * Math.Pow(x, power)).Sum();
            double[] function = space.Line(Moment(3), -3 * Moment(2));
            SumTwice(mesh.Gaps, weights);
            Simd.AddScaled(function, 12, space.Integrate(weights));
            return function;
        }

        double[][] weights = MgcvWeights(Dominant(mesh, Math.Min(size, positions.Length)), Polynomials(mesh));
        return Normalised(
            [.. weights.Select(Function), space.Line(1, 0), space.Line(-mesh.Position(data.Mean(0)), 1)],
            space.Metric(data));
    }

    private static double[] EvenlyRanked(SortedValues sorted)
    {
        var places = new long[Math.Min(sorted.Count, SmoothTerm.MaxKnots)];
        for (int i = 0; i < places.Length; i++)
            places[i] = (long)Math.Round(i * (sorted.Count - 1.0) / (places.Length - 1));
        return sorted.At(places);
    }

    // The kernel times a vector: a sweep from each end carries the sums of d * distance^0..3 from knot to knot.
    private static double[] Multiply(double[] gaps, double[] vector)
    {
        double[] product = new double[vector.Length];
        for (int direction = 1; direction >= -1; direction -= 2)
        {
            double sum = 0, first = 0, second = 0, third = 0;
            for (int step = 0, at = direction > 0 ? 0 : gaps.Length; step < gaps.Length; step++, at += direction)
            {
                double gap = gaps[direction > 0 ? at : at - 1];
                sum += vector[at];
                third += gap * (3 * second + gap * (3 * first + gap * sum));
                second += gap * (2 * first + gap * sum);
                first += gap * sum;
                product[at + direction] += third;
            }
        }

        return product;
    }

    // The third derivative jumps by a multiple of d at each knot, and the second is zero at both ends.
    private static void SumTwice(double[] gaps, double[] vector)
    {
        double third = 0, second = 0;
        for (int i = 0; i < gaps.Length; i++)
        {
            third += vector[i];
            vector[i] = second;
            second += gaps[i] * third;
        }

        vector[^1] = 0;
    }
}
