using Aqmm.Formulas;

namespace Aqmm.Splines;

/// <summary>
/// A smooth in mixed-model form. With 1, and x if <paramref name="HasLinearPart"/>, the functions of
/// <paramref name="Penalised"/> span mgcv's basis, and its penalty is a multiple of the sum of their squared coefficients.
/// Over the weighted rows they are orthogonal to 1 and that x, and their squares add up to 1 on average.
/// <paramref name="Mean"/> is the weighted mean of x.
/// </summary>
internal sealed record SmoothBasis(PiecewiseCubic Penalised, bool HasLinearPart, double Mean)
{
    /// <summary>The values are finite and in any order. The weights are positive, or empty for all ones.</summary>
    public static SmoothBasis Build(SmoothTerm term, ReadOnlySpan<double> values, ReadOnlySpan<double> weights, Action<string> note)
    {
        ReadOnlySpan<double> distinct = DistinctValues.Of(values);
        bool linear = term.Basis != BasisKind.Cyclic && distinct.Length >= 2;
        PiecewiseCubic? penalised = null;
        if (Knots.Place(term, distinct, note) is (double[] breaks, int size))
        {
            var mesh = new Mesh(breaks, term.Basis == BasisKind.Cyclic);
            penalised = MixedModelForm(term.Basis, mesh, size, new DataMetric(mesh, values, weights));
        }

        if (penalised is null)
        {
            string cause = distinct.Length < 3 || term.Knots is null ? "too few distinct values" : "too few values among the knots";
            note($"{term.Label} is {(linear ? "a straight line" : "left out")}, because {term.Argument} has {cause} for a curve.");
        }

        return new SmoothBasis(penalised ?? PiecewiseCubic.Empty, linear, WeightedMean(values, weights));
    }

    private static PiecewiseCubic? MixedModelForm(BasisKind basis, Mesh mesh, int size, DataMetric data)
    {
        var unpenalised = new OrthonormalSet(data.Multiply);
        unpenalised.Add(Curvatures.Line(mesh, 1, 0));
        if (!mesh.Periodic)
            unpenalised.Add(Curvatures.Line(mesh, 0, 1));

        double[][] functions = Array.ConvertAll(Curvatures.Of(basis, mesh, size), curvature => Curvatures.Integrate(mesh, curvature));
        double before = 0, after = 0;
        foreach (double[] function in functions)
        {
            before += unpenalised.SquaredNorm(function);
            after += unpenalised.Project(function);
        }

        // Only rounding is left when the rows are all beyond the knots, or all at one point of the cycle.
        if (!(after > (mesh.Periodic ? 1e-13 : 1e-26) * before))
            return null;

        // Thin plate functions run from smooth to rough already.
        if (basis != BasisKind.ThinPlate || size >= mesh.Breaks.Length)
            functions = Decorrelate(functions, data);
        return Pack(mesh, functions, 1 / Math.Sqrt(after));
    }

    // A rotation leaves the penalty alone, and spares the solver columns that are all but equal.
    private static double[][] Decorrelate(double[][] functions, DataMetric data)
    {
        int width = functions.Length;
        double[,] gram = new double[width, width];
        for (int i = 0; i < width; i++)
        {
            double[] image = data.Multiply(functions[i]);
            for (int j = 0; j <= i; j++)
                gram[i, j] = gram[j, i] = Vectors.Dot(image, functions[j]);
        }

        double[,] rotation = SymmetricEigen.Decompose(gram).Vectors;
        double[][] rotated = new double[width][];
        for (int j = 0; j < width; j++)
        {
            rotated[j] = new double[functions[0].Length];
            for (int i = 0; i < width; i++)
                Vectors.Add(rotated[j], rotation[i, width - 1 - j], functions[i]);
        }

        return rotated;
    }

    private static PiecewiseCubic Pack(Mesh mesh, double[][] functions, double scale)
    {
        double[] coefficients = new double[functions.Length * functions[0].Length];
        for (int i = 0, at = 0; at < coefficients.Length; i++)
        {
            foreach (double[] function in functions)
                coefficients[at++] = scale * function[i];
        }

        return new PiecewiseCubic(mesh, coefficients, functions.Length);
    }

    // Differences from one of the values keep the digits of data such as epoch seconds.
    private static double WeightedMean(ReadOnlySpan<double> values, ReadOnlySpan<double> weights)
    {
        double sum = 0, total = 0;
        for (int i = 0; i < values.Length; i++)
        {
            double weight = weights.IsEmpty ? 1 : weights[i];
            sum += weight * (values[i] - values[0]);
            total += weight;
        }

        return values.IsEmpty ? 0 : values[0] + sum / total;
    }
}
