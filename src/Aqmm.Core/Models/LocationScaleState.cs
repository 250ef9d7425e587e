using Aqmm.Estimation.Families;

namespace Aqmm.Models;

/// <summary>
/// The anchored method's location-scale model y = eta + sigma e, in the user's units. With x a row's model columns, z
/// its random effects' columns and u its clusters' effects: eta = x'Coefficients + z'u, and
/// log sigma = SpreadIntercept + x'SpreadCoefficients + SpreadSlope z'u + z'(the clusters' SpreadEffects).
/// </summary>
internal sealed record LocationScaleState
{
    /// <summary>Of e.</summary>
    public required ErrorMixture Law { get; init; }

    /// <summary>How the rows' errors differ from that distribution. Null where they all have it.</summary>
    public ShapeState? Shape { get; init; }

    public required double[] Coefficients { get; init; }

    /// <summary>One for each random-effect term of the formula.</summary>
    public required EffectsState[] RandomEffects { get; init; }

    public required double SpreadIntercept { get; init; }

    public required double[] SpreadCoefficients { get; init; }

    public required double SpreadSlope { get; init; }

    /// <summary>Null unless the clusters were found to have scales of their own.</summary>
    public EffectsState[]? SpreadEffects { get; init; }

    public required SpreadTermState[] SpreadTerms { get; init; }
}

/// <summary>
/// A term on which the scale depends, and the ratio of the largest scale that it gives a row to the smallest.
/// </summary>
internal sealed record SpreadTermState(string Term, double Edf, double Ratio);
