using Aqmm.Algebra;

namespace Aqmm.Models;

/// <summary>How the errors of different quantiles go together. Each fit holds its own block of the whole.</summary>
/// <param name="Fits">The places of the fits that are covered, ascending. All of them have errors.</param>
/// <param name="Covariance">Cov(b_i, b_j) for each pair i &lt; j of those, in the order 01, 02, 12, 03, 13...</param>
/// <param name="SmoothingBias">The same for the allowance for smoothing bias, or null if that is unknown.</param>
internal sealed record JointState(int[] Fits, double[][] Covariance, double[][]? SmoothingBias)
{
    // The blocks grow with the square of the number of quantiles. This many numbers are 10 MB of a model file.
    private const int MostNumbers = 500_000, LeastFits = 3;

    // The jackknife keeps each unit's influence on each coefficient of each covered fit. This many are 1 GiB.
    private const double MostInfluences = 1 << 27;

    /// <summary>How many fits can be covered.</summary>
    public static int MostFits(int width, double units = 1) => Math.Max(
        (int)Math.Min((1 + Math.Sqrt(1 + (8.0 * MostNumbers / width / width))) / 2, MostInfluences / units / width),
            LeastFits);

    /// <summary>The fits that have errors or, if their blocks would be too large, an even selection of them.</summary>
    public static int[] Choose(FitState[] fits, int width, Predicate<int>? isAvailable = null)
    {
        int[] ascending = [.. Enumerable.Range(0, fits.Length)
            .Where(fit => fits[fit].Uncertainty is not null && isAvailable?.Invoke(fit) != false)
            .OrderBy(fit => fits[fit].Tau)];
        return [.. Spread(ascending, MostFits(width)).Order()];
    }

    /// <summary>At most so many of the items, evenly spaced from the first to the last.</summary>
    public static T[] Spread<T>(T[] items, int most) => items.Length <= most ? items
        : [.. Enumerable.Range(0, most).Select(i => items[(int)Math.Round(i * (items.Length - 1.0) / (most - 1))])];

    /// <summary>Gathers the blocks, given two fits' places. Null if fewer than two fits have errors.</summary>
    public static JointState? Of(
        FitState[] fits,
        int width,
        Func<int, int, Matrix> covariance,
        Func<int, int, Matrix>? smoothingBias,
        Predicate<int>? isAvailable = null)
    {
        int[] chosen = Choose(fits, width, isAvailable);
        double[][] Blocks(Func<int, int, Matrix> block) =>
            [.. chosen.SelectMany((second, place) => chosen[..place].Select(first => block(first, second).Values))];
        return chosen.Length < 2 ? null
            : new(chosen, Blocks(covariance), smoothingBias is null ? null : Blocks(smoothingBias));
    }

    public static int Pairs(int fits) => fits * (fits - 1) / 2;

    /// <summary>Where the block of two covered fits is, given first &lt; second.</summary>
    public int PlaceOf(int first, int second) => Pairs(Array.IndexOf(Fits, second)) + Array.IndexOf(Fits, first);
}
