using Aqmm.Solver;

namespace Aqmm.Estimation.Start;

/// <summary>A value of the response that many rows share, such as a count of zero.</summary>
/// <param name="Value">In the solver's units.</param>
/// <param name="Below">The share of the rows below it.</param>
/// <param name="Share">The share of the rows at it.</param>
internal sealed record PointMass(double Value, double Below, double Share)
{
    public const double Margin = 1e-9, HeavyShare = 0.2;

    private const double LeastShare = 0.01, LeastRows = 10;

    public bool IsLeast => Below < Margin;

    public bool IsGreatest => Below + Share > 1 - Margin;

    public bool Holds(double tau) => Below + Margin < tau && tau < Below + Share - Margin;

    /// <summary>The mass that the response's own quantile lies in, if any.</summary>
    public static PointMass? At(Problem problem, double tau)
    {
        RowSet rows = problem.Rows;
        double value = rows.Quantile(problem.Response, tau);
        (double below, double above) = rows.SharesBeside(problem.Response, value);
        double share = 1 - below - above;
        var mass = new PointMass(value, below, share);
        return mass.Holds(tau) && share + Margin > Math.Max(LeastShare, LeastRows / rows.TotalWeight) ? mass : null;
    }
}

/// <summary>The response's point masses at its ends and its quartiles, but for those at a bound.</summary>
internal sealed record Ties(PointMass[] Masses)
{
    public double Largest => Masses.Aggregate(0.0, (most, mass) => Math.Max(most, mass.Share));

    /// <summary>
    /// These masses and the one at a quantile. Where only the ends are tied, there is no other to find.
    /// </summary>
    public PointMass[] With(Problem problem, double tau) =>
        Array.TrueForAll(Masses, mass => mass.IsLeast || mass.IsGreatest)
            || Array.Exists(Masses, mass => mass.Holds(tau))
        || PointMass.At(problem, tau) is not { } own ? Masses : [.. Masses, own];

    public static Ties Of(Problem problem, Bounds? bounds)
    {
        double[] shares = [0.005, 0.25, 0.5, 0.75, 0.995];
        return new([.. shares.Select(share => PointMass.At(problem, share)).OfType<PointMass>().Distinct()
            .Where(mass => bounds?.Censors(problem, mass.Value) != true)]);
    }
}
