using System.Numerics;
using System.Runtime.CompilerServices;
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
        var batch = default(CellBatch);
        for (int lane = 0; lane < Simd.Lanes; lane++)
        {
            (GridCell cell, double weight) = lane < cells.Length ? cells[lane] : default;
            batch = new(
                batch.Residuals.WithElement(lane, cell.Residual),
                batch.Noises.WithElement(lane, cell.Noise),
                batch.Weights.WithElement(lane, weight),
                batch.OutlierMass.WithElement(
                    lane, ErrorMixture.OutlierMass(cell.Residual, cell.Noise, cell.Censoring)),
                batch.Censored ?? (cell.Censoring == Censoring.None ? null : new Censoring[Simd.Lanes]));
            batch.Censored?[lane] = cell.Censoring;
        }

        return batch;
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
