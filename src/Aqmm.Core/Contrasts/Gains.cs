using System.Globalization;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Serial;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Contrasts;

/// <summary>
/// The quantiles of one cluster's change over a span of time. Its two z-scores are jointly normal, and each is turned
/// into a response by the population's distribution at its own time.
/// </summary>
internal static class Gains
{
    // The population's quantiles are tabulated at so many z-scores on either side of zero, and joined by straight
    // lines.
    private const int HalfNodes = 50, StepsBetweenNodes = 4, Halvings = 36;
    private const double Spacing = 0.1;

    public static void Require(FittedModel model, ChartOptions options)
    {
        if (options.Gain is not (> 0 and < double.PositiveInfinity))
            throw new AqmmException($"--gain is a positive span of time, not {Listing.Number(options.Gain ?? 0)}.");
        if (model.State.Serial is null)
        {
            throw new AqmmException($"--gain needs the correlation of one person's measurements along time. Refit the "
                + $"model with --time, and with --cluster or a random effect for the person.");
        }

        if (options.Lms || options.Interval is not null)
            throw new AqmmException($"--gain gives quantiles alone, so it cannot go with --lms or --interval.");
        if (options.Quantiles is { } taus)
            PredictChecks.RequireQuantiles(taus);
    }

    /// <param name="model">It has a time.</param>
    /// <param name="options">The span and the quantiles.</param>
    /// <param name="grid">All the covariates at the span's start.</param>
    /// <param name="notes">Is told where the span's end is beyond the data.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    public static PredictedQuantile[] Of(
        FittedModel model, ChartOptions options, Grid grid, List<Note> notes, CancellationToken cancellationToken)
    {
        (string name, double span) = (model.State.Time!, options.Gain!.Value);
        int axis = Array.FindIndex(grid.Axes, own => Names.Matches([own.Covariate.Name], name).Count > 0);
        if (axis < 0)
        {
            throw new AqmmException($"--gain moves the time {Names.Quote(name)} on, but the formula does not use it. "
                + $"Refit the model with the covariate that should move, such as age, as --time.");
        }

        (Covariate time, double[] starts) = grid.Axes[axis];
        Grid later = grid.With(time, Array.ConvertAll(starts, start => Later(time, start, span)));
        new Grid([later.Axes[axis]]).NoteExtrapolation(notes);
        var tabulated = new PredictOptions
        {
            Population = true,
            BackTransform = options.BackTransform,
            Quantiles = [.. Enumerable.Range(-HalfNodes, (2 * HalfNodes) + 1)
                .Select(node => Distributions.NormalCdf(node * Spacing))],
        };
        PredictedQuantile[] Nodes(Grid at) =>
            [.. Predictor.Predict(model, at.ToTable(), null, tabulated, cancellationToken)
                .Fits.OrderBy(own => own.Tau)];

        (PredictedQuantile[] before, PredictedQuantile[] after) = (Nodes(grid), Nodes(later));
        double[] taus = [.. options.Quantiles ?? [.. model.State.Fits.Select(fit => fit.Tau!.Value)]];
        double[][] gains = Array.ConvertAll(taus, _ => new double[grid.Count]);
        var starting = NewRows.Of(model, grid.ToTable(), Partition.Sequence(grid.Count), RowUse.Population, []);
        Func<int, Copula> copulaOf = model.State.Serial!.Copulas(model.Columns.Formula, starting.Frame);
        for (int row = 0; row < grid.Count; row++)
        {
            cancellationToken.ThrowIfCancellationRequested();
            double start = NumberOf(time, grid.Point(row)[axis]);
            double[] first = Array.ConvertAll(before, own => own.Values[row]);
            double[] second = Array.ConvertAll(after, own => own.Values[row]);
            double correlation = copulaOf(row).Between(start, start + span);
            for (int tau = 0; tau < taus.Length; tau++)
                gains[tau][row] = Quantile(first, second, correlation, taus[tau]);
        }

        return [.. taus.Zip(gains, (tau, values) => new PredictedQuantile(tau, values, null, null))];
    }

    /// <summary>
    /// Of the second value less the first, from their quantiles at the nodes. It is found by halving.
    /// </summary>
    public static double Quantile(double[] first, double[] second, double correlation, double tau)
    {
        (double low, double high) = (second[0] - first[^1], second[^1] - first[0]);
        for (int halving = 0; halving < Halvings; halving++)
        {
            double middle = (low + high) / 2;
            (low, high) = Share(first, second, correlation, middle) < tau ? (middle, high) : (low, middle);
        }

        // Those who stay at a bound do not change at all.
        return low <= 0 && high >= 0 ? 0 : high;
    }

    // The probability of a gain up to this, as the mean over the first z-score of the second's conditional one.
    private static double Share(double[] first, double[] second, double correlation, double gain)
    {
        double deviation = Math.Sqrt(1 - (correlation * correlation)), sum = 0, total = 0;
        for (int step = 0, above = 0; step < 2 * HalfNodes * StepsBetweenNodes; step++)
        {
            double place = (step + 0.5) / StepsBetweenNodes, z = (place - HalfNodes) * Spacing;
            double end = gain + double.Lerp(first[(int)place], first[(int)place + 1], place - (int)place);
            while (above < second.Length && second[above] <= end)
                above++;
            double weight = Math.Exp(-z * z / 2);
            total += weight;
            if (above == 0 || above == second.Length)
            {
                sum += above == 0 ? 0 : weight;
                continue;
            }

            double score =
                (above - HalfNodes - ((second[above] - end) / (second[above] - second[above - 1]))) * Spacing;
            sum += weight * Distributions.NormalCdf((score - (correlation * z)) / deviation);
        }

        return sum / total;
    }

    // As in factor(week), a time may be a level, whose label is its number.
    private static double NumberOf(Covariate time, double value) => time.Levels is null ? value
        : double.TryParse(time.Levels[(int)value], CultureInfo.InvariantCulture, out double number) ? number
        : throw new AqmmException($"--gain cannot add a span to {time.Name}, whose levels are not numbers.");

    private static double Later(Covariate time, double start, double span)
    {
        double end = NumberOf(time, start) + span;
        return time.Levels is null ? end
            : Array.FindIndex(
                time.AllCategories, own => Math.Abs(NumberOf(time, own) - end) < 1e-9 * span) is >= 0 and int level
                ? level
                : throw new AqmmException($"--gain from {time.Name} {time.Label(start)} ends at {Listing.Number(end)}, "
                    + $"which is not one of its levels: {Listing.Of(time.Levels)}.");
    }
}
