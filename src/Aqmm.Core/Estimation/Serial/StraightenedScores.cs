using Aqmm.Estimation.Families;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// Score tables for a location whose errors are correlated. A cavity takes out of the fit the share of a row's score
/// that its neighbours would have in common with it, which is too much of whatever is not linear in the error. In short
/// series that moves each residual towards the mixture's peaks, which then grow into a comb. So the location's score
/// is moved towards Huber's, the further the greater the design effect and the noise are.
/// </summary>
internal static class StraightenedScores
{
    private const int Nodes = ResidualGrid.Nodes;

    // Huber's score is flat beyond so many standard deviations. Half the move is made at this noise.
    private const double Reach = 3, HalfNoise = 0.05;

    /// <param name="mixture">Of the errors.</param>
    /// <param name="tally">The rows.</param>
    /// <param name="control">The constants.</param>
    /// <param name="designEffect">Of a sum of a series' errors. At one, the tables are the mixture's own.</param>
    public static ScoreTables Of(ErrorMixture mixture, ResidualTally tally, FitControl control, double designEffect)
    {
        Layer[] layers = [.. Enumerable.Range(0, ResidualGrid.Layers)
            .Select(layer => Layer.Of(mixture, layer, 1 - (1 / (designEffect * designEffect))))];
        double origin =
            tally.Mean((layer, _) => layers[layer].WithScale) / tally.Mean((layer, _) => layers[layer].WithLocation);
        var tables = ScoreTables.Of(mixture, tally, control, origin);
        (double[] location, int length) = (tables.Location, tables.Scale.Length);
        for (int index = 0; index < length; index++)
        {
            (GridCell cell, int node) = (ResidualGrid.Cell(index), index % Nodes);
            (Layer layer, double total) = (layers[cell.Layer], 1 + cell.Noise);
            double own = location[length + index], information = layer.Information * total;
            location[index] =
                double.Lerp(location[index], layer.Scores[(int)cell.Censoring][node] * Math.Sqrt(total), layer.Share);
            location[length + index] = double.Lerp(
                own, cell.Censoring == Censoring.None ? information : Math.Min(own, information), layer.Share);
        }

        return tables with
        {
            Overweight =
            double.Lerp(tables.Overweight, 1, tally.Mean((layer, _) => layers[layer].Share))
        };
    }

    /// <param name="Share">Huber's share of the score.</param>
    /// <param name="Scores">
    /// His score at each node, by censoring. Its mean is zero, and its variance its information.
    /// </param>
    /// <param name="Information">His.</param>
    /// <param name="WithLocation">The covariance of the moved score with the mixture's own for the location.</param>
    /// <param name="WithScale">That with the mixture's for the scale.</param>
    private sealed record Layer(
        double Share, double[][] Scores, double Information, double WithLocation, double WithScale)
    {
        public static Layer Of(ErrorMixture mixture, int layer, double strength)
        {
            double noise = ResidualGrid.Noise(layer), share = strength * noise / (noise + HalfNoise);
            double middle =
                mixture.Quantile(0.5, noise), reach = Reach * Math.Sqrt(Math.Pow(mixture.Width(), 2) + noise);
            var own = new RowScores[Nodes];
            double[] masses = new double[Nodes], huber = new double[Nodes];
            for (int node = 0; node < Nodes; node++)
            {
                double residual = ResidualGrid.Cell((layer * Nodes) + node).Residual;
                own[node] = mixture.Scores(residual, noise, Censoring.None);
                huber[node] = Math.Clamp(residual - middle, -reach, reach);
                masses[node] = node is < 2 or >= Nodes - 2 ? 0
                    : own[node].Likelihood * own[node].Ordinary * (
                        ResidualGrid.Position(node + 1) - ResidualGrid.Position(node - 1));
            }

            double total = masses.Sum();
            double Mean(Func<int, double> value) => masses.Select((mass, node) => mass * value(node)).Sum() / total;

            // A gross outlier still says nothing.
            double centre = Mean(node => huber[node]);
            huber = [.. huber.Select((value, node) => (value - centre) * own[node].Ordinary)];
            double slope =
                Mean(node => huber[node] * own[node].Location), size = slope / Mean(node => huber[node] * huber[node]);
            Kernels.Simd.Scale(huber, size);
            double Moved(int node) => double.Lerp(own[node].Location, huber[node], share);
            return new(
                share, [huber, TailMeans(huber, masses, 0, 1), TailMeans(huber, masses, Nodes - 1, -1)], slope * size,
                Mean(node => Moved(node) * own[node].Location), Mean(node => Moved(node) * own[node].Scale));
        }

        // The mean score from one end up to each node.
        private static double[] TailMeans(double[] scores, double[] masses, int end, int step)
        {
            var means = new double[Nodes];
            double sum = 0, mass = 0;
            for (int node = end; node is >= 0 and < Nodes; node += step)
            {
                double whole = mass + (masses[node] / 2);
                means[node] = whole > 0 ? (sum + (scores[node] * masses[node] / 2)) / whole : scores[node];
                (sum, mass) = (sum + (scores[node] * masses[node]), mass + masses[node]);
            }

            return means;
        }
    }
}
