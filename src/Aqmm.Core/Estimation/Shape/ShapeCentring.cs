using Aqmm.Estimation.Families;

namespace Aqmm.Estimation.Shape;

/// <summary>
/// The location and the scale were fitted under one pooled mixture, whose two scores they make zero on average. So each
/// shape is shifted and stretched until it leaves those means unchanged. The shape's own scores are then uncorrelated
/// with those two, and neither fit needs repeating.
/// </summary>
internal sealed class ShapeCentring
{
    // The shapes that are solved exactly lie at this many standard deviations of the rows' shapes, within these limits.
    private const double Reach = 1.4, LeastReach = 0.03, MostReach = 1;
    private const int MostSteps = 12;

    private readonly double _noise;
    private readonly (double Location, double Scale)[] _scores;

    /// <param name="pooled">The mixture of all rows together.</param>
    /// <param name="tally">The rows, for their typical noise.</param>
    public ShapeCentring(ErrorMixture pooled, ResidualTally tally)
    {
        _noise = (1 / tally.Mean((_, noise) => 1 / (1 + noise))) - 1;
        _scores = [.. Enumerable.Range(0, ResidualGrid.Nodes)
            .Select(node => pooled.Scores(ResidualGrid.Position(node) * Width, _noise, Censoring.None))
            .Select(own => (own.Location * Width, own.Scale * (1 + _noise)))];
    }

    /// <summary>That of a typical row.</summary>
    public double Noise => _noise;

    private double Width => Math.Sqrt(1 + _noise);

    /// <summary>
    /// The <see cref="ErrorShape.Centring"/> for shapes of this mixture with these standard deviations.
    /// </summary>
    public double[] Solve(ErrorMixture mixture, double skewDeviation, double tailDeviation)
    {
        (double At, double Weight)[] nodes = [.. Enumerable.Range(2, ResidualGrid.Nodes - 4)
            .Select(node => (At: ResidualGrid.Position(
                node), Weight: Width * mixture.Density(ResidualGrid.Position(node) * Width, _noise)
                * (ResidualGrid.Position(node + 1) - ResidualGrid.Position(node - 1)) / 2))
            .Where(node => node.Weight > 1e-10)];
        (double Location, double Scale) target = Means(nodes, 0, 0);
        double s = Math.Clamp(Reach * skewDeviation, LeastReach, MostReach);
        double t = Math.Clamp(Reach * tailDeviation, LeastReach, MostReach);
        double[] none = new double[ErrorShape.CentringLength], centring = new double[none.Length];
        double[] At(int skew, int tail)
        {
            var shape = new ErrorShape(skew * s, tail * t, none);
            return Balance(Array.ConvertAll(nodes, node => (shape.Apply(node.At), node.Weight)), target);
        }

        (double[] right, double[] left, double[] up, double[] down) = (At(1, 0), At(-1, 0), At(0, 1), At(0, -1));
        double[][] corners = [At(1, 1), At(-1, 1), At(1, -1), At(-1, -1)];
        for (int i = 0; i < 2; i++)
        {
            double[] own =
            [
                (right[i] - left[i]) / (2 * s), (up[i] - down[i]) / (2 * t),
                (right[i] + left[i]) / (2 * s * s), (up[i] + down[i]) / (2 * t * t),
                (corners[0][i] - corners[1][i] - corners[2][i] + corners[3][i]) / (4 * s * t),
            ];
            own.CopyTo(centring, own.Length * i);
        }

        return centring;
    }

    // Newton's method for the shift and the log of the stretch, with steps that must bring the means nearer.
    private double[] Balance((double At, double Weight)[] nodes, (double Location, double Scale) target)
    {
        const double h = 1e-3;
        (double Location, double Scale) Miss(double shift, double stretch)
        {
            (double location, double scale) = Means(nodes, shift, stretch);
            return (location - target.Location, scale - target.Scale);
        }

        static double Size((double Location, double Scale) miss) => double.Hypot(miss.Location, miss.Scale);
        (double a, double b, var miss) = (0, 0, Miss(0, 0));
        for (int step = 0; step < MostSteps && Size(miss) > 1e-6; step++)
        {
            (var shifted, var stretched) = (Miss(a + h, b), Miss(a, b + h));
            (double p, double q) = (shifted.Location - miss.Location, stretched.Location - miss.Location);
            (double r, double u) = (shifted.Scale - miss.Scale, stretched.Scale - miss.Scale);
            double da = -h * ((u * miss.Location) - (q * miss.Scale)) / ((p * u) - (q * r));
            double db = -h * ((p * miss.Scale) - (r * miss.Location)) / ((p * u) - (q * r));
            double length = Math.Min(1, 0.5 / double.Hypot(da, db));
            while (length > 1e-3 && !(Size(Miss(a + (length * da), b + (length * db))) < Size(miss)))
                length /= 3;
            if (!(length > 1e-3))
                break;
            (a, b) = (a + (length * da), b + (length * db));
            miss = Miss(a, b);
        }

        return [a, b];
    }

    private (double Location, double Scale) Means((double At, double Weight)[] nodes, double shift, double stretch)
    {
        const double half = (ResidualGrid.Nodes - 1) / 2.0;
        double factor = Math.Exp(stretch), location = 0, scale = 0;
        foreach ((double at, double weight) in nodes)
        {
            double x = shift + (factor * at), place = half + (half * x / (2 + Math.Abs(x)));
            int node = Math.Clamp((int)place, 0, ResidualGrid.Nodes - 2);
            location += weight * double.Lerp(_scores[node].Location, _scores[node + 1].Location, place - node);
            scale += weight * double.Lerp(_scores[node].Scale, _scores[node + 1].Scale, place - node);
        }

        return (location, scale);
    }
}
