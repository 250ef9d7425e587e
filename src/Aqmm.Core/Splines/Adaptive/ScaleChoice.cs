using Aqmm.Formulas;

namespace Aqmm.Splines.Adaptive;

/// <summary>The warp of its covariate and the size of basis that a smooth's curves ask for.</summary>
internal sealed record ScaleChoice(Warp Warp, int Size)
{
    public const int MostSize = 50;

    // Twice the log of the Bayes factor at which a warp begins, and at which it has its whole strength. Between them
    // it grows steadily, so that the fit is continuous in the data.
    private const double SlightEvidence = 3, ClearEvidence = 9;

    // With so many functions for each degree of freedom, the penalty leaves the last a fifth of its size or less. So
    // one more or fewer hardly moves the fit.
    private const double SizePerEdf = 1.3;

    // The data cannot place the pole much nearer to the end than the second bin is.
    private const double NearestPole = 0.1;

    private static readonly double[] Strengths =
        [0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.75, 6.5, 7.5, 8.5, 10, 11.5, 13, 15, 18];

    /// <param name="curves">The smooth's curves, which share the choice and have a smoothness each.</param>
    /// <param name="low">The covariate's least value.</param>
    /// <param name="high">Its greatest.</param>
    public static ScaleChoice Of(BinnedCurve[] curves, double low, double high)
    {
        (double LogLik, double Edf) Evidence(Warp warp)
        {
            (double LogLik, double Edf)[] each = Array.ConvertAll(curves, own => SmoothingSpline.Evidence(own, warp));
            return (each.Sum(own => own.LogLik), each.Max(own => own.Edf));
        }

        double belowGap = curves.Min(own => own.Places[1]) - low, aboveGap = high - curves.Max(own => own.Places[^2]);
        Warp[] warps =
            [.. Strengths.SelectMany(strength => new Warp[] { new(low, high, strength), new(low, high, -strength) })
            .Where(warp => warp.Shift >= NearestPole * (warp.Strength > 0 ? belowGap : aboveGap))
            .Prepend(new(low, high, 0))];
        (double LogLik, double Edf)[] found = Array.ConvertAll(warps, Evidence);
        (double logTotal, double[] shares) = SmoothingSpline.Normalise(Array.ConvertAll(found, own => own.LogLik));
        double evidence = 2 * (logTotal - Math.Log(warps.Length) - found[0].LogLik);
        double trust = Math.Clamp((evidence - SlightEvidence) / (ClearEvidence - SlightEvidence), 0, 1);
        if (!double.IsFinite(evidence))
            return new(warps[0], 0);
        var chosen = new Warp(low, high, trust * warps.Zip(shares, (warp, share) => share * warp.Strength).Sum());
        return new(chosen, (int)Math.Ceiling(SizePerEdf * Evidence(chosen).Edf));
    }

    /// <summary>A natural cubic spline in the warped covariate, whose straight part is a line in that too.</summary>
    public SmoothBasis Build(SmoothTerm term, Points data, BinnedCurve[] curves)
    {
        Margin margin = term.Margins[0] with { Basis = "cr", Size = Size, Knots = PlaceKnots(curves) };
        Points warped = data with { Values = [Array.ConvertAll(data.Values[0], Warp.Apply)] };

        // The smooth's first basis has said whatever there is to say about too few values.
        var basis = SmoothBasis.Build(term with { Margins = [margin] }, warped, _ => { });
        return Warp.Strength == 0 || basis.Functions.Width == 0 ? basis
            : basis with { Functions = Warp.Compose((PiecewiseCubic)basis.Functions), Warp = Warp };
    }

    // A smoothing spline resolves detail in proportion to the fourth root of the information (Silverman, 1984), so the
    // knots do too. No gap between bins gets more than one. Null leaves them to the quantiles of the values.
    private double[]? PlaceKnots(BinnedCurve[] curves)
    {
        double[] inner = [.. curves.MaxBy(own => own.Places[^1] - own.Places[0])!.Places[1..^1].Select(Warp.Apply)];
        double[] places = [Warp.Low, .. inner, Warp.High];
        if (places.Length <= Size)
            return null;

        // The bins' counts are ragged, and their widths follow the rows' density well enough.
        double[] lengths = [.. places.Skip(1).Select((place, i) => Math.Pow(place - places[i], 0.75))];
        (double rest, int intervals) = (lengths.Sum(), Size - 1);
        foreach (double longest in lengths.OrderDescending().TakeWhile(length => length * intervals > rest))
            (rest, intervals) = (rest - longest, intervals - 1);
        double[] knots = new double[Size];
        (knots[0], knots[^1]) = (Warp.Low, Warp.High);
        for ((int gap, int knot, double passed) = (0, 1, 0); knot < Size - 1 && gap < lengths.Length; gap++)
        {
            double own = Math.Min(lengths[gap] * intervals / rest, 1);
            for (; knot < Size - 1 && knot <= passed + own; knot++)
                knots[knot] = double.Lerp(places[gap], places[gap + 1], (knot - passed) / own);
            passed += own;
        }

        return knots;
    }
}
