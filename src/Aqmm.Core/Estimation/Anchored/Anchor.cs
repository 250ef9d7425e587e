using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Families;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// What every quantile starts from: the centre's errors, restored to the spread and shape of true ones, and its spread
/// as a sum of the formula's terms. A quantile that departs from the centre by X d leaves the standardised residuals
/// Errors - Precisions * X d.
/// </summary>
internal sealed record Anchor : IDisposable
{
    // So large a variance leaves a curve all but unpenalised.
    private const double FreeVariance = 1e4;

    public required Problem Problem { get; init; }

    /// <summary>After <see cref="Coupling"/>.</summary>
    public required Centre Centre { get; init; }

    /// <summary>Before it, which is what is saved and what replicates start from.</summary>
    public required Centre Fitted { get; init; }

    public required AnchoredTuning Tuning { get; init; }

    public required LeftOut LeftOut { get; init; }

    /// <summary>The final residuals, and the law that was fitted to them.</summary>
    public required MixtureLikelihood Likelihood { get; init; }

    public required ErrorMixture Law { get; init; }

    /// <summary>A typical sigma, which gives the precisions a mean square of one.</summary>
    public required double Unit { get; init; }

    /// <summary>The restored errors, times the unit.</summary>
    public required RowVector Errors { get; init; }

    /// <summary>The unit over sigma.</summary>
    public required RowVector Precisions { get; init; }

    /// <summary>The design under weights of the squared precisions.</summary>
    public required QuantileDesign Design { get; init; }

    /// <summary>The coefficients of sigma over the unit.</summary>
    public required Effects Scale { get; init; }

    /// <summary>
    /// The change in the standardised residuals that they make. It is minus one where they fit exactly.
    /// </summary>
    public required RowVector ScaleDirection { get; init; }

    /// <summary>The least squares that gave them.</summary>
    public required ArrowFactor Projection { get; init; }

    /// <summary>What those coefficients make of each unit of random effect in log sigma.</summary>
    public required double EffectGain { get; init; }

    /// <summary>
    /// Whether the model has only linear terms and no bounds. It is then ordinary quantile regression, in which the
    /// rows count alike and the centre plays no part.
    /// </summary>
    public bool IsOrdinary => Problem.Terms.Length == 0 && Centre.Bounds is null;

    /// <param name="problem">The data.</param>
    /// <param name="fitted">Its centre.</param>
    /// <param name="tuning">The constants.</param>
    /// <param name="mayDepart">Whether any quantile will try a departure, which alone needs the stretches.</param>
    public static Anchor Of(Problem problem, Centre fitted, AnchoredTuning tuning, bool mayDepart)
    {
        RowSet rows = problem.Rows;
        bool isOrdinary = problem.Terms.Length == 0 && fitted.Bounds is null;

        // From here on the spread follows each cluster's whole effect, as it will for the cluster's next row.
        Spread spread = isOrdinary ? Spread.Constant(fitted.Spread.Design, fitted.Spread.Intercept) : fitted.Spread;
        VarianceTerm[] random = Array.FindAll(problem.Terms, term => term.IsRandomEffect);
        Effects own = spread.SlopesBeside(fitted.Location);
        Effects slopes = own.Plus(spread.EffectSlope, fitted.Location.Coefficients.Of(random));
        (RowVector precisions, _, double meanSquare) = Exponential(rows, slopes, -1);
        double size = Math.Sqrt(meanSquare);
        rows.Map(new RowArithmetic.Combination(1 / size, 0, 0), [precisions, precisions], [precisions]);
        double unit = Math.Exp(spread.Intercept) / size;
        RowSet evened = spread.HasOwnEffects ? Evened(rows, own.Of(random)) : rows;
        double? effectVariance = spread.VariesByCluster ? tuning.ProjectionVariance : null;
        var design = QuantileDesign.Of(problem, evened, precisions);
        (ArrowFactor projection, Effects scale) = Project(design, effectVariance);
        Centre centre = Coupling.MayHelp(fitted) ? Coupling.Apply(fitted, scale, tuning.SpreadPrice) : fitted;
        var leftOut = LeftOut.Of(centre, problem.Design.EffectsColumn, tuning.NegligibleLeverage);
        MixtureLikelihood likelihood = centre.Likelihood(leftOut.Tally(rows, centre.Sites.InverseSpread), tuning);
        ErrorMixture law = centre.Interpolates ? centre.Law : likelihood.Maximise(centre.Law).Law;
        design = mayDepart ? design.Stretched(Stretches(centre, leftOut)) : design;
        double Size(Effects effects) => Math.Sqrt(problem.Model.Gram.MeanSquare(effects.Of(random)));
        return new Anchor
        {
            Problem = problem,
            Centre = centre,
            Fitted = fitted,
            Tuning = tuning,
            LeftOut = leftOut,
            Likelihood = likelihood,
            Law = law,
            Unit = unit,
            Errors = isOrdinary || centre.Interpolates
                ? rows.Residuals(centre.Response, centre.Location.Coefficients)
                : leftOut.Look(
                    rows, centre.Sites.InverseSpread, ScoreTables.Restoration(law, likelihood.Tally), new(unit, 0, unit)),
            Precisions = precisions,
            Design = design,
            Scale = scale,
            ScaleDirection = design.Direction(scale, new RowVector()),
            Projection = projection with { Model = design.Plain },
            EffectGain = spread.VariesByCluster && Size(slopes) is > 0 and double logs ? Size(scale) / logs : 0,
        };
    }

