using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Families;

/// <summary>
/// The penalised likelihood of a mixture for tallied residuals. Each component has three parameters: the log of its
/// weight, its mean, and the log of its variance's excess over the least.
/// </summary>
/// <param name="Tally">The residuals.</param>
/// <param name="LeastVariance">Of a component.</param>
/// <param name="PriorRows">Each component counts so many more rows, of the typical variance.</param>
internal sealed record MixtureLikelihood(ResidualTally Tally, double LeastVariance, double PriorRows)
{
    public const int MostSteps = 300;

    private const int BatchesAtOnce = 16;

    // A fit with a smaller share of an average is not worth its time.
    private const double LeastShare = 0.01;

    private double LeastExcess => 0.01 * LeastVariance;

    /// <summary>
    /// Fits ever more components, each of which must earn a threshold. A fit whose gain is near that is averaged with
    /// those before it. The last mixture, if any, is a start too.
    /// </summary>
    public ErrorMixture Select(ErrorMixture? last, int mostComponents, double threshold)
    {
        (ErrorMixture Mixture, double Share)[] earlier = [.. last?.Members() ?? []], average = [];
        (ErrorMixture? mixture, double score, double reach) = (null, 0, 1);
        for (int count = 1; count <= mostComponents && reach > 0; count++)
        {
            ErrorMixture? same = Array.Find(earlier, own => own.Mixture.Weights.Length == count).Mixture
                ?? (last?.Rejected?.Weights.Length == count ? last.Rejected : null);
            IEnumerable<ErrorMixture> starts =
                same is not null ? [same] : mixture is null ? [Start()] : Splits(mixture);
            (mixture, double logLik, _, _) = starts.Select(Climb).MaxBy(fit => fit.LogLik)!;
            double gain = logLik - (threshold * count) - score;
            double share = count == 1 ? 1 : reach * Selection.Share(gain + threshold, threshold);
            average = [.. average.Select(own => (own.Mixture, Share: own.Share * (1 - share)))
                .Append((Mixture: mixture, Share: share)).Where(own => own.Share > LeastShare)];
            score += share * gain;

            // The search goes on as far as this fit was kept, or as the last mixture had more components.
            double larger = earlier.Sum(own => own.Mixture.Weights.Length > count ? own.Share : 0);
            reach = Math.Min(2 * Math.Max(share, larger), 1);
        }

        return ErrorMixture.Average(average) with { Rejected = average[^1].Mixture == mixture ? null : mixture };
    }

    /// <summary>Refits each of the mixtures that the start averages, and keeps their shares.</summary>
    public MixtureFit Maximise(ErrorMixture start)
    {
        (MixtureFit Fit, double Share)[] fits = [.. start.Members().Select(own => (Climb(own.Mixture), own.Share))];
        return new(
            ErrorMixture.Average(Array.ConvertAll(fits, own => (own.Fit.Mixture, own.Share))),
            fits.Sum(own => own.Share * own.Fit.LogLik),
            fits.Max(own => own.Fit.Steps),
            Array.TrueForAll(fits, own => own.Fit.Converged));
    }

    /// <summary>
    /// Writes the derivatives of a row's likelihood over that likelihood, and returns the likelihood.
    /// </summary>
    public double Scores(ErrorMixture mixture, GridCell cell, Span<double> scores)
    {
        Span<Vector<double>> lanes = stackalloc Vector<double>[scores.Length];
        double total = Scores(mixture, Excesses(mixture), CellBatch.Of([(cell, 1)]), lanes)[0];
        for (int i = 0; i < scores.Length; i++)
            scores[i] = lanes[i][0];
        return total;
    }

    /// <summary>A table of one combination of those scores, in the layers that have rows.</summary>
    public double[] Tabulate(ErrorMixture mixture, double[] loadings)
    {
        double[] table = new double[Tally.Weights.Length], excesses = Excesses(mixture);
        var cells = new (GridCell, double)[Simd.Lanes];
        Span<Vector<double>> scores = stackalloc Vector<double>[loadings.Length];
        for (int end = ResidualGrid.Nodes; end <= table.Length; end += ResidualGrid.Nodes)
        {
            bool hasRows = Tally.ByLayer[ResidualGrid.Cell(end - 1).Layer] > 0;
            for (int first = end - ResidualGrid.Nodes; hasRows && first < end; first += cells.Length)
            {
                int count = Math.Min(cells.Length, end - first);
                for (int lane = 0; lane < count; lane++)
                    cells[lane] = (ResidualGrid.Cell(first + lane), 1);
                Scores(mixture, excesses, CellBatch.Of(cells.AsSpan(0, count)), scores);
                Vector<double> sum = default;
                for (int i = 0; i < loadings.Length; i++)
                    sum += loadings[i] * scores[i];
                for (int lane = 0; lane < count; lane++)
                    table[first + lane] = sum[lane];
            }
        }

        return table;
    }

