using System.Numerics;
using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>
/// Exact weighted quantile regression of a few thousand rows, by a primal-dual interior point method with Mehrotra's
/// corrector (Portnoy and Koenker, 1997). Where the solution is not unique it ends inside the set of solutions, not at
/// a corner that the order of the rows would choose.
/// </summary>
internal sealed class InteriorPoint(int count, int width, double tau) : IDisposable
{
    private const int MaxIterations = 200, RowsAtOnce = 16;
    private const double BoundaryShare = 0.9995;

    // Where the solution is not unique, the curvature along the flat direction vanishes, and rounding error would be
    // divided by it. So once the loss is all but least, a ridge and dropping small pivots hold that direction still.
    // That takes the effect of the rows' order on such a coefficient from 2e-7 to 4e-8 at worst.
    private const double LateGap = 1e-7, Ridge = 1e-6, FlatShare = 1e-13;

    // Vectors run along the rows, which are padded with rows of zero weight.
    private readonly int _count = count, _width = width;
    private readonly Rented<Vector<double>> _design = new(count * width, clear: true), _factors = new(count);
    private readonly Rented<Rows> _rows = new(count, clear: true);
    private readonly double _tau = tau;
    private SparseRows? _sparse;
    private double _totalWeight;

    public double[] Coefficients { get; } = new double[width];

    /// <summary>R and c of a penalty (b - c)' R (b - c) / 2, if there is one.</summary>
    public (Matrix Precision, double[] Centre)? Prior { get; set; }

    /// <summary>The method at its starting point, where each residual's two parts are at least the scale.</summary>
    /// <param name="rows">For each row its weight, its residual, and then its columns.</param>
    /// <param name="width">The number of columns.</param>
    /// <param name="tau">The quantile.</param>
    /// <param name="spread">The size of a residual.</param>
    public static InteriorPoint Start(ReadOnlySpan<double> rows, int width, double tau, double spread)
    {
        int length = width + 2;
        var point = new InteriorPoint(Simd.Padded(rows.Length / length) / Simd.Lanes, width, tau);
        point._sparse = SparseRows.Of(rows, length, width);
        Span<double> design = Lanewise.Numbers(point._design.Span), heads = stackalloc double[2 * Simd.Lanes];
        foreach (ref Rows own in point._rows.Span)
        {
            heads.Clear();
            for (int lane = 0; lane < Simd.Lanes && !rows.IsEmpty; lane++, rows = rows[length..])
            {
                (heads[lane], heads[Simd.Lanes + lane]) = (rows[0], rows[1]);
                for (int j = 0; j < width; j++)
                    design[(j * Simd.Lanes) + lane] = rows[2 + j];
            }

            design = design[(width * Simd.Lanes)..];
            (own.Weight, own.Residual) = (new(heads), new(heads[Simd.Lanes..]));
            (own.Dual, own.Slack) = (new(1 - tau), new(tau));
            own.Positive = Simd.Max(own.Residual, Vector<double>.Zero) + new Vector<double>(spread);
            own.Negative = own.Positive - own.Residual;
            point._totalWeight += Vector.Sum(own.Weight);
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
            Step step = Direction(normal, 0, corrected: false);
            step = Direction(normal, gap * Math.Pow(MeanGap(step.Dual, step.Primal) / gap, 3), corrected: true);

            // With a prior the corrector can go in circles, which a plain step towards the central path ends.
            if (Prior is not null && MeanGap(step.Dual, step.Primal) > 0.9 * gap)
                step = Direction(normal, gap / 2, corrected: false);
            if (!Array.TrueForAll(step.Coefficients, double.IsFinite) || !(step.Dual + step.Primal > 1e-8))
                break;
            Advance(step);
        }

        return MeanGap(0, 0) < 1e4 * tolerance;
    }

    public void Dispose()
    {
        _design.Dispose();
        _factors.Dispose();
        _rows.Dispose();
    }

    private double MeanGap(double dualLength, double primalLength)
    {
        Vector<double> sum = default, dual = new(dualLength), primal = new(primalLength);
        foreach (ref Rows own in _rows.Span)
        {
            Vector<double> move = dual * own.DualStep;
            sum += own.Weight * (((own.Dual + move) * (own.Negative + (primal * own.NegativeStep)))
                + ((own.Slack - move) * (own.Positive + (primal * own.PositiveStep))));
        }

        return Vector.Sum(sum) / (2 * _totalWeight);
    }

    private Matrix NormalMatrix()
    {
        var normal = new Matrix(_width, _width);
        Span<Vector<double>> factors = _factors.Span;
        int at = 0;
        foreach (ref Rows own in _rows.Span)
        {
            (own.OverDual, own.OverSlack) = (Vector<double>.One / own.Dual, Vector<double>.One / own.Slack);
            own.Curvature = Vector<double>.One / ((own.Negative * own.OverDual) + (own.Positive * own.OverSlack));
            factors[at++] = own.Weight * own.Curvature;
        }

        if (_sparse is null)
            AddProducts(factors, normal);
        else
            _sparse.AddProducts(Lanewise.Numbers(factors), normal);
        return Prior is var (precision, _) ? normal.Add(1, precision) : normal;
    }

