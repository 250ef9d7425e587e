using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// The correlation of a mixed model's errors, s (1 + g d / r) exp(-d / r) at a gap d, by Newton's method on the profile
/// likelihood. The parameters are two angles, whose squared sines are s and g, and nearly the log of the range r over
/// the typical gap. So no parameter has a limit, though s and g are often at theirs.
/// </summary>
/// <param name="Data">The sample.</param>
/// <param name="Gap">The typical gap between neighbouring rows.</param>
/// <param name="Span">The mean length of a series in time.</param>
/// <param name="Parameters">Where the search ended.</param>
internal sealed record CorrelationFit(ResidualSeries Data, double Gap, double Span, double[] Parameters)
{
    private const int MostSteps = 25;
    private const double LongestStep = 0.7, Tolerance = 0.2, LeastCurvature = 0.5;

    // Differences are taken over this much of a parameter, or less where the deviance would bend by more than the
    // second.
    private const double Difference = 0.04, MostBend = 16;

    // Weak priors, as deviances. They give what the data cannot tell apart to the lasting effects, and to rough errors.
    private const double LastingPrice = 2, SmoothPrice = 4, LogRangeVariance = 16;

    /// <summary>The errors' standard deviation under this correlation, over that under the start's.</summary>
    public double ScaleChange { get; private init; }

    public Correlation Correlation => CorrelationAt(Parameters);

    // The inverse of the deviance's Hessian times the gradient of log sigma.
    private double[] ScaleDirection { get; init; } = [];

    private double[] Differences { get; init; } = [Difference, Difference, Difference];

    /// <summary>A null start stands for independent errors.</summary>
    public static CorrelationFit Of(ResidualSeries data, CorrelationFit? start)
    {
        using var likelihood = new CorrelationLikelihood(data);
        likelihood.Deviance(start?.Correlation ?? new(0, 0, 1, 0, 1));
        double logScale = Math.Log(likelihood.Fit.ResidualVariance) / 2;
        return ((start ?? Start(data, likelihood)) with { Data = data }).Search(likelihood, logScale);
    }

    /// <summary>
    /// What one more copy of each series would add to log sigma by changing the correlation. In short series that can
    /// be most of the error of an outer quantile.
    /// </summary>
    public double[] ScaleInfluences()
    {
        using var likelihood = new CorrelationLikelihood(Data);
        double length =
            1 / Math.Max(ScaleDirection.Zip(Differences, (own, step) => Math.Abs(own) / step).Max(), 1e-100);
        double[] At(double distance)
        {
            likelihood.Deviance(CorrelationAt(Moved(Parameters, distance, ScaleDirection)));
            return likelihood.SeriesDeviances();
        }

        double[] influences = At(-length);
        Simd.AddScaled(influences, -1, At(length));
        double mean = Simd.Dot(influences, Data.Copies) / Simd.Sum(Data.Copies);
        return Array.ConvertAll(influences, own => (own - mean) / (2 * length));
    }

    public Correlogram Correlogram()
    {
        using var likelihood = new CorrelationLikelihood(Data);
        likelihood.Deviance(Correlation);
        return likelihood.Correlogram(Correlation);
    }

    private static double[] Moved(double[] from, double length, double[] direction)
    {
        double[] moved = [.. from];
        Simd.AddScaled(moved, length, direction);
        return moved;
    }

    // The best of some ranges, from the typical gap to a whole series.
    private static CorrelationFit Start(ResidualSeries data, CorrelationLikelihood likelihood)
    {
        double gap = Serial.Correlogram.TypicalGap(data.Starts, data.Times), spans = 0;
        for (int series = 0; series < data.Count; series++)
        {
            (int first, int end) = (data.Starts[series], data.Starts[series + 1]);
            spans += (end - first) * (data.Times[end - 1] - data.Times[first]);
        }

        var start = new CorrelationFit(data, gap, Math.Max(spans / data.Times.Length, gap), []);
        int ranges = (int)Math.Clamp(Math.Log(start.Span / gap), 0, 12) + 1;
        return start with
        {
            Parameters = Enumerable.Range(0, ranges).Select(range => new[] { 1.1, range, 0.4 })
                .MinBy(parameters => start.Objective(likelihood, parameters).Deviance)!,
        };
    }

