using Aqmm.Algebra;

namespace Aqmm.Solver;

/// <summary>
/// All that REML needs of a response y: X'y, y'y and the residual variance if that is known. So choosing the variances
/// never touches a row. The response is <paramref name="FixedPart"/> plus what the sums describe.
/// </summary>
internal sealed record WorkingResponse(Effects Scores, double SumOfSquares, double? KnownVariance, Effects FixedPart)
{
    /// <summary>
    /// The response X * coefficients + noise, from the noise's own scores and sum of squares. The fixed part is set
    /// aside: a fit would only return it, and it would cost the sums of squares their digits.
    /// </summary>
    public static WorkingResponse Of(MixedModel model, Effects coefficients, Effects noiseScores, double noiseSquares)
    {
        WorkingResponse response = Known(model, coefficients, noiseScores, 0);
        double fitted = model.Rows.Dot(Penalised(model, coefficients), response.Scores.Plus(1, noiseScores));
        return response with { SumOfSquares = fitted + noiseSquares, KnownVariance = null };
    }

    /// <summary>The same for noise of a known variance. The sum of squares would only add a constant.</summary>
    public static WorkingResponse Known(MixedModel model, Effects coefficients, Effects noiseScores, double variance)
    {
        Effects products = model.Gram.Times(Penalised(model, coefficients), noiseScores.Clusters is not null);
        return new(products.Plus(1, noiseScores), 0, variance, Fixed(model, coefficients));
    }

    /// <summary>A response of a known variance from its own scores, given coefficients that roughly fit it.</summary>
    public static WorkingResponse Near(MixedModel model, Effects coefficients, Effects scores, double variance)
    {
        Effects part = Fixed(model, coefficients);
        return new(scores.Plus(-1, model.Gram.Times(part)), 0, variance, part);
    }

    private static Effects Penalised(MixedModel model, Effects all) => all.With(model.FixedColumns, _ => 0);

    private static Effects Fixed(MixedModel model, Effects all) =>
        Effects.Zero(all.Shard).With(model.FixedColumns, column => all.Shared[column]);
}

/// <summary>The Gaussian mixed model of one response at one value of the variances.</summary>
/// <param name="Point">The variances.</param>
/// <param name="Response">The response.</param>
/// <param name="Coefficients">The mode.</param>
/// <param name="ResidualVariance">Known, or at its best value.</param>
/// <param name="Deviance">
/// Minus twice the restricted log-likelihood; up to a constant where the variance is known.
/// </param>
internal sealed record RemlFit(
    VariancePoint Point, WorkingResponse Response, Effects Coefficients, double ResidualVariance, double Deviance)
{
    public MixedModel Model => Point.Model;

    public Penalty Penalty => Point.Penalty;

    public KnownVariances Variances => new(Penalty.Covariances, ResidualVariance);

    public double DegreesOfFreedom => Model.Rows.TotalWeight - Model.FixedColumns.Length;

    public bool Converged { get; init; }

    /// <summary>Whether the search stopped because the residual variance is zero to working precision.</summary>
    public bool Interpolates { get; init; }

    public int Iterations { get; init; }

    /// <summary>Those that the search stopped at, for <see cref="Reml.Refine"/> to go on from.</summary>
    public RemlDerivatives? Derivatives { get; init; }

    public static RemlFit At(VariancePoint point, WorkingResponse response)
    {
        RowSet rows = point.Model.Rows;
        Effects solution = point.Factor.Solve(response.Scores, out double explained);
        double freedom = rows.TotalWeight - point.Model.FixedColumns.Length;
        double left = response.SumOfSquares - explained;

        // A response that the model fits exactly leaves only rounding error, of either sign.
        double variance = response.KnownVariance
            ?? (Math.Max(left, (1e-13 * response.SumOfSquares) + (1e-24 * rows.TotalWeight)) / freedom);
        double misfit = response.KnownVariance is null
            ? freedom * (1 + Math.Log(2 * Math.PI * variance))
            : left / variance;
        double deviance = point.Factor.IsPositiveDefinite
            ? point.Factor.LogDeterminant + misfit
            : double.PositiveInfinity;
        return new RemlFit(point, response, solution.Plus(1, response.FixedPart), variance, deviance);
    }

    /// <summary>These variances in a model with other weights and another residual variance.</summary>
    public VariancePoint PointIn(MixedModel model, double residualVariance) =>
        Variances.PointIn(model, residualVariance);

    /// <summary>The effective degrees of freedom of the random effects.</summary>
    public double RandomEdf() => Penalty.Active.Where(term => Model.Terms[term].IsRandomEffect).Sum(Point.EdfOf);

    /// <summary>A term's covariance in the units of the response.</summary>
    public Matrix Covariance(int term) => Penalty.Covariances[term] is { } own
        ? ResidualVariance * own
        : new Matrix(Model.Terms[term].Order, Model.Terms[term].Order);
}
