namespace Aqmm.Simulation;

/// <summary>
/// A generated table and the truth behind it. A row's quantile is a location plus a scale times the errors' quantile.
/// </summary>
/// <param name="Table">The data.</param>
/// <param name="ErrorQuantile">The errors' quantile at tau.</param>
/// <param name="Truth">The location and scale of a row, at level 0 (without its cluster's effects) or level 1.</param>
/// <param name="Effects">How each parametric term, by its R name, moves the location and the scale.</param>
/// <param name="Covariance">The covariance of the random effects.</param>
internal sealed record SimulatedData(
    Table Table,
    Func<double, double> ErrorQuantile,
    Func<int, int, (double Location, double Scale)> Truth,
    (string Term, double Location, double Scale)[] Effects,
    double[,] Covariance)
{
    public const int MaxRows = 50_000_000;

    public static int CheckedRows(int clusters, int size)
    {
        if (clusters < 1)
            throw new AqmmException($"The number of clusters must be at least 1, not {clusters}.");
        if (size < 1)
            throw new AqmmException($"The size of a cluster must be at least 1, not {size}.");
        long rows = (long)clusters * size;
        return rows <= MaxRows
            ? (int)rows
            : throw new AqmmException(
                $"{clusters} clusters of {size} are {rows} rows; the limit for simulated data is {MaxRows}.");
    }

    /// <summary>The true quantile of each row, at level 0 or 1.</summary>
    public double[] Quantiles(double tau, int level)
    {
        double error = ErrorQuantile(tau);
        double[] quantiles = new double[Table.RowCount];
        for (int row = 0; row < quantiles.Length; row++)
        {
            (double location, double scale) = Truth(row, level);
            quantiles[row] = location + scale * error;
        }

        return quantiles;
    }

    /// <summary>The true coefficients, but for the intercept, which depends on how the smooths are centred.</summary>
    public Dictionary<string, double> Coefficients(double tau)
    {
        double error = ErrorQuantile(tau);
        return Effects.ToDictionary(effect => effect.Term, effect => effect.Location + effect.Scale * error);
    }
}
