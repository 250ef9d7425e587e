namespace Aqmm;

/// <summary>
/// Predictions for the rows of a table, in its order. A value that cannot be had, as with a missing covariate, is NaN.
/// </summary>
public sealed class Predictions
{
    internal Predictions(PredictedQuantile[] fits, Centile[]? centiles, List<Note> notes) =>
        (Fits, Centiles, CodedNotes) = (fits, centiles, notes);

    /// <summary>One for each of the model's fits, or of the quantiles that were asked for, in their order.</summary>
    public IReadOnlyList<PredictedQuantile> Fits { get; }

    /// <summary>Each row's centile, or null without <see cref="PredictOptions.Centile"/>.</summary>
    public IReadOnlyList<Centile>? Centiles { get; }

    /// <summary>Counts of the rows that had a missing value, an unseen cluster or crossed quantiles.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; }
}

/// <summary>One fit's predictions, on the scale of the formula's response unless they were back-transformed.</summary>
public sealed class PredictedQuantile
{
    internal PredictedQuantile(double? tau, double[] values, double[]? lower, double[]? upper) =>
        (Tau, Values, Lower, Upper) = (tau, values, lower, upper);

    /// <summary>The quantile, or null for the mean.</summary>
    public double? Tau { get; }

    /// <summary>The prediction for each row.</summary>
    public IReadOnlyList<double> Values { get; }

    /// <summary>The lower end of the curve's interval, or null without <see cref="PredictOptions.Interval"/>.</summary>
    public IReadOnlyList<double>? Lower { get; }

    /// <summary>The upper end of the curve's interval, or null without <see cref="PredictOptions.Interval"/>.</summary>
    public IReadOnlyList<double>? Upper { get; }
}

/// <summary>Where a response lies among its row's predicted quantiles.</summary>
public readonly record struct Centile
{
    internal Centile(double z, int outside) => (Z, Outside) = (z, outside);

    /// <summary>The centile, from 0 to 100.</summary>
    public double Value => double.IsNaN(Z) ? Z : 100 * Estimation.Distributions.NormalCdf(Z);

    /// <summary>The standard normal deviate with this centile.</summary>
    public double Z { get; }

    /// <summary>
    /// -1 below the lowest fitted quantile and 1 above the highest, where the centile is extrapolated; otherwise 0.
    /// </summary>
    public int Outside { get; }
}