    private void AddProducts(ReadOnlySpan<Vector<double>> factors, Matrix normal)
    {
        using var weighted = new Rented<Vector<double>>(RowsAtOnce * _width);
        using var products = new LaneProducts(_width, _width, lower: true);
        for (int start = 0; start < _count; start += RowsAtOnce)
        {
            int taken = Math.Min(RowsAtOnce, _count - start), at = 0;
            Span<Vector<double>> rows = _design.Span.Slice(start * _width, taken * _width), scaled = weighted.Span;
            foreach (Vector<double> factor in factors.Slice(start, taken))
            {
                for (int end = at + _width; at < end; at++)
                    scaled[at] = factor * rows[at];
            }

            products.Add(taken, rows, scaled);
        }

        products.AddTo(normal.Values);
    }

    // The Newton step towards a * negative = (1 - a) * positive = gap, and X'W psi = R (b - c).
    private Step Direction(SmallCholesky normal, double gap, bool corrected)
    {
        var sums = new Vector<double>[_width];
        Span<Vector<double>> factors = _factors.Span;
        Vector<double> gaps = new(gap), start = new(1 - _tau), correction = new(corrected ? 1.0 : 0.0);
        int at = 0;
        foreach (ref Rows own in _rows.Span)
        {
            own.NegativeStep = (gaps - (correction * own.DualStep * own.NegativeStep)) * own.OverDual;
            own.PositiveStep = (gaps + (correction * own.DualStep * own.PositiveStep)) * own.OverSlack;
            own.DualStep = own.Curvature * (own.Residual + own.NegativeStep - own.PositiveStep);
            factors[at++] = own.Weight * (own.DualStep + (own.Dual - start));
        }

        Lanewise.SweepRows(_design.Span, [], [], factors, sums);
        double[] scores = Array.ConvertAll(sums, Vector.Sum);
        if (Prior is var (precision, centre))
            Simd.AddScaled(scores, 1, precision.Times([.. centre.Zip(Coefficients, (c, b) => c - b)]));
        double[] step = normal.Solve(scores);
        factors.Clear();
        Lanewise.SweepRows(_design.Span, step, factors, [], sums);
        return Complete(step, factors);
    }

    // Each row's part of the step, and how far it can go before one of them reaches its boundary.
    private Step Complete(double[] coefficients, ReadOnlySpan<Vector<double>> fitted)
    {
        Vector<double> dual = new(BoundaryShare), primal = dual;
        int at = 0;
        foreach (ref Rows own in _rows.Span)
        {
            own.DualStep -= own.Curvature * fitted[at++];
            Vector<double> rise = own.DualStep * own.OverDual, fall = own.DualStep * own.OverSlack;
            own.NegativeStep -= own.Negative + (own.Negative * rise);
            own.PositiveStep -= own.Positive - (own.Positive * fall);
            Vector<double> real = Vector.GreaterThan<double>(own.Weight, Vector<double>.Zero);
            dual = Simd.Max(dual, real & Simd.Max(-rise, fall));
            primal =
                Simd.Max(primal, real & Simd.Max(-own.NegativeStep / own.Negative, -own.PositiveStep / own.Positive));
        }

        (double fastestDual, double fastestPrimal) = (0, 0);
        for (int lane = 0; lane < Simd.Lanes; lane++)
            (fastestDual, fastestPrimal) = (Math.Max(fastestDual, dual[lane]), Math.Max(fastestPrimal, primal[lane]));

        // A prior ties the duals to the coefficients, so the two must move alike.
        if (Prior is not null)
            fastestDual = fastestPrimal = Math.Max(fastestDual, fastestPrimal);
        return new(coefficients, BoundaryShare / fastestDual, BoundaryShare / fastestPrimal);
    }

    // The factors still hold the step's fitted values.
    private void Advance(Step step)
    {
        Simd.AddScaled(Coefficients, step.Primal, step.Coefficients);
        Span<Vector<double>> fitted = _factors.Span;
        Vector<double> dual = new(step.Dual), primal = new(step.Primal);
        int at = 0;
        foreach (ref Rows own in _rows.Span)
        {
            Vector<double> real = Vector.GreaterThan<double>(own.Weight, Vector<double>.Zero);
            own.Dual += real & (dual * own.DualStep);
            own.Slack -= real & (dual * own.DualStep);
            own.Negative += real & (primal * own.NegativeStep);
            own.Positive += real & (primal * own.PositiveStep);
            own.Residual -= primal * fitted[at++];
        }
    }

    /// <summary>A change in the coefficients, and the shares of it that the duals and the residuals can take.</summary>
    private readonly record struct Step(double[] Coefficients, double Dual, double Primal);

    /// <summary>
    /// A row in each lane: the duals a and 1 - a, where psi = a - (1 - tau), and the two parts of its residual, which
    /// is positive - negative.
    /// </summary>
    private struct Rows
    {
        public Vector<double> Weight, Residual, Dual, Slack, Positive, Negative;
        public Vector<double> OverDual, OverSlack, Curvature, DualStep, PositiveStep, NegativeStep;
    }
}
