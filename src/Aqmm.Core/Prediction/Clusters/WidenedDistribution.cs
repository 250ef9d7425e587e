using Aqmm.Estimation.Families;

namespace Aqmm.Prediction;

/// <summary>How much a row's unknown effects vary: three standard deviations.</summary>
/// <param name="Location">Of the effects on its location, in units of its scale.</param>
/// <param name="Linked">Of what those same effects add to its log scale.</param>
/// <param name="Own">Of the clusters' own effects on its log scale.</param>
internal readonly record struct Widening(double Location, double Linked, double Own)
{
    /// <summary>That of the row's errors, which the effects dilute as noise would.</summary>
    public ErrorShape Shape { get; init; }

    public bool IsZero => this is { Location: 0, Linked: 0, Own: 0 };

    public double Noise => Location * Location;
}

/// <summary>
/// The distribution of a x + exp(b x + c w) e, where x and w are standard normal, e has the error distribution, and a,
/// b and c are a <see cref="Widening"/>. It is worked out at the nodes of a grid, as rows come to need them,
/// and interpolated. Threads may share it.
/// </summary>
/// <param name="law">Of e.</param>
/// <param name="taus">The quantiles that are wanted.</param>
/// <param name="linkSign">The sign of b.</param>
/// <param name="scoreTolerance">By so much a tabulated z-score may be off, to save working it out.</param>
internal sealed class WidenedDistribution(ErrorMixture law, double[] taus, int linkSign, double scoreTolerance = 0)
{
    // These keep the error of interpolation near a thousandth of the distribution's width.
    private const int LocationSteps = 96, SpreadSteps = 64;
    private const double SpreadStep = 0.04;

    // z-scores are tabulated at even steps of asinh, out to 27 widths, and go on straight from there.
    private const int ScoreSteps = 160;
    private const double ScoreReach = 4;

    private const int Side = SpreadSteps + 1;

    private static readonly double[] Abscissae =
        [.. Enumerable.Range(0, ScoreSteps + 1).Select(i => Math.Sinh(((2.0 * i / ScoreSteps) - 1) * ScoreReach))];

    private readonly double[]?[]?[]?[] _quantiles = new double[LocationSteps + 1][][][];
    private readonly double[]?[]?[]?[] _scores = new double[LocationSteps + 1][][][];

    /// <summary>One for each tau.</summary>
    public void Quantiles(Widening widening, Span<double> quantiles)
    {
        Span<(int Node, double Weight)> corners = stackalloc (int, double)[8];
        double width = Width(widening.Location);
        quantiles.Clear();
        foreach ((int node, double weight) in corners[..Corners(widening, corners)])
        {
            double[] own = Slot(_quantiles, node) ??= QuantilesAt(node);
            for (int i = 0; i < own.Length; i++)
                quantiles[i] += weight * width * own[i];
        }

        foreach (ref double quantile in quantiles)
            quantile = widening.Shape.Apply(quantile, widening.Noise);
    }

    /// <summary>The normal deviate with the same centile as this value.</summary>
    public double Score(Widening widening, double value)
    {
        Span<(int Node, double Weight)> corners = stackalloc (int, double)[8];
        double x = widening.Shape.Remove(value, widening.Noise) / Width(widening.Location), score = 0;
        int at = (int)Math.Clamp(((Math.Asinh(x) / ScoreReach) + 1) * ScoreSteps / 2, 0, ScoreSteps - 1);
        double share = (x - Abscissae[at]) / (Abscissae[at + 1] - Abscissae[at]);
        foreach ((int node, double weight) in corners[..Corners(widening, corners)])
        {
            double[] own = Slot(_scores, node) ??= ScoresAt(node);
            score += weight * (own[at] + (share * (own[at + 1] - own[at])));
        }

        return score;
    }

    /// <summary>The inverse of <see cref="Score"/>.</summary>
    public double Value(Widening widening, double score)
    {
        Span<(int Node, double Weight)> corners = stackalloc (int, double)[8];
        corners = corners[..Corners(widening, corners)];
        (int low, int high) = (0, ScoreSteps);
        (double below, double above) = (ScoreAt(corners, low), ScoreAt(corners, high));
        while (high - low > 1)
        {
            int middle = (low + high) / 2;
            double own = ScoreAt(corners, middle);
            (low, below, high, above) = own <= score ? (middle, own, high, above) : (low, below, middle, own);
        }

        double share = above > below ? (score - below) / (above - below) : 0;
        double value = Width(widening.Location) * double.Lerp(Abscissae[low], Abscissae[high], share);
        return widening.Shape.Apply(value, widening.Noise);
    }

