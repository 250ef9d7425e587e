using System.Numerics;
using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Families;

/// <summary>
/// The penalised likelihood of a law for tallied residuals. Each part has three parameters: the log of its weight, its
/// mean, and the log of its variance's excess over the least.
/// </summary>
/// <param name="Tally">The residuals.</param>
/// <param name="LeastVariance">Of a part.</param>
/// <param name="PriorRows">Each part counts so many more rows, of the typical variance.</param>
internal sealed record MixtureLikelihood(ResidualTally Tally, double LeastVariance, double PriorRows)
{
    private const int MostSteps = 60, BatchesAtOnce = 16;

    private double LeastExcess => 0.01 * LeastVariance;

    /// <summary>
    /// The law of highest likelihood less a price for each part. The last one, if any, is a start too.
    /// </summary>
    public ErrorMixture Select(ErrorMixture? last, int mostParts, double price)
    {
        (ErrorMixture? best, double bestScore) = (null, double.NegativeInfinity);
        ErrorMixture? law = null;
        for (int parts = 1; parts <= mostParts; parts++)
        {
            IEnumerable<ErrorMixture> starts = last?.Weights.Length == parts ? [last] : law is null ? [Start()] : Splits(law);
            (law, double logLik) = starts.Select(Maximise).MaxBy(fit => fit.LogLik);
            if (best is null || logLik - (price * parts) > bestScore)
                (best, bestScore) = (law, logLik - (price * parts));
            else if (!(parts < last?.Weights.Length))
                break;
        }

        return best!;
    }

    /// <summary>
    /// Climbs from a law by damped scoring steps, with the scores' outer product for the information.
    /// </summary>
    public (ErrorMixture Law, double LogLik) Maximise(ErrorMixture start)
    {
        double typical =
            Math.Exp(start.Weights.Select((weight, part) => weight * Math.Log(start.Variances[part])).Sum());
        Point point = At(Step(start, new double[3 * start.Weights.Length]), typical);
        for ((int steps, double damping) = (0, 1e-3); steps < MostSteps && damping < 1e4; steps++)
        {
            Matrix damped = point.Information.Clone();
            for (int i = 0; i < damped.Rows; i++)
                damped[i, i] = IsHeld(point, i) ? 0 : (damped[i, i] * (1 + damping)) + 1e-9;
            double[] step = new SmallCholesky(damped).Solve(point.Gradient);
            if (Simd.Dot(step, point.Gradient) < 0.01 + (1e-6 * Tally.Total))
                break;
            Point next = At(Step(point.Law, step), typical);
            (point, damping) = next.Objective > point.Objective ? (next, Math.Max(damping / 4, 1e-6))
                : (point, (damping * 8) + 0.01);
        }

        return (point.Law, point.LogLik);
    }

    /// <summary>
    /// Writes the derivatives of a row's likelihood over that likelihood, and returns the likelihood.
    /// </summary>
    public double Scores(ErrorMixture law, GridCell cell, Span<double> scores)
    {
        Span<Vector<double>> lanes = stackalloc Vector<double>[scores.Length];
        double total = Scores(law, CellBatch.Of([(cell, 1)]), lanes)[0];
        for (int i = 0; i < scores.Length; i++)
            scores[i] = lanes[i][0];
        return total;
    }

    /// <summary>The information of all the rows and the prior.</summary>
    public Matrix Information(ErrorMixture law) => At(law, law.Variances.Average()).Information;

    /// <summary>The changes in the parameters that shift the law, and that stretch it about zero.</summary>
    public double[][] LocationAndScale(ErrorMixture law) =>
    [
        [.. law.Means.SelectMany(_ => new[] { 0, 1.0, 0 })],
        [.. law.Means.SelectMany((mean, part) => new[] { 0, mean, 2 * law.Variances[part] / Excess(law, part) })],
    ];

    private double Excess(ErrorMixture law, int part) => Math.Max(law.Variances[part] - LeastVariance, LeastExcess);

    // A part on a sharp edge would be narrower than it may. Left in the step, it would leave the others no share of it.
    private bool IsHeld(Point point, int parameter) =>
        parameter % 3 == 2 && point.Gradient[parameter] < 0 && Excess(point.Law, parameter / 3) < 1.001 * LeastExcess;

    private ErrorMixture Start()
    {
        double width = (Tally.Quantile(0.8413) - Tally.Quantile(0.1587)) / 2;
        return ErrorMixture.Normal(Tally.Quantile(0.5), (2 * LeastVariance) + (width * width));
    }

    // What a law lacks is as a rule in its bulk or in its tail.
    private IEnumerable<ErrorMixture> Splits(ErrorMixture law) => new[] { law.Weights, law.Variances }
        .Select(sizes => Array.IndexOf(sizes, sizes.Max())).Distinct().Select(part => Split(law, part));

