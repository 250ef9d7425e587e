using Aqmm.Design;
using Aqmm.Estimation;

namespace Aqmm.Reporting;

/// <summary>The weighted share of rows below a prediction in each part of the data, with its 95% interval.</summary>
internal sealed record Shares(double[] Values, double[] Lower, double[] Upper)
{
    /// <param name="data">The rows.</param>
    /// <param name="predicted">A prediction for each row of the table.</param>
    /// <param name="tau">The share that is expected.</param>
    /// <param name="parts">Divides <see cref="ObservedData.Rows"/>.</param>
    /// <param name="units">Their clusters, or null if they are independent.</param>
    public static Shares Below(
        ObservedData data, IReadOnlyList<double> predicted, double tau, Partition parts, Partition? units)
    {
        data.View.Cancellation.ThrowIfCancellationRequested();
        int clusters = units?.Count ?? 1;
        double[] below = new double[parts.Count * clusters], totals = new double[below.Length];
        double[] tied = new double[below.Length], squares = new double[parts.Count];
        for (int i = 0; i < data.Rows.Length; i++)
        {
            int row = data.Rows[i], part = parts.PartOf[i], at = (part * clusters) + (units?.PartOf[i] ?? 0);
            if (part < 0)
                continue;
            double weight = data.Weights[row], residual = data.Response[row] - predicted[row];
            totals[at] += weight;
            squares[part] += weight * weight;
            below[at] += residual < -data.ExactFit ? weight : 0;
            tied[at] += Math.Abs(residual) <= data.ExactFit ? weight : 0;
        }

        (double Share, double Lower, double Upper)[] found = [.. squares.Select((square, part) =>
        {
            Range own = (part * clusters)..((part + 1) * clusters);
            double total = totals[own].Sum(), ties = tied[own].Sum();

            // A value is a quantile if tau lies between the shares below it and up to it, so ties count as tau needs.
            double counted = ties > 0 ? Math.Clamp(((tau * total) - below[own].Sum()) / ties, 0, 1) : 0;
            double[] counts = [.. below[own].Zip(tied[own], (under, at) => under + (counted * at))];
            double share = counts.Sum() / total;
            double spread = counts.Zip(totals[own], (count, size) => Math.Pow(count - (share * size), 2)).Sum();
            double rows = total * total / Math.Max(square, spread > 0 ? spread / (share * (1 - share)) : 0);
            return (share, Wilson(share, rows, -1), Wilson(share, rows, 1));
        })];
        return new([.. found.Select(own => own.Share)], [.. found.Select(own => own.Lower)],
            [.. found.Select(own => own.Upper)]);
    }

    // Wilson's interval, on the number of independent rows that would give the clusters' variance.
    private static double Wilson(double share, double rows, int side)
    {
        double z = Distributions.NormalQuantile((1 + Profile.Confidence) / 2), pull = z * z / rows;
        return (share + (pull / 2) + (side * Math.Sqrt((pull * share * (1 - share)) + (pull * pull / 4)))) / (1 + pull);
    }
}
