namespace Aqmm.Estimation.Serial;

/// <summary>
/// The joint distribution of a cluster's population z-scores: normal, with a correlation that depends on the gap
/// between two rows on a clock of its own. The clock runs fast where people change places quickly, as in infancy.
/// </summary>
/// <param name="Correlation">Of a gap on the clock.</param>
/// <param name="Knots">Two or more times, ascending.</param>
/// <param name="Clock">Its reading at each. It is straight between them, and goes on straight beyond.</param>
internal sealed record Copula(Correlation Correlation, double[] Knots, double[] Clock)
{
    public double ClockAt(double time)
    {
        int piece = 0;
        while (piece < Knots.Length - 2 && time > Knots[piece + 1])
            piece++;
        double share = (time - Knots[piece]) / (Knots[piece + 1] - Knots[piece]);
        return Clock[piece] + (share * (Clock[piece + 1] - Clock[piece]));
    }

    /// <summary>The correlation of two different rows at these times.</summary>
    public double Between(double first, double second) => Correlation.At(Math.Abs(ClockAt(second) - ClockAt(first)));
}
