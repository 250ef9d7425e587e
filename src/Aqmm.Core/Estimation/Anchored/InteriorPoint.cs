using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// Exact weighted quantile regression of a few thousand rows, by a primal-dual interior point method with Mehrotra's
/// corrector (Portnoy and Koenker, 1997). Where the solution is not unique it ends inside the set of solutions, not at
/// a corner that the order of the rows would choose.
/// </summary>
internal sealed class InteriorPoint(int count, int width, double tau, double totalWeight)
{
    private const int MaxIterations = 200, RowsAtOnce = 16;
    private const double BoundaryShare = 0.9995;

    // Where the solution is not unique, the curvature along the flat direction vanishes, and rounding error would be
    // divided by it. So once the loss is all but least, a ridge and dropping small pivots hold that direction still.
    // That takes the effect of the rows' order on such a coefficient from 2e-7 to 4e-8 at worst.
    private const double LateGap = 1e-7, Ridge = 1e-6, FlatShare = 1e-13;

    // Vectors run along the rows, which are padded with rows of zero weight.
    private readonly int _count = count, _width = width;
    private readonly Vector<double>[] _design = new Vector<double>[count * width], _weights = New(count),
        _residuals = New(count);

    // The duals a and 1 - a, where psi = a - (1 - tau), and the two parts of a residual = positive - negative.
    private readonly Vector<double>[] _dual = New(count, 1 - tau), _slack = New(count, tau);
    private readonly Vector<double>[] _positive = New(count), _negative = New(count), _curvature = New(count),
        _target = New(count);
    private readonly Vector<double>[] _dualStep = New(count), _positiveStep = New(count), _negativeStep = New(count);
    private readonly double _tau = tau, _totalWeight = totalWeight;

    public double[] Coefficients { get; } = new double[width];

    /// <summary>The method at its starting point, where each residual's two parts are at least the spread.</summary>
    public static InteriorPoint Start(IReadOnlyList<LinearRow> rows, int width, double tau, double spread)
    {
        var point = new InteriorPoint(Simd.Padded(rows.Count) / Simd.Lanes, width, tau, rows.Sum(row => row.Weight));
        Span<double> design = Lanewise.Numbers(point._design), weights = Lanewise.Numbers(point._weights);
        Span<double> residuals = Lanewise.Numbers(point._residuals);
        for (int i = 0; i < rows.Count; i++)
        {
            (weights[i], residuals[i]) = (rows[i].Weight, rows[i].Residual);
            for (int j = 0, at = (i / Simd.Lanes * width * Simd.Lanes) + (i % Simd.Lanes); j < width;
                j++, at += Simd.Lanes)
                design[at] = rows[i].Values[j];
        }

        for (int i = 0; i < point._count; i++)
        {
            point._positive[i] = Vector.Max(point._residuals[i], Vector<double>.Zero) + new Vector<double>(spread);
            point._negative[i] = point._positive[i] - point._residuals[i];
        }

        return point;
    }

    /// <summary>
    /// Returns whether the mean duality gap of a row fell below the tolerance, or as far as rounding allows.
    /// </summary>
    public bool Solve(double tolerance)
    {
        for (int iteration = 0; iteration < MaxIterations; iteration++)
        {
            double gap = MeanGap(0, 0);
            if (gap < tolerance)
                return true;
            SmallCholesky normal = gap < LateGap
                ? new(NormalMatrix().Add(Ridge * _totalWeight / _count, Matrix.Identity(_width)), FlatShare)
                : new(NormalMatrix(), 1e-15);
            Direction(normal, 0, corrected: false);
            (double dualLength, double primalLength) = StepLengths();
            double[] step =
                Direction(normal, gap * Math.Pow(MeanGap(dualLength, primalLength) / gap, 3), corrected: true);
            (dualLength, primalLength) = StepLengths();
            if (!Array.TrueForAll(step, double.IsFinite) || !(dualLength + primalLength > 1e-8))
                break;
            Advance(step, dualLength, primalLength);
        }

        return MeanGap(0, 0) < 1e4 * tolerance;
    }

    private static Vector<double>[] New(int count, double value = 0)
    {
        var vectors = new Vector<double>[count];
        Array.Fill(vectors, new Vector<double>(value));
        return vectors;
    }

    private double MeanGap(double dualLength, double primalLength)
    {
        Vector<double> sum = default;
        for (int i = 0; i < _count; i++)
        {
            Vector<double> move = dualLength * _dualStep[i];
            sum += _weights[i] * (((_dual[i] + move) * (_negative[i] + (primalLength * _negativeStep[i])))
                + ((_slack[i] - move) * (_positive[i] + (primalLength * _positiveStep[i]))));
        }

        return Vector.Sum(sum) / (2 * _totalWeight);
    }

