namespace Aqmm.Kernels;

/// <summary>A number for each row, kept by the back end that made it.</summary>
internal abstract class StoredVector : IDisposable
{
    public abstract void Dispose();
}

/// <summary>A back end that holds one design, for any number of quantiles and replicates. Threads may share it.</summary>
internal interface IRowStore : IDisposable
{
    /// <summary>cpu, cuda, opencl or emulator.</summary>
    string Device { get; }

    RowDesign Design { get; }

    /// <summary>A vector whose values are unspecified until a pass writes them.</summary>
    StoredVector Allocate();

    /// <summary>A read-only vector of these values. The caller leaves the array unchanged while the vector lives.</summary>
    StoredVector Upload(double[] values);

    /// <summary>The values on the host, valid until the vector is next written or disposed. Not for use in a Newton step.</summary>
    ReadOnlyMemory<double> Read(StoredVector vector);

    /// <summary>The passes under these non-negative weights. Null means all ones.</summary>
    IRowPasses Weighted(double[]? rowWeights, double[]? clusterWeights);
}

/// <summary>
/// Every pass over the rows. With w the row weights and m the cluster weights, a result for one cluster is weighted
/// by w, and a result for all clusters by w * m. A back end may skip a cluster whose weight is zero: its rows in a
/// destination are then unspecified, and its own results are finite but unspecified. Sums have a fixed order, so a
/// result does not depend on the number of threads. Threads may call passes at once, on different destinations.
/// </summary>
internal interface IRowPasses : IDisposable
{
    /// <summary>destination = response - X * coefficients. A null response is zero; it may be the destination.</summary>
    void Residuals(StoredVector? response, EffectArrays coefficients, StoredVector destination);

    /// <summary>destination += step * direction.</summary>
    void Advance(StoredVector destination, double step, StoredVector direction);

    /// <summary>Writes one term of the loss for each residual. The residuals may be the destination.</summary>
    void Terms(StoredVector residuals, SmoothedLoss loss, LossTerm term, StoredVector destination);

    /// <summary>The loss and its derivatives at residuals + step * direction. A null direction is zero.</summary>
    LossSums Sums(StoredVector residuals, SmoothedLoss loss, StoredVector? direction = null, double step = 0);

    /// <summary>destination = X' psi(residuals).</summary>
    void Scores(StoredVector residuals, SmoothedLoss loss, EffectArrays destination);

    /// <summary>destination = X'AX, where A is the curvature of the loss at the residuals. Every entry is overwritten.</summary>
    void Gram(StoredVector residuals, SmoothedLoss loss, GramBlocks destination);

    /// <summary>
    /// The least value (or absolute value) of positive weight such that the rows at or below it hold at least
    /// <paramref name="share"/> of the weight.
    /// </summary>
    double Quantile(StoredVector values, double share, bool absolute);
}

/// <summary>Weighted sums over the rows, with psi the derivative of the loss, A its curvature and d the direction.</summary>
/// <param name="Value">Of the loss.</param>
/// <param name="Slope">Of psi * d.</param>
/// <param name="Curvature">Of A * d * d.</param>
/// <param name="BandWeight">Of one, inside the band.</param>
/// <param name="SquaredDerivative">Of psi * psi.</param>
/// <param name="Derivative">Of psi.</param>
internal readonly record struct LossSums(
    double Value, double Slope, double Curvature, double BandWeight, double SquaredDerivative, double Derivative = 0);