    private Correlation CorrelationAt(double[] parameters)
    {
        double share = (1 - Correlation.LeastNugget) * Math.Pow(Math.Sin(parameters[0]), 2);
        double smooth = Math.Pow(Math.Sin(parameters[2]), 2);

        // What does not fade within a series is a lasting effect, so two fifths of the correlation at least must.
        double rate = (Math.Exp(-parameters[1]) / Gap) + ((0.5 + smooth) / Span);
        return new(0, share * (1 - smooth), rate, share * smooth, rate);
    }

    private (double Deviance, double LogScale) Objective(CorrelationLikelihood likelihood, double[] parameters)
    {
        Correlation correlation = CorrelationAt(parameters);

        // Two rows of a series are on average a third of its length apart.
        double prior = (-LastingPrice * Math.Log(1 - correlation.At(Span / 3)))
            + (SmoothPrice * Math.Pow(Math.Sin(parameters[2]), 2)) + (parameters[1] * parameters[1] / LogRangeVariance);
        return (likelihood.Deviance(correlation) + prior, Math.Log(likelihood.Fit.ResidualVariance) / 2);
    }

    private CorrelationFit Search(CorrelationLikelihood likelihood, double logScale)
    {
        double[] parameters = Parameters, direction = new double[Parameters.Length], differences = [.. Differences];
        (double Deviance, double LogScale) here = Objective(likelihood, parameters);
        for (int iteration = 0; iteration < MostSteps && double.IsFinite(here.Deviance); iteration++)
        {
            (double[] gradient, double[] ofScale, Matrix hessian) =
                Derivatives(likelihood, parameters, here.Deviance, differences);
            if (!double.IsFinite(hessian.Values.Sum()))
                break;
            Matrix inverse = hessian.MapEigenvalues((value, _) => 1 / Math.Max(Math.Abs(value), LeastCurvature));
            double[] step = inverse.Times(gradient);
            double length = -Math.Min(1, LongestStep / step.Max(Math.Abs)), last = here.Deviance;
            direction = inverse.Times(ofScale);
            for (int halving = 0; halving < 6 && here.Deviance == last; halving++, length /= 2)
            {
                double[] moved = Moved(parameters, length, step);
                if (Objective(likelihood, moved) is var there && there.Deviance < last)
                    (parameters, here) = (moved, there);
            }

            if (last - here.Deviance < Tolerance)
                break;
        }

        return this with
        {
            Parameters = parameters,
            Differences = differences,
            ScaleDirection = direction,
            ScaleChange = Math.Exp(here.LogScale - logScale),
        };
    }

    // It shortens the differences in place.
    private (double[] Gradient, double[] OfScale, Matrix Hessian) Derivatives(
        CorrelationLikelihood likelihood, double[] parameters, double deviance, double[] differences)
    {
        int count = parameters.Length;
        (double Deviance, double LogScale) At(int k, double sign, int other = -1) => Objective(
            likelihood, [.. parameters.Select((own, l) => l == k || l == other ? own + (sign * differences[l]) : own)]);

        double[] gradient = new double[count], ofScale = new double[count], above = new double[count];
        var hessian = new Matrix(count, count);
        for (int k = 0; k < count; k++)
        {
            ((above[k], double wider), (double below, double narrower)) = (At(k, 1), At(k, -1));
            double bend = above[k] + below - (2 * deviance), step = differences[k];
            if (Math.Abs(bend) > MostBend && step > Correlation.LeastNugget)
            {
                differences[k--] /= 4;
                continue;
            }

            (gradient[k], ofScale[k]) = ((above[k] - below) / (2 * step), (wider - narrower) / (2 * step));
            hessian[k, k] = bend / (step * step);
            for (int l = 0; l < k; l++)
            {
                hessian[k, l] = hessian[l, k] =
                    (At(k, 1, l).Deviance - above[k] - above[l] + deviance) / (step * differences[l]);
            }
        }

        return (gradient, ofScale, hessian);
    }
}
