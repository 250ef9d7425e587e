using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchoring;

/// <summary>
/// Sigma as a sum of the formula's terms, by least squares with the weights 1 / sigma^2. A quantile eta + q sigma then
/// has those terms and no others.
/// </summary>
internal sealed record ScaleProjection : IStage<Linearisation>
{
    // So large a variance leaves a curve all but unpenalised.
    private const double FreeVariance = 1e4;

    /// <summary>A typical sigma, which gives the precisions a mean square of one.</summary>
    public required double Unit { get; init; }

    /// <summary>The design under weights of the squared precisions, which are the unit over sigma.</summary>
    public required QuantileDesign Design { get; init; }

    /// <summary>Those of sigma over the unit.</summary>
    public required Effects Coefficients { get; init; }

    /// <summary>The change that they make in the standardised residuals: minus one where they fit exactly.</summary>
    public required RowVector Direction { get; init; }

    /// <summary>What those coefficients make of each unit of random effect in log sigma.</summary>
    public required double EffectGain { get; init; }

    public StepOutcome Outcome => new("projection of the scale", 1, StopReason.Settled);

    public required ArrowFactor Factor { get; init; }

    /// <summary>The design's rows, where they are not the problem's.</summary>
    public required RowSet? OwnRows { get; init; }

    public static ScaleProjection Fit(Problem problem, LocationScaleFit model, FitControl control)
    {
        RowSet rows = problem.Rows;

        // From here on the scale follows each cluster's whole effect, as it will for the cluster's next row.
        ScaleModel scale =
            model.IsOrdinary ? ScaleModel.Constant(model.Scale.Design, model.Scale.Intercept) : model.Scale;
        Effects own = scale.SlopesBeside(model.Location);
        Effects slopes = own.Plus(scale.EffectSlope, problem.RandomPart(model.Location.Coefficients));
        (RowVector precisions, _, double meanSquare) = Exponential(rows, slopes, -1);
        double size = Math.Sqrt(meanSquare);
        rows.Map(new RowArithmetic.Combination(1 / size, 0, 0), [precisions, precisions], [precisions]);
        RowSet? evened = scale.HasOwnEffects && !control.Omits(Correction.EvenedWeights)
            ? Evened(rows, problem.RandomPart(own))
            : null;
        var design = QuantileDesign.Of(problem, evened ?? rows, precisions);
        var factor = ArrowFactor.Of(design.Plain, Penalty.Of(design.Plain, (_, term) =>
            !term.IsRandomEffect ? Matrix.Identity(1, FreeVariance)
            : scale.VariesByCluster ? Matrix.Identity(term.Size, control.ProjectionVariance) : null));

        // Sigma over the unit is 1 / precision, so under weights of the squared precisions its scores are theirs.
        Effects coefficients = factor.Solve(design.Rows.Scores(precisions, withClusters: scale.VariesByCluster));
        double Size(Effects effects) => Math.Sqrt(problem.Model.Gram.MeanSquare(problem.RandomPart(effects)));
        return new ScaleProjection
        {
            Unit = Math.Exp(scale.Intercept) / size,
            Design = design,
            Coefficients = coefficients,
            Direction = design.Direction(coefficients, new RowVector()),
            EffectGain = scale.VariesByCluster && Size(slopes) is > 0 and double logs ? Size(coefficients) / logs : 0,
            Factor = factor,
            OwnRows = evened,
        };
    }

    public IEnumerable<IDerivative> Differentiate(Linearisation at)
    {
        Anchor anchor = at.Anchor;
        bool varies = anchor.Model.Scale.Fit?.Penalty.Active.Length > 0;
        Gram? products = varies ? Design.Rows.Gram(Design.Precisions) : null;
        return [new Derivative(anchor, Factor, products)];
    }

    public void Dispose()
    {
        Design.Dispose();
        Design.Precisions.Dispose();
        Direction.Dispose();
        OwnRows?.Dispose();
    }

    private static (RowVector Values, double Mean, double MeanSquare) Exponential(
        RowSet rows, Effects slopes, double sign)
    {
        RowVector values = rows.Residuals(null, slopes);
        double[] sums = rows.Map(new ScaleModel.Exponential(-sign), [values], [values], 2);
        return (values, sums[0] / rows.TotalWeight, sums[1] / rows.TotalWeight);
    }

    // Where a formula misses a cluster's pattern, the miss ends up in that cluster's own scale. Weighting by that
    // scale would give up on the very rows that fit worst, so these weights take it out of the precisions again.
    private static RowSet Evened(RowSet rows, Effects ownScales)
    {
        (RowVector values, double mean, _) = Exponential(rows, ownScales, 1);
        using RowVector factors = values;
        rows.Map(new RowArithmetic.Combination(1 / mean, 0, 0), [factors, factors], [factors]);
        return rows.Times(factors);
    }

    // Products is the derivative of the equations in log sigma. It is null where sigma is constant.
    private sealed record Derivative(Anchor Anchor, ArrowFactor Factor, Gram? Products) : IDerivative
    {
        public Adjoint Backward(Gradient gradient)
        {
            bool byCluster = Anchor.Model.Scale.VariesByCluster;
            Effects scale = byCluster ? gradient.Scale : gradient.Scale with { Clusters = null };
            Effects? adjoint = Products is null ? null : Factor.Solve(scale);
            gradient.LogScale = gradient.LogScale.Plus(1, Products?.Times(adjoint!, byCluster) ?? scale);
            return new(adjoint is null ? null : gradient.Trimmed(adjoint));
        }

        public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
        {
            if (Products is null)
                return;
            QuantileDesign design = Anchor.Design;
            using RowVector scores = design.Rows.Compute(default(Score), [design.Precisions, Anchor.Scale.Direction]);
            sums.Add(design.Rows, scores, Adjoint.ColumnsOf(adjoints), null);
        }

        public void Dispose() => Products?.Dispose();
    }

    // precision^2 (sigma - fit).
    private readonly struct Score : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, row.Input(0) * (1 + row.Input(1)));
    }
}