    /// <summary>The information of all the rows and the prior.</summary>
    public Matrix Information(ErrorMixture mixture) => At(mixture, mixture.Variances.Average()).Information;

    /// <summary>The changes in the parameters that shift the mixture, and that stretch it about zero.</summary>
    public double[][] LocationAndScale(ErrorMixture mixture) =>
    [
        [.. mixture.Means.SelectMany(_ => new[] { 0, 1.0, 0 })],
        [.. mixture.Means.SelectMany((mean, k) => new[] { 0, mean, 2 * mixture.Variances[k] / Excess(mixture, k) })],
    ];

    // By damped scoring steps, with the scores' outer product for the information.
    private MixtureFit Climb(ErrorMixture start)
    {
        double typical =
            Math.Exp(start.Weights.Select((weight, k) => weight * Math.Log(start.Variances[k])).Sum());
        Point point = At(Step(start, new double[3 * start.Weights.Length]), typical);
        int steps = 0;
        for (double damping = 1e-3; steps < MostSteps && damping < 1e4; steps++)
        {
            Matrix damped = point.Information.Clone();
            for (int i = 0; i < damped.Rows; i++)
                damped[i, i] = IsHeld(point, i) ? 0 : (damped[i, i] * (1 + damping)) + 1e-9;
            double[] step = new SmallCholesky(damped).Solve(point.Gradient);
            if (Simd.Dot(step, point.Gradient) < 0.01 + (1e-6 * Tally.Total))
                return new(point.Mixture, point.LogLik, steps, Converged: true);
            Point next = At(Step(point.Mixture, step), typical);
            (point, damping) = next.Objective > point.Objective ? (next, Math.Max(damping / 4, 1e-6))
                : (point, (damping * 8) + 0.01);
        }

        // Where even the shortest step gains nothing, the mixture is at a limit of its variances.
        return new(point.Mixture, point.LogLik, steps, Converged: steps < MostSteps);
    }

    private double Excess(ErrorMixture mixture, int k) => Math.Max(mixture.Variances[k] - LeastVariance, LeastExcess);

    // A component on a sharp edge would be narrower than it may. Left in the step, it would leave the others no share
    // of it.
    private bool IsHeld(Point point, int parameter) =>
        parameter % 3 == 2 && point.Gradient[parameter] < 0
            && Excess(point.Mixture, parameter / 3) < 1.001 * LeastExcess;

    private ErrorMixture Start()
    {
        double width = (Tally.Quantile(0.8413) - Tally.Quantile(0.1587)) / 2;
        return ErrorMixture.Normal(Tally.Quantile(0.5), (2 * LeastVariance) + (width * width));
    }

    // What a mixture lacks is as a rule in its bulk or in its tail.
    private IEnumerable<ErrorMixture> Splits(ErrorMixture mixture) => new[] { mixture.Weights, mixture.Variances }
        .Select(sizes => Array.IndexOf(sizes, sizes.Max())).Distinct().Select(k => Split(mixture, k));

    // One component becomes two, and the wider lies towards the longer tail, so a mirrored response gets the mirrored
    // distribution. The other components stay where they are, which may be on a group of outliers.
    private ErrorMixture Split(ErrorMixture mixture, int k)
    {
        double skew = Tally.Quantile(0.9) + Tally.Quantile(0.1) - (2 * Tally.Quantile(0.5));
        double half = mixture.Weights[k] / 2, mean = mixture.Means[k], excess = Excess(mixture, k);
        double apart = Math.CopySign(0.45 * Math.Sqrt(mixture.Variances[k]), skew);
        double[] With(double[] old, double narrow, double wide) => [.. old[..k], narrow, wide, .. old[(k + 1)..]];
        return new ErrorMixture(
            With(mixture.Weights, half, half),
            With(mixture.Means, mean - apart, mean + apart),
            With(mixture.Variances, LeastVariance + (0.4 * excess), LeastVariance + (1.2 * excess)));
    }

