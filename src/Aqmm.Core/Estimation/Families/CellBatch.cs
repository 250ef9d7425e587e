using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Families;

/// <summary>Points of the <see cref="ResidualGrid"/>, one in each lane of a vector.</summary>
/// <param name="Residuals">r.</param>
/// <param name="Noises">rho.</param>
/// <param name="Weights">Of their rows. A spare lane has none.</param>
/// <param name="OutlierMass">The <see cref="ErrorMixture.OutlierMass"/>, which no mixture changes.</param>
/// <param name="Censored">Null where none is.</param>
internal readonly record struct CellBatch(
    Vector<double> Residuals, Vector<double> Noises, Vector<double> Weights, Vector<double> OutlierMass,
    Censoring[]? Censored)
{
    /// <summary>As many of the first cells as there are lanes.</summary>
    public static CellBatch Of(ReadOnlySpan<(GridCell Cell, double Weight)> cells)
    {
        int lanes = Simd.Lanes;
        Span<double> values = stackalloc double[4 * lanes];
        Censoring[]? censored = null;
        for (int lane = 0; lane < lanes; lane++)
        {
            (GridCell cell, double weight) = lane < cells.Length ? cells[lane] : default;
            (values[lane], values[lanes + lane], values[(2 * lanes) + lane]) = (cell.Residual, cell.Noise, weight);
            values[(3 * lanes) + lane] = ErrorMixture.OutlierMass(cell.Residual, cell.Noise, cell.Censoring);
            if (cell.Censoring != Censoring.None)
                (censored ??= new Censoring[lanes])[lane] = cell.Censoring;
        }

        Span<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(values);
        return new(vectors[0], vectors[1], vectors[2], vectors[3], censored);
    }

    /// <summary><see cref="ErrorMixture.Scores"/> for as many of the first lanes as there is room for.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Scores(ErrorMixture mixture, Span<RowScores> scores)
    {
        Vector<double> mass = default, slope = default, curvature = default, stretch = default;
        for (int k = 0; k < mixture.Weights.Length; k++)
        {
            (Vector<double> own, Vector<double> ownSlope, Vector<double> ownCurvature) = Component(mixture, k);
            (mass, slope, curvature) = (mass + own, slope + (own * ownSlope), curvature + (own * ownCurvature));
            stretch += own * ((ownSlope * mixture.Means[k]) + (ownCurvature * mixture.Variances[k]));
        }

        for (int lane = 0; lane < Math.Min(Simd.Lanes, scores.Length); lane++)
        {
            scores[lane] = ErrorMixture.BesideOutliers(
                new(Residuals[lane], Noises[lane], Censored?[lane] ?? Censoring.None, 0), OutlierMass[lane],
                (mass[lane], slope[lane], curvature[lane], stretch[lane]));
        }
    }

    /// <summary><see cref="ErrorMixture.Component"/> in each lane.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (Vector<double> Mass, Vector<double> Slope, Vector<double> Curvature) Component(ErrorMixture mixture, int k)
    {
        if (Censored is not null)
            return EachLane(mixture, k, Censored);
        Vector<double> precision =
            Vector<double>.One / Vector.SquareRoot(new Vector<double>(mixture.Variances[k]) + Noises);
        Vector<double> z = (Residuals - new Vector<double>(mixture.Means[k])) * precision, square = z * z;

        // Where the exponent is clamped, the outliers' distribution has all the mass anyway.
        Vector<double> root = Simd.Exp(-0.25 * square), density = root * root * precision;
        return (mixture.Weights[k] * ErrorMixture.InverseRootTau * density, z * precision,
            (square - Vector<double>.One) * precision * precision);
    }

    private (Vector<double>, Vector<double>, Vector<double>) EachLane(ErrorMixture mixture, int k, Censoring[] censored)
    {
        Vector<double> mass = default, slope = default, curvature = default;
        for (int lane = 0; lane < Simd.Lanes; lane++)
        {
            ComponentLikelihood own = mixture.Component(k, Residuals[lane], Noises[lane], censored[lane]);
            (mass, slope, curvature) =
                (mass.WithElement(
                    lane, own.Mass), slope.WithElement(lane, own.Slope), curvature.WithElement(lane, own.Curvature));
        }

        return (mass, slope, curvature);
    }
}