    // One part becomes two, and the wider lies towards the longer tail, so a mirrored response gets the mirrored law.
    // The other parts stay where they are, which may be on a group of outliers.
    private ErrorMixture Split(ErrorMixture law, int part)
    {
        double skew = Tally.Quantile(0.9) + Tally.Quantile(0.1) - (2 * Tally.Quantile(0.5));
        double half = law.Weights[part] / 2, mean = law.Means[part], excess = Excess(law, part);
        double apart = Math.CopySign(0.45 * Math.Sqrt(law.Variances[part]), skew);
        double[] With(double[] old, double narrow, double wide) => [.. old[..part], narrow, wide, .. old[(part + 1)..]];
        return new ErrorMixture(
            With(law.Weights, half, half),
            With(law.Means, mean - apart, mean + apart),
            With(law.Variances, LeastVariance + (0.4 * excess), LeastVariance + (1.2 * excess)));
    }

    // No parameter moves far at once: the information can be all but singular.
    private ErrorMixture Step(ErrorMixture law, double[] step)
    {
        int parts = law.Weights.Length;
        double[] weights = new double[parts], means = new double[parts], variances = new double[parts];
        double longest = 1;
        for (int i = 0; i < step.Length; i++)
            longest = Math.Max(longest, Math.Abs(step[i]) / (i % 3 == 1 ? Math.Sqrt(law.Variances[i / 3]) : 1));
        for (int part = 0; part < parts; part++)
        {
            weights[part] = law.Weights[part] * Math.Exp(step[3 * part] / longest);
            means[part] = law.Means[part] + (step[(3 * part) + 1] / longest);
            variances[part] =
                LeastVariance + Math.Max(Excess(law, part) * Math.Exp(step[(3 * part) + 2] / longest), LeastExcess);
        }

        Simd.Scale(weights, 1 / weights.Sum());
        return new ErrorMixture(weights, means, variances);
    }

    private Vector<double> Scores(ErrorMixture law, in CellBatch cells, Span<Vector<double>> scores)
    {
        Vector<double> mass = default;
        for (int part = 0; part < law.Weights.Length; part++)
        {
            (Vector<double> own, Vector<double> slope, Vector<double> bend) = cells.Part(law, part);
            mass += scores[3 * part] = own;
            scores[(3 * part) + 1] = own * slope;
            scores[(3 * part) + 2] = own * bend * (Excess(law, part) / 2);
        }

        for (int part = 0; part < law.Weights.Length; part++)
            scores[3 * part] -= law.Weights[part] * mass;
        Vector<double> total = mass + cells.OutlierMass;
        Lanewise.Scale(scores, Vector<double>.One / total);
        return total;
    }

    private (double LogLik, double[] Gradient, Matrix Information) SumOverCells(ErrorMixture law)
    {
        int count = 3 * law.Weights.Length;
        using var scratch = new Rented<Vector<double>>(((2 * BatchesAtOnce) + 1) * count, clear: true);
        Span<Vector<double>> gradient = scratch.Span[..count], scores = scratch.Span[count..];
        Span<Vector<double>> weighted = scores[(BatchesAtOnce * count)..];
        using var products = new LaneProducts(count, count, lower: true);
        double logLik = 0;
        for (int first = 0; first < Tally.Occupied.Length; first += BatchesAtOnce)
        {
            int taken = Math.Min(BatchesAtOnce, Tally.Occupied.Length - first);
            for (int batch = 0, at = 0; batch < taken; batch++)
            {
                ref readonly CellBatch cells = ref Tally.Occupied[first + batch];
                logLik += Simd.SumOfLogs(cells.Weights, Scores(law, cells, scores.Slice(at, count)));
                for (int i = 0; i < count; i++, at++)
                    gradient[i] += weighted[at] = cells.Weights * scores[at];
            }

            products.Add(taken, weighted, scores);
        }

        var sums = new double[count * count];
        products.AddTo(sums);
        return (logLik, Array.ConvertAll(gradient.ToArray(), Vector.Sum),
            Matrix.Of(count, count, (i, j) => sums[(Math.Max(i, j) * count) + Math.Min(i, j)]));
    }

    private Point At(ErrorMixture law, double typical)
    {
        int parts = law.Weights.Length;
        (double logLik, double[] gradient, Matrix information) = SumOverCells(law);
        double logPrior = 0;
        for (int part = 0; part < parts; part++)
        {
            double variance = law.Variances[part], share = Excess(law, part) / variance, ratio = typical / variance;
            logPrior += PriorRows * (Math.Log(law.Weights[part]) + ((Math.Log(ratio) - ratio) / 2));
            gradient[3 * part] += PriorRows * (1 - (parts * law.Weights[part]));
            gradient[(3 * part) + 2] += PriorRows * share * (ratio - 1) / 2;
            information[3 * part, 3 * part] += PriorRows * parts * law.Weights[part];
            information[(3 * part) + 2, (3 * part) + 2] += PriorRows * share * share * Math.Max(ratio, 1) / 2;
        }

        return new Point(law, logLik, logLik + logPrior, gradient, information);
    }

    private sealed record Point(ErrorMixture Law, double LogLik, double Objective, double[] Gradient, Matrix Information);
}