    // No parameter moves far at once: the information can be all but singular.
    private ErrorMixture Step(ErrorMixture mixture, double[] step)
    {
        int components = mixture.Weights.Length;
        double[] weights = new double[components], means = new double[components], variances = new double[components];
        static double Short(double move) => Math.Clamp(move, -1, 1);
        for (int k = 0; k < components; k++)
        {
            weights[k] = mixture.Weights[k] * Math.Exp(Short(step[3 * k]));
            double deviation = Math.Sqrt(mixture.Variances[k]);
            means[k] = mixture.Means[k] + (deviation * Short(step[(3 * k) + 1] / deviation));
            variances[k] =
                LeastVariance + Math.Max(Excess(mixture, k) * Math.Exp(Short(step[(3 * k) + 2])), LeastExcess);
        }

        Simd.Scale(weights, 1 / weights.Sum());
        return new ErrorMixture(weights, means, variances);
    }

    private double[] Excesses(ErrorMixture mixture) =>
        Array.ConvertAll(mixture.Variances, variance => Math.Max(variance - LeastVariance, LeastExcess));

    private static Vector<double> Scores(
        ErrorMixture mixture, double[] excesses, in CellBatch cells, Span<Vector<double>> scores)
    {
        Vector<double> mass = default;
        for (int k = 0; k < mixture.Weights.Length; k++)
        {
            (Vector<double> own, Vector<double> slope, Vector<double> curvature) = cells.Component(mixture, k);
            mass += scores[3 * k] = own;
            scores[(3 * k) + 1] = own * slope;
            scores[(3 * k) + 2] = own * curvature * (excesses[k] / 2);
        }

        for (int k = 0; k < mixture.Weights.Length; k++)
            scores[3 * k] -= mixture.Weights[k] * mass;
        Vector<double> total = mass + cells.OutlierMass;
        Lanewise.Scale(scores, Vector<double>.One / total);
        return total;
    }

    private (double LogLik, double[] Gradient, Matrix Information) SumOverCells(ErrorMixture mixture)
    {
        int count = 3 * mixture.Weights.Length;
        using var scratch = new Rented<Vector<double>>(((2 * BatchesAtOnce) + 1) * count, clear: true);
        Span<Vector<double>> gradient = scratch.Span[..count], scores = scratch.Span[count..];
        Span<Vector<double>> weighted = scores[(BatchesAtOnce * count)..];
        using var products = new LaneProducts(count, count, lower: true);
        (Vector<double> logLik, double[] excesses) = (default, Excesses(mixture));
        for (int first = 0; first < Tally.Occupied.Length; first += BatchesAtOnce)
        {
            int taken = Math.Min(BatchesAtOnce, Tally.Occupied.Length - first);
            for (int batch = 0, at = 0; batch < taken; batch++)
            {
                ref readonly CellBatch cells = ref Tally.Occupied[first + batch];
                logLik += cells.Weights * Simd.Log(Scores(mixture, excesses, cells, scores.Slice(at, count)));
                for (int i = 0; i < count; i++, at++)
                    gradient[i] += weighted[at] = cells.Weights * scores[at];
            }

            products.Add(taken, weighted, scores);
        }

        var sums = new double[count * count];
        products.AddTo(sums);
        return (Vector.Sum(logLik), Array.ConvertAll(gradient.ToArray(), Vector.Sum),
            Matrix.Of(count, count, (i, j) => sums[(Math.Max(i, j) * count) + Math.Min(i, j)]));
    }

    private Point At(ErrorMixture mixture, double typical)
    {
        int components = mixture.Weights.Length;
        (double logLik, double[] gradient, Matrix information) = SumOverCells(mixture);
        double logPrior = 0;
        for (int k = 0; k < components; k++)
        {
            double variance = mixture.Variances[k], share = Excess(mixture, k) / variance, ratio = typical / variance;
            logPrior += PriorRows * (Math.Log(mixture.Weights[k]) + ((Math.Log(ratio) - ratio) / 2));
            gradient[3 * k] += PriorRows * (1 - (components * mixture.Weights[k]));
            gradient[(3 * k) + 2] += PriorRows * share * (ratio - 1) / 2;
            information[3 * k, 3 * k] += PriorRows * components * mixture.Weights[k];
            information[(3 * k) + 2, (3 * k) + 2] += PriorRows * share * share * Math.Max(ratio, 1) / 2;
        }

        return new Point(mixture, logLik, logLik + logPrior, gradient, information);
    }

    private sealed record Point(
        ErrorMixture Mixture, double LogLik, double Objective, double[] Gradient, Matrix Information);
}

internal sealed record MixtureFit(ErrorMixture Mixture, double LogLik, int Steps, bool Converged);