    private double ScoreAt(ReadOnlySpan<(int Node, double Weight)> corners, int abscissa)
    {
        double score = 0;
        foreach ((int node, double weight) in corners)
            score += weight * (Slot(_scores, node) ??= ScoresAt(node))[abscissa];
        return score;
    }

    // Rows reach few of the 400,000 nodes, so the grid's lines are made as they are needed.
    private static ref double[]? Slot(double[]?[]?[]?[] tables, int node)
    {
        double[]?[]?[] plane = tables[node / (Side * Side)] ??= new double[Side][][];
        return ref (plane[node / Side % Side] ??= new double[Side][])[node % Side];
    }

    private static double Width(double location) => Math.Sqrt(1 + (location * location));

    private static int Corners(Widening widening, Span<(int Node, double Weight)> corners)
    {
        corners[0] = (0, 1);
        int count = Split(corners, 1, LocationSteps * (1 - (1 / (1 + widening.Location))), LocationSteps, Side * Side);
        count = Split(corners, count, widening.Linked / SpreadStep, SpreadSteps, Side);
        return Split(corners, count, widening.Own / SpreadStep, SpreadSteps, 1);
    }

    // Shares each corner between the two nodes on either side of a place on one axis.
    private static int Split(Span<(int Node, double Weight)> corners, int count, double place, int steps, int stride)
    {
        if (!(place > 0))
            return count;
        int below = (int)Math.Min(place, steps - 1);
        double share = Math.Min(place - below, 1);
        for (int i = 0; i < count; i++)
        {
            (int node, double weight) = corners[i];
            corners[i] = (node + (below * stride), weight * (1 - share));
            corners[count + i] = (node + ((below + 1) * stride), weight * share);
        }

        return 2 * count;
    }

    private double[] QuantilesAt(int node)
    {
        NormalMixture mixture = MixtureAt(node);
        return Array.ConvertAll(taus, mixture.Quantile);
    }

    private double[] ScoresAt(int node) => scoreTolerance > 0
        ? MixtureAt(node).Scores(Abscissae, scoreTolerance)
        : Array.ConvertAll(Abscissae, MixtureAt(node).Score);

    // In units of the width. The last node of the first axis stands for effects that dwarf the errors.
    private NormalMixture MixtureAt(int node)
    {
        double share = Math.Min((double)(node / (Side * Side)) / LocationSteps, 1 - 1e-9), a = share / (1 - share);
        double b = linkSign * (node / Side % Side) * SpreadStep, c = node % Side * SpreadStep, width = Width(a);

        // Where the effects dwarf the errors, the integrand is a step in x, which Gauss-Hermite points would miss. So x
        // is split into narrow normal distributions that overlap, and within each of those the row is taken as linear
        // in x.
        double blur = b == 0 ? 1 : 0.13;
        (double At, double Weight)[] xs = b == 0 ? [(0, 1)] : Trapezoid(0.2, 30, Math.Sqrt(1 - (blur * blur)));
        (double At, double Weight)[] ws = c == 0 ? [(0, 1)] : c < 0.5 ? Trapezoid(1, 5, 1) : Trapezoid(0.5, 10, 1);
        List<NormalMixture.Part> parts = [];
        foreach ((double x, double xWeight) in xs)
        {
            foreach ((double w, double wWeight) in Array.FindAll(ws, own => own.Weight * xWeight > 1e-10))
            {
                double spread = Math.Exp((b * x) + (c * w)), within = Math.Exp(b * b * blur * blur / 2);
                for (int part = 0; part < law.Weights.Length; part++)
                {
                    double mean = spread * within * law.Means[part], slope = blur * (a + (b * mean));
                    double variance = (Math.Pow(spread * within * within, 2) * law.Variances[part]) + (slope * slope);
                    double weight = xWeight * wWeight * law.Weights[part];
                    parts.Add(new(weight, ((a * x) + mean) / width, Math.Sqrt(variance) / width));
                }
            }
        }

        return new([.. parts]);
    }

    private static (double At, double Weight)[] Trapezoid(double step, int half, double deviation)
    {
        double[] places = [.. Enumerable.Range(-half, (2 * half) + 1).Select(i => i * step)];
        double Density(double x) => Math.Exp(-x * x / (2 * deviation * deviation));
        double total = places.Sum(Density);
        return Array.ConvertAll(places, x => (x, Density(x) / total));
    }
}
