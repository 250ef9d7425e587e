namespace Aqmm.Prediction;

/// <summary>The mixed model's own distribution at some rows, with all its clusters' effects integrated out.</summary>
/// <param name="Family">The standardised distributions.</param>
/// <param name="Rows">Each row's member of that family.</param>
/// <param name="Predictors">The combinations of the regressors that were asked for, each over the rows.</param>
internal sealed record ModelRows(WidenedDistribution Family, RowDistribution[] Rows, double[][] Predictors)
{
    // The tables are broken lines, so a slope is taken over several of their pieces.
    private const double SlopeReach = 0.1;

    public double Score(int row, double value) =>
        Family.Score(Rows[row].Widening, (value - Rows[row].Location) / Rows[row].Spread);

    public double Quantile(int row, double z) =>
        Rows[row].Location + (Rows[row].Spread * Family.Value(Rows[row].Widening, z));

    /// <summary>The derivative of the score in the response, at a value with this score.</summary>
    public double ScoreSlope(int row, double value, double score)
    {
        double reach = SlopeReach / 4 * Math.Sqrt(Rows[row].Variance);
        return (Score(row, value + reach) - score) / reach;
    }

    /// <summary>The derivative of the quantile in its normal deviate.</summary>
    public double Slope(int row, double z) =>
        (Quantile(row, z + SlopeReach) - Quantile(row, z - SlopeReach)) / (2 * SlopeReach);
}
