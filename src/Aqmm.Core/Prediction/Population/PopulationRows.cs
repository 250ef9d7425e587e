namespace Aqmm.Prediction;

/// <summary>
/// The population's distribution at some rows, which are numbered from zero. Neither member depends on the quantiles
/// that were fitted, and each is the other's inverse. The response's bounds are not applied. Threads may share it.
/// </summary>
internal abstract class PopulationRows
{
    /// <summary>The standard normal deviate with the same centile as this value of the response.</summary>
    public abstract double Score(int row, double value);

    /// <summary>The value of the response with the same centile as this standard normal deviate.</summary>
    public abstract double Quantile(int row, double z);

    /// <summary>
    /// That quantile's error, as weights on independent standard normals which all rows and quantiles share. The rows
    /// must have been made with their errors.
    /// </summary>
    public abstract double[] Loadings(int row, double z);
}
