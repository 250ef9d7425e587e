using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Reads a prediction's quantiles, intervals and centiles off the population's distribution.</summary>
/// <param name="Distribution">The population's.</param>
/// <param name="Deviates">The normal deviates of the quantiles, ascending.</param>
/// <param name="Critical">The t quantile of the intervals, or null for none.</param>
internal sealed record PopulationQuantiles(PopulationDistribution Distribution, double[] Deviates, double? Critical)
{
    /// <summary>Null where the model's population has only the fitted quantiles, and no others are wanted.</summary>
    public static PopulationQuantiles? Of(FittedModel model, PredictOptions options, double?[] taus)
    {
        if (model.State is { Population: null, Serial: null } && options.Quantiles is null)
            return null;
        PopulationDistribution distribution = PopulationDistribution.Of(model)!;
        return new(
            distribution,
            Array.ConvertAll(taus, tau => Distributions.NormalQuantile(tau!.Value)),
            options is { Population: true, Interval: { } confidence }
                ? Distributions.StudentQuantile((1 + confidence) / 2, distribution.Errors!.DegreesOfFreedom)
                : null);
    }

    public PopulationRows At(ModelFrame frame, ReadOnlySpan<int> rows) =>
        Distribution.At(frame, rows, withErrors: Critical is not null);

    /// <summary>Writes one row's quantiles, and any intervals, to this place of the results.</summary>
    public void Write(PopulationRows rows, int row, ChunkResults results, int place)
    {
        (double low, double high) = Distribution.Support;
        for (int tau = 0; tau < Deviates.Length; tau++)
        {
            double value = rows.Quantile(row, Deviates[tau]);
            results.Values[tau][place] = Math.Clamp(value, low, high);
            if (Critical is not { } critical)
                continue;
            double[] loadings = rows.Loadings(row, Deviates[tau]);
            double reach = critical * Math.Sqrt(Simd.Dot(loadings, loadings));
            results.Lower[tau][place] = Math.Clamp(value - reach, low, high);
            results.Upper[tau][place] = Math.Clamp(value + reach, low, high);
        }
    }

    /// <summary>
    /// A response at a bound, or at a tied extreme, gets the middle of the centiles that it stands for.
    /// </summary>
    public Centile Place(PopulationRows rows, int row, double response, Censoring censoring)
    {
        if (double.IsNaN(response))
            return new(double.NaN, 0);
        double z = CentileScale.AtBound(rows.Score(row, response), Distribution.CensoringOf(response, censoring));
        return CentileScale.Among(z, Deviates);
    }
}
