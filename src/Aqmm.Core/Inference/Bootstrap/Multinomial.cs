using Aqmm.Simulation;

namespace Aqmm.Inference.Bootstrap;

/// <summary>
/// Draws with replacement from items in proportion to their masses. Weights can ask for 1e12 draws, so it halves.
/// </summary>
internal sealed class Multinomial
{
    private const double FewTrials = 16;

    private readonly double[] _below;
    private readonly double _trials;

    /// <summary>There are as many draws as the masses add up to, so each item's mean count is its mass.</summary>
    public Multinomial(double[] masses)
    {
        _below = new double[masses.Length + 1];
        for (int item = 0; item < masses.Length; item++)
            _below[item + 1] = _below[item] + masses[item];
        _trials = Math.Max(Math.Round(_below[^1]), 1);
    }

    public double[] Draw(SeededRandom random, double? trials = null)
    {
        var counts = new double[_below.Length - 1];
        if (counts.Length > 0)
            Spread(trials ?? _trials, 0, counts.Length, counts, random);
        return counts;
    }

    // The rank-th smallest of the trials' uniform numbers has a beta distribution, and settles all those on one side of
    // it.
    private static double Binomial(double trials, double chance, SeededRandom random)
    {
        if (chance is <= 0 or >= 1)
            return chance <= 0 ? 0 : trials;
        double successes = 0;
        while (trials > FewTrials)
        {
            double rank = Math.Ceiling(trials / 2), left = Gamma(rank, random);
            double middle = left / (left + Gamma(trials + 1 - rank, random));
            (successes, trials, chance) = middle <= chance
                ? (successes + rank, trials - rank, (chance - middle) / (1 - middle))
                : (successes, rank - 1, chance / middle);
        }

        for (; trials > 0; trials--)
            successes += random.NextDouble() < chance ? 1 : 0;
        return successes;
    }

    // Marsaglia and Tsang's method, for a shape of at least one.
    private static double Gamma(double shape, SeededRandom random)
    {
        double centre = shape - (1.0 / 3);
        while (true)
        {
            double normal = random.Normal(), root = 1 + (normal / Math.Sqrt(9 * centre)), cube = root * root * root;
            double logChance = (normal * normal / 2) + (centre * (1 - cube + Math.Log(cube)));
            if (cube > 0 && Math.Log(1 - random.NextDouble()) < logChance)
                return centre * cube;
        }
    }

    private void Spread(double trials, int first, int end, double[] counts, SeededRandom random)
    {
        if (trials == 0 || end - first == 1)
        {
            counts[first] = trials;
            return;
        }

        int middle = first + ((end - first) / 2);
        double left = Binomial(trials, (_below[middle] - _below[first]) / (_below[end] - _below[first]), random);
        Spread(left, first, middle, counts, random);
        Spread(trials - left, middle, end, counts, random);
    }
}