    public void Dispose()
    {
        LeftOut.Dispose();
        Errors.Dispose();
        Precisions.Dispose();
        ScaleDirection.Dispose();
        Design.Dispose();
        if (!ReferenceEquals(Design.Rows, Problem.Rows))
            Design.Rows.Dispose();
        Array.ForEach(Design.Columns.Extras, extra => extra.Values?.Dispose());
    }

    // Sigma over the unit is 1 / precision, so under weights of the squared precisions its scores are theirs.
    private static (ArrowFactor Factor, Effects Scale) Project(QuantileDesign design, double? effectVariance)
    {
        var factor = ArrowFactor.Of(design.Plain, Penalty.Of(design.Plain, (_, term) =>
            !term.IsRandomEffect ? Matrix.Identity(1, FreeVariance)
            : effectVariance is { } variance ? Matrix.Identity(term.Size, variance) : null));
        return (factor, factor.Solve(design.Rows.Scores(design.Precisions, withClusters: effectVariance is not null)));
    }

    private static (RowVector Values, double Mean, double MeanSquare) Exponential(
        RowSet rows, Effects slopes, double scale)
    {
        RowVector values = rows.Residuals(null, slopes);
        double[] sums = rows.Map(new Spread.Exponential(-scale), [values], [values], 2);
        return (values, sums[0] / rows.TotalWeight, sums[1] / rows.TotalWeight);
    }

    // Where a formula misses a cluster's pattern, the miss ends up in that cluster's own spread. Weighting by that
    // spread would give up on the very rows that fit worst, so these weights take it out of the precisions again.
    private static RowSet Evened(RowSet rows, Effects ownSpreads)
    {
        (RowVector values, double mean, _) = Exponential(rows, ownSpreads, 1);
        using RowVector factors = values;
        rows.Map(new RowArithmetic.Combination(1 / mean, 0, 0), [factors, factors], [factors]);
        return rows.Times(factors);
    }

    // One coefficient can then say that the clusters differ more at a quantile, or that the curves are steeper.
    private static ExtraColumn[] Stretches(Centre centre, LeftOut leftOut)
    {
        (RemlFit fit, RowSet rows) = (centre.Location, centre.Location.Model.Rows);
        int[] smooths = Array.FindAll(fit.Penalty.Active, term => !fit.Model.Terms[term].IsRandomEffect);
        ExtraColumn[] effects = leftOut.Effect is null ? [] : [leftOut.Effect];
        if (smooths.Sum(fit.Point.EdfOf) < 0.5)
            return effects;
        Effects shape = fit.Coefficients.Of(smooths.Select(term => fit.Model.Terms[term]));
        double size = Math.Sqrt(fit.Model.Gram.MeanSquare(shape));
        int column = centre.Spread.Design.Problem.Design.SmoothsColumn;
        return size > 1e-12
            ? [.. effects, new ExtraColumn(column, null, 1 / size, shape.Times(1 / size)).Spanned(rows)]
            : effects;
    }
}
