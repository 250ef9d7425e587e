namespace Aqmm.Fitting;

/// <summary>
/// Chooses the prior variances of the recalibration's coefficients by empirical Bayes. The columns are orthogonal, so
/// each coefficient is taken as a normal mean that is seen once, and each block's variance is a search on a line.
/// </summary>
/// <param name="Basis">The coefficients and their blocks.</param>
/// <param name="Units">The number of independent units.</param>
/// <param name="Shares">For each coefficient, the share of the data's information that the sample holds.</param>
internal sealed record Shrinkage(RecalibrationBasis Basis, double Units, double[] Shares)
{
    // Squared estimates count as this many times smaller, and more so with few units, whose own quirks are no shape of
    // the population. A lone coefficient is then kept if its squared z passes the same number.
    private const double Caution = 1.2, FewUnits = 20;

    // The prior variances of free coefficients, which matter only where a few clusters inform them.
    private const double FreeVariance = 0.25, FreeShape = 0.05;

    // The least prior variance over the noise: of a comparison's shape, and of what the errors allow for.
    private const double ComparedShape = 1, Allowance = 2;

    // How soon a comparison's shape becomes free once the data show one. Shrinking it would shrink a treatment's
    // effect.
    private const double Release = 10, ClearShape = 2;

    /// <summary>Each coefficient's prior variance.</summary>
    /// <param name="estimates">Each coefficient as it would be without shrinkage.</param>
    /// <param name="noises">The variances of those.</param>
    public double[] Variances(double[] estimates, double[] noises) => Each((block, first) =>
    {
        bool compares = block.Kind is not (BlockKind.Constant or BlockKind.Trend);
        double variance = Likeliest(block, estimates, noises, Caution * (1 + (FewUnits / Units)));
        if (compares && first.Order > 1)
        {
            double raised =
                variance * (1 + (Release * Math.Max((variance / noises[block.Coefficients[0]]) - ClearShape, 0)));
            variance = Math.Max(variance, Math.Min(raised, FreeShape));
        }

        double least = IsFree(block, first) ? double.PositiveInfinity
            : block.Kind == BlockKind.Comparison ? ComparedShape : 0;
        return Math.Max(variance, Floor(block, first, noises, least));
    });

    /// <summary>
    /// The prior variances for the errors. The mixed model's own scale and shape are estimates too, and a departure
    /// that was not found may still be there, so they are not taken as known where their coefficients were shrunk away.
    /// </summary>
    public double[] ForErrors(double[] variances, double[] noises) => Each((block, first) => Math.Max(
        variances[block.Coefficients[0]] / first.Prior,
        Floor(block, first, noises, IsFree(block, first) ? double.PositiveInfinity
            : block.Kind != BlockKind.Trend || first.Order == 1 ? Allowance : 0)));

    private static bool IsFree(Block block, Coefficient first) =>
        block.Kind == BlockKind.Trial || (block.Kind != BlockKind.Trend && first.Order < 2);

    private double[] Each(Func<Block, Coefficient, double> varianceOf)
    {
        var variances = new double[Basis.Coefficients.Length];
        foreach (Block block in Basis.Blocks)
        {
            double variance = varianceOf(block, Basis.Coefficients[block.Coefficients[0]]);
            foreach (int j in block.Coefficients)
                variances[j] = variance * Basis.Coefficients[j].Prior;
        }

        return variances;
    }

    // A sample's noise must not displace a model that saw more, so it is let in no further than its share.
    private double Floor(Block block, Coefficient first, double[] noises, double ratio)
    {
        double floor = block.Coefficients
            .Where(j => Basis.Coefficients[j] is var own && own.Order == first.Order && own.Prior == first.Prior)
            .Average(j => noises[j] * Math.Min(ratio, Shares[j] / Math.Max(1 - Shares[j], 1e-12)));
        return Math.Min(floor, first.Order < 2 ? FreeVariance : FreeShape);
    }

    // The likelihood may have several peaks, so a coarse grid comes first. Halving then finds where its slope is zero.
    private double Likeliest(Block block, double[] estimates, double[] noises, double caution)
    {
        (double Deviance, double Slope) At(double variance)
        {
            double deviance = 0, slope = 0;
            foreach (int j in block.Coefficients)
            {
                double prior = Basis.Coefficients[j].Prior, whole = noises[j] + (variance * prior);
                double square = estimates[j] * estimates[j] / (caution * whole);
                (deviance, slope) = (deviance + Math.Log(whole) + square, slope + (prior * (1 - square) / whole));
            }

            return (deviance, slope);
        }

        double best = 0, least = At(0).Deviance, smallest = block.Coefficients.Min(j => noises[j]) / 16;
        for (double variance = smallest; variance < 1e3; variance *= 4)
        {
            if (At(variance).Deviance is var deviance && deviance < least)
                (best, least) = (variance, deviance);
        }

        if (best == 0 && At(0).Slope >= 0)
            return 0;
        (double low, double high) = (best > smallest ? best / 4 : 0, 4 * Math.Max(best, smallest));
        for (int halving = 0; halving < 16; halving++)
            (low, high) = At((low + high) / 2).Slope < 0 ? ((low + high) / 2, high) : (low, (low + high) / 2);
        return low;
    }
}
