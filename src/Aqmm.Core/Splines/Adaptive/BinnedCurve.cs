using Aqmm.Algebra;
using Aqmm.Communication;

namespace Aqmm.Splines.Adaptive;

/// <summary>
/// What the rows say of one curve, as about a hundred independent observations of it: their places, ascending, their
/// values and their variances.
/// </summary>
internal sealed record BinnedCurve(double[] Places, double[] Values, double[] Variances)
{
    private const int RankBins = 72, EvenBins = 24;

    // An outlier inflates its own bin's variance, which needs a few rows beside it. The neighbours' variances count as
    // so many more, and are taken from about so many rows on each side.
    private const double LeastRows = 5, PriorRows = 8, NearRows = 40;

    /// <summary>The bins' lower edges: at even values, and at ranks that crowd towards both ends.</summary>
    public static double[] Edges(SortedValues distinct)
    {
        double Share(int bin) => (1 - Math.Cos(Math.PI * bin / RankBins)) / 2;
        double[] ranked =
            distinct.At(
                [.. Enumerable.Range(0, RankBins + 1).Select(bin => (long)(Share(bin) * (distinct.Count - 1)))]);
        return Sorting.Distinct([.. ranked, .. Knots.Quantiles([ranked[0], ranked[^1]], EvenBins + 1)[..^1]])
            .ToArray();
    }

    /// <summary>The bins' mean residuals, with variances from the scatter in and near each.</summary>
    /// <param name="edges">From <see cref="Edges"/>.</param>
    /// <param name="rows">Each row's covariate and weight.</param>
    /// <param name="multipliers">What multiplies the curve in each row.</param>
    /// <param name="residuals">Each row's residual.</param>
    /// <param name="leastVariance">Of a row, which keeps tied rows from seeming exact.</param>
    public static BinnedCurve OfResiduals(
        double[] edges, Points rows, double[] multipliers, double[] residuals, double leastVariance)
    {
        var sums = new Sums[edges.Length];
        double[] x = rows.Values[0];
        for (int i = 0; i < x.Length; i++)
        {
            if (multipliers[i] == 0)
                continue;
            int bin = Sorting.CountUpTo(edges, x[i]) - 1;
            double weight = rows.Weights?[i] ?? 1, size = weight * multipliers[i] * multipliers[i];
            sums[bin] += new Sums(
                weight, size, size * (x[i] - edges[0]), weight * multipliers[i] * residuals[i],
                weight * residuals[i] * residuals[i]);
        }

        List<Sums> bins = Merged(rows.Communicator.Combine(sums, (left, right) => left + right));
        double[] logs = [.. bins.Select(bin => bin.LogVariance(leastVariance))];
        double Variance(Sums bin, int at) =>
            (bin.Scatter + (PriorRows * Math.Exp(NearMean(bins, logs, at)))) / (bin.Rows - 1 + PriorRows) / bin.Size;
        return new(
            [.. bins.Select(bin => edges[0] + (bin.Place / bin.Size))],
            [.. bins.Select(bin => bin.Residual / bin.Size)],
            [.. bins.Select(Variance)]);
    }

    private static List<Sums> Merged(Sums[] sums)
    {
        (List<Sums> bins, Sums open) = ([], default);
        foreach (Sums next in sums)
        {
            open += next;
            if (open.Rows < LeastRows - 1e-6)
                continue;
            bins.Add(open);
            open = default;
        }

        if (bins.Count > 0)
            bins[^1] += open;
        return bins;
    }

    private static double NearMean(List<Sums> bins, double[] values, int at)
    {
        (double sum, double total) = (bins[at].Rows * values[at], bins[at].Rows);
        for (int side = -1; side <= 1; side += 2)
        {
            double left = NearRows;
            for (int bin = at + side; bin >= 0 && bin < bins.Count && left > 0; left -= bins[bin].Rows, bin += side)
            {
                double weight = Math.Min(bins[bin].Rows, left);
                (sum, total) = (sum + (weight * values[bin]), total + weight);
            }
        }

        return sum / total;
    }

    /// <summary>The weighted sums of 1, m^2, m^2 x, m r and r^2, for multipliers m and residuals r.</summary>
    private readonly record struct Sums(double Rows, double Size, double Place, double Residual, double Squares)
    {
        public double Scatter => Math.Max(Squares - (Residual * Residual / Size), 0);

        public static Sums operator +(Sums left, Sums right) => new(
            left.Rows + right.Rows, left.Size + right.Size, left.Place + right.Place, left.Residual + right.Residual,
            left.Squares + right.Squares);

        // The log of a variance on d degrees of freedom is too low by about 1 / d.
        public double LogVariance(double least) => Math.Log((Scatter / (Rows - 1)) + least) + (1 / (Rows - 1));
    }
}
