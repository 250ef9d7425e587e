using System.Runtime.Intrinsics;
using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Bench.Study;

/// <summary>
/// One term of a boosted model: a penalised least-squares fit to the gradient. Each row of its design has
/// <c>width</c> consecutive entries. It keeps X' gradient up to date, since a step changes the gradient in few rows.
/// </summary>
internal sealed class BaseLearner
{
    private const int InnerKnots = 20;

    private readonly int _width;
    private readonly int[] _first;
    private readonly double[] _values, _scores, _fit;

    // Takes scores to coefficients, and gives the fall in the sum of squares as a form in the scores. One row means a
    // diagonal.
    private Matrix _solver = null!, _gain = null!;

    private BaseLearner(int columns, int width, int[] first, double[] values)
    {
        (_width, _first, _values) = (width, first, values);
        (_scores, _fit, Coefficients) = (new double[columns], new double[columns], new double[columns]);
    }

    /// <summary>The sum of the steps so far.</summary>
    public double[] Coefficients { get; }

    /// <summary>An intercept and a slope, with no penalty.</summary>
    public static BaseLearner Line(double[] x)
    {
        var learner = new BaseLearner(2, 2, new int[x.Length], [.. x.SelectMany(value => new[] { 1, value })]);
        learner.UseSolver(learner.Gram(), new Matrix(2, 2));
        return learner;
    }

    /// <summary>Cubic B-splines on even knots, with a penalty on second differences.</summary>
    public static BaseLearner Spline(double[] x, double degreesOfFreedom)
    {
        const int Columns = InnerKnots + 4;
        double least = x.Min(), spacing = (x.Max() - least) / (InnerKnots + 1);
        int[] first = Array.ConvertAll(x, value => Math.Min((int)((value - least) / spacing), InnerKnots));
        var learner = new BaseLearner(Columns, 4, first,
            [.. x.SelectMany((value, row) => CubicPieces(((value - least) / spacing) - first[row]))]);
        Matrix differences = Matrix.Of(Columns - 2, Columns, (i, j) => (j - i) switch { 0 or 2 => 1, 1 => -2, _ => 0 });
        Matrix gram = learner.Gram(), penalty = differences.Transpose() * differences;

        // The eigenvalues of the Gram matrix relative to itself plus the penalty give the shrinkage at every lambda.
        var whole = new SmallCholesky(gram + penalty);
        double[] shares = (whole.Inverse() * whole.Lower).Transpose().Sandwich(gram).Eigen().Values;
        double lambda = Lambda(shares, Array.ConvertAll(shares, share => Math.Max(1 - share, 0)), degreesOfFreedom);
        learner.UseSolver(gram, lambda * penalty);
        return learner;
    }

    /// <summary>A multiple of z for each cluster, with a ridge penalty.</summary>
    public static BaseLearner Ridge(int[] cluster, double[] z, double degreesOfFreedom)
    {
        var squares = new double[cluster.Max() + 1];
        for (int row = 0; row < z.Length; row++)
            squares[cluster[row]] += z[row] * z[row];
        double lambda = Lambda(squares, Array.ConvertAll(squares, _ => 1.0), degreesOfFreedom);
        return new BaseLearner(squares.Length, 1, cluster, z)
        {
            _solver = Matrix.Of(1, squares.Length, (_, i) => 1 / (squares[i] + lambda)),
            _gain =
                Matrix.Of(1, squares.Length, (_, i) => (squares[i] + (2 * lambda)) / Math.Pow(squares[i] + lambda, 2)),
        };
    }

    public void AddGradient(int row, double change)
    {
        for (int k = 0; k < _width; k++)
            _scores[_first[row] + k] += change * _values[(row * _width) + k];
    }

    /// <summary>How much a fit to the gradient would lower its sum of squares.</summary>
    public double Gain() => Simd.Dot(TimesScores(_gain), _scores);

    /// <summary>Adds a fraction of its fit to the model, and takes that from the residuals.</summary>
    public void Step(double length, double[] residuals)
    {
        double[] fit = TimesScores(_solver);
        Simd.Scale(fit, length);
        Simd.AddScaled(Coefficients, 1, fit);
        (int width, int[] first, double[] values) = (_width, _first, _values);
        for (int row = 0; row < residuals.Length; row++)
        {
            residuals[row] -= width == 4
                ? Vector256.Dot(Vector256.Create(fit, first[row]), Vector256.Create(values, 4 * row))
                : width == 2 ? (fit[0] * values[2 * row]) + (fit[1] * values[(2 * row) + 1])
                : fit[first[row]] * values[row];
        }
    }

    private static double[] CubicPieces(double t) =>
        [Math.Pow(1 - t, 3) / 6, (4 + (3 * t * t * (t - 2))) / 6, (1 + (3 * t * (1 + t - (t * t)))) / 6, t * t * t / 6];

    // The degrees of freedom of a smoother S are the trace of 2S - S'S, and fall as lambda grows.
    private static double Lambda(double[] fits, double[] penalties, double degreesOfFreedom)
    {
        double low = 1e-9, high = 1e12;
        for (int step = 0; step < 45; step++)
        {
            double lambda = Math.Sqrt(low * high);
            double trace =
                fits.Zip(penalties, (fit, penalty) => fit / (fit + (lambda * penalty))).Sum(kept => kept * (2 - kept));
            (low, high) = trace > degreesOfFreedom ? (lambda, high) : (low, lambda);
        }

        return low;
    }

    private double[] TimesScores(Matrix matrix)
    {
        if (matrix.Rows == 1)
        {
            _scores.CopyTo(_fit, 0);
            Simd.Multiply(_fit, matrix.Values);
            return _fit;
        }

        for (int i = 0; i < _fit.Length; i++)
            _fit[i] = Simd.Dot(matrix.Row(i), _scores);
        return _fit;
    }

    private Matrix Gram()
    {
        var gram = new Matrix(_scores.Length, _scores.Length);
        for (int row = 0; row < _first.Length; row++)
        {
            Span<double> own = _values.AsSpan(row * _width, _width);
            for (int k = 0; k < _width; k++)
                Simd.AddScaled(gram.Row(_first[row] + k).Slice(_first[row], _width), own[k], own);
        }

        return gram;
    }

    private void UseSolver(Matrix gram, Matrix penalty)
    {
        _solver = new SmallCholesky(gram + penalty).Inverse();
        _gain = (2 * _solver) - _solver.Sandwich(gram);
    }
}