    private Matrix NormalMatrix()
    {
        var normal = new Matrix(_width, _width);
        using var weighted = new Rented<Vector<double>>(RowsAtOnce * _width);
        using var products = new LaneProducts(_width, _width, lower: true);
        for (int start = 0; start < _count; start += RowsAtOnce)
        {
            int taken = Math.Min(RowsAtOnce, _count - start);
            Span<Vector<double>> rows = _design.AsSpan(start * _width, taken * _width),
                scaled = weighted.Span[..rows.Length];
            rows.CopyTo(scaled);
            for (int i = start; i < start + taken; i++)
            {
                _curvature[i] = _dual[i] * _slack[i] / ((_negative[i] * _slack[i]) + (_positive[i] * _dual[i]));
                Lanewise.Scale(scaled.Slice((i - start) * _width, _width), _weights[i] * _curvature[i]);
            }

            products.Add(taken, rows, scaled);
        }

        products.AddTo(normal.Values);
        return normal;
    }

    // The Newton step towards a * negative = (1 - a) * positive = gap, which keeps X'W psi = 0.
    private double[] Direction(SmallCholesky normal, double gap, bool corrected)
    {
        var sums = new Vector<double>[_width];
        Vector<double> gaps = new(gap), start = new(1 - _tau), correction = new(corrected ? 1.0 : 0.0);
        for (int i = 0; i < _count; i++)
        {
            _negativeStep[i] = (gaps - (correction * _dualStep[i] * _negativeStep[i])) / _dual[i];
            _positiveStep[i] = (gaps + (correction * _dualStep[i] * _positiveStep[i])) / _slack[i];
            _target[i] = _residuals[i] + _negativeStep[i] - _positiveStep[i];
            Lanewise.AddScaled(
                sums, _weights[i] * ((_curvature[i] * _target[i]) + (_dual[i] - start)), _design.AsSpan(i * _width));
        }

        double[] step = normal.Solve(Array.ConvertAll(sums, Vector.Sum));
        Vector<double>[] steps = Lanewise.Broadcast(step);
        for (int i = 0; i < _count; i++)
        {
            Vector<double> fitted = Lanewise.Dot(steps, _design.AsSpan(i * _width));
            _dualStep[i] = _curvature[i] * (_target[i] - fitted);
            _negativeStep[i] -= _negative[i] + (_negative[i] * _dualStep[i] / _dual[i]);
            _positiveStep[i] -= _positive[i] - (_positive[i] * _dualStep[i] / _slack[i]);
            _target[i] = fitted;
        }

        return step;
    }

    private (double Dual, double Primal) StepLengths()
    {
        Vector<double> dual = new(BoundaryShare), primal = dual;
        for (int i = 0; i < _count; i++)
        {
            Vector<double> real = Vector.GreaterThan<double>(_weights[i], Vector<double>.Zero);
            dual = Simd.Max(dual, real & Simd.Max(-_dualStep[i] / _dual[i], _dualStep[i] / _slack[i]));
            primal =
                Simd.Max(primal, real & Simd.Max(-_negativeStep[i] / _negative[i], -_positiveStep[i] / _positive[i]));
        }

        (double fastestDual, double fastestPrimal) = (0, 0);
        for (int lane = 0; lane < Simd.Lanes; lane++)
            (fastestDual, fastestPrimal) = (Math.Max(fastestDual, dual[lane]), Math.Max(fastestPrimal, primal[lane]));
        return (BoundaryShare / fastestDual, BoundaryShare / fastestPrimal);
    }

    private void Advance(double[] step, double dualLength, double primalLength)
    {
        Simd.AddScaled(Coefficients, primalLength, step);
        for (int i = 0; i < _count; i++)
        {
            Vector<double> real = Vector.GreaterThan<double>(_weights[i], Vector<double>.Zero);
            _dual[i] += real & (dualLength * _dualStep[i]);
            _slack[i] -= real & (dualLength * _dualStep[i]);
            _negative[i] += real & (primalLength * _negativeStep[i]);
            _positive[i] += real & (primalLength * _positiveStep[i]);
            _residuals[i] -= primalLength * _target[i];
        }
    }
}

/// <summary>A row of a linear quantile regression.</summary>
internal readonly record struct LinearRow(double[] Values, double Residual, double Weight);
