namespace Aqmm.Models;

/// <summary>
/// How the population's distribution leaves the mixed model's. A row's regressors are the model's columns, a one, and
/// the log of its standard deviation under the model. Each coefficient multiplies a combination of those, and adds to
/// the predictor of one order: location, scale, skewness and so on. docs/charts.md gives the equations.
/// </summary>
internal sealed record PopulationState
{
    /// <summary>Location, scale and five orders of shape.</summary>
    public const int OrderCount = 7;

    /// <summary>The regressors besides the model's columns.</summary>
    public const int ExtraRegressors = 2;

    /// <summary>The combinations, as combinations x regressors.</summary>
    public required double[] Combinations { get; init; }

    /// <summary>For each coefficient, the place of its combination.</summary>
    public required int[] Places { get; init; }

    /// <summary>For each coefficient, its order.</summary>
    public required int[] Orders { get; init; }

    /// <summary>All are zero where the model's own distribution was kept.</summary>
    public required double[] Coefficients { get; init; }

    /// <summary>The least value of each order's predictor, which is not extrapolated further.</summary>
    public required double[] Least { get; init; }

    public required double[] Greatest { get; init; }

    /// <summary>The least response, if many rows are tied there. No quantile is below it.</summary>
    public double? Floor { get; init; }

    public double? Ceiling { get; init; }

    public PopulationErrorState? Errors { get; init; }

    public bool Fits(int width)
    {
        static bool AreFinite(double[] values, long count) =>
            values.Length == count && Array.TrueForAll(values, double.IsFinite);

        long count = Coefficients.Length, combinations = Combinations.Length / (width + ExtraRegressors);
        return AreFinite(Combinations, combinations * (width + ExtraRegressors)) && AreFinite(Coefficients, count)
            && Places.Length == count && Array.TrueForAll(Places, place => place >= 0 && place < combinations)
            && Orders.Length == count && Array.TrueForAll(Orders, order => order is >= 0 and < OrderCount)
            && AreFinite(Least, OrderCount) && AreFinite(Greatest, OrderCount)
            && Least.Zip(Greatest).All(range => range.First <= range.Second)
            && double.IsFinite((Floor ?? 0) + (Ceiling ?? 0)) && !(Floor >= Ceiling)
            && (Errors is not { } errors || (AreFinite(errors.Covariance, count * (count + 1) / 2)
                && AreFinite(errors.Response, count * width)
                && errors.DegreesOfFreedom > 0 && double.IsFinite(errors.DegreesOfFreedom)));
    }
}

/// <summary>The errors of a <see cref="PopulationState"/>'s coefficients.</summary>
/// <param name="Covariance">Its lower triangle, with the allowance for shrinkage.</param>
/// <param name="Response">
/// The derivatives of the coefficients in those of the model's location, as coefficients x the model's columns. They
/// undo an error of the model's as far as the data decide the matter afresh.
/// </param>
/// <param name="DegreesOfFreedom">Of the t distribution for intervals.</param>
internal sealed record PopulationErrorState(double[] Covariance, double[] Response, double DegreesOfFreedom);
