namespace Aqmm.Prediction;

/// <summary>A distribution that is held to a monotone curve.</summary>
/// <param name="lattice">Its rows, and the points along the curve.</param>
/// <param name="free">The distribution at the lattice's rows.</param>
internal sealed class MonotoneRows(MonotoneLattice lattice, PopulationRows free) : PopulationRows
{
    public override double Quantile(int row, double z) => lattice.Hold(row, point => free.Quantile(point, z));

    // Where the quantile was monotone already, the free score is the answer.
    public override double Score(int row, double value)
    {
        double guess = free.Score(row, value), miss = Quantile(row, guess) - value;
        if (!(Math.Abs(miss) > 1e-9 * (Quantile(row, 1) - Quantile(row, -1))))
            return guess;
        double other = guess;
        for (double step = 0.25; step < 1e9 && (Quantile(row, other) - value) * miss > 0; step *= 4)
            other = guess - Math.CopySign(step, miss);
        return MathNet.Numerics.RootFinding.Brent.TryFindRoot(
            z => Quantile(row, z) - value, Math.Min(guess, other), Math.Max(guess, other), 1e-9, 100, out double root)
            || double.IsFinite(root) ? root : guess;
    }

    public override double[] Loadings(int row, double z) => free.Loadings(row, z);
}
