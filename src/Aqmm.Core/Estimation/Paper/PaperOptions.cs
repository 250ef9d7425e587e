namespace Aqmm;

/// <summary>Where the paper's algorithm starts.</summary>
public enum PaperStart
{
    /// <summary>From the Gaussian additive mixed model, as in the paper's simulation study.</summary>
    Model,

    /// <summary>From least squares and identity covariances, as in the paper's data analysis.</summary>
    Naive,
}

/// <summary>What maximises the paper's log-likelihood at each omega.</summary>
public enum PaperOptimizer
{
    /// <summary>The simplex method, as in the paper's simulation study.</summary>
    NelderMead,

    /// <summary>The quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno.</summary>
    Bfgs,
}

/// <summary>How the loop on omega treats the Hessian in the paper's log-likelihood (A.8).</summary>
public enum PaperHessian
{
    /// <summary>It is computed with the conditional mode and held with it, as in the author's R package.</summary>
    Held,

    /// <summary>
    /// It is computed anew at every evaluation. This is slow, and the variances grow without bound as omega shrinks.
    /// </summary>
    Updated,
}

/// <summary>The settings of <see cref="FitMethod.Paper"/>.</summary>
public sealed record PaperOptions
{
    /// <summary>The starting values.</summary>
    public PaperStart Start { get; init; }

    /// <summary>The optimiser of the fixed effects and the variances.</summary>
    public PaperOptimizer Optimizer { get; init; }

    /// <summary>The reading of the Hessian in the loop.</summary>
    public PaperHessian Hessian { get; init; }

    /// <summary>
    /// The first width of the smoothing band, in the units of the response. Null chooses it from the start.
    /// </summary>
    public double? Omega { get; init; }

    /// <summary>What each iteration multiplies omega by, strictly between 0 and 1. The default is 0.5.</summary>
    public double OmegaFactor { get; init; } = 0.5;

    /// <summary>The relative change in the log-likelihood that ends the loop. The default is 1e-5.</summary>
    public double Tolerance { get; init; } = 1e-5;

    /// <summary>The most values of omega to try. The default is 500.</summary>
    public int MaxIterations { get; init; } = 500;

    /// <summary>Leaves w alone in step 3. The simulation study uses it to explain the published predictions.</summary>
    internal bool KeepsFirstMode { get; init; }

    internal void Validate()
    {
        if (!Enum.IsDefined(Start) || !Enum.IsDefined(Optimizer) || !Enum.IsDefined(Hessian))
            throw new AqmmException(
                $"The paper's method has no start {Start} with optimiser {Optimizer} and Hessian {Hessian}.");
        if (Omega is { } omega && !(omega > 0 && double.IsFinite(omega)))
            throw new AqmmException(
                $"The starting omega is {Listing.Number(omega)}, but it must be a positive number.");
        if (OmegaFactor is not (> 0 and < 1))
            throw new AqmmException(
                $"The factor for omega is {Listing.Number(OmegaFactor)}, but it must lie strictly between 0 and 1.");
        if (Tolerance is not (> 0 and < 1))
            throw new AqmmException(
                $"The tolerance is {Listing.Number(Tolerance)}, but it must lie strictly between 0 and 1.");
        if (MaxIterations < 1)
            throw new AqmmException($"The limit on iterations is {MaxIterations}, but it must be at least 1.");
    }
}
