using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Families;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>What a step of the scale may add to its terms.</summary>
internal enum Candidates
{
    None,
    Terms,

    /// <summary>The random effects too.</summary>
    Clusters,
}

/// <summary>log sigma, as a penalised regression that keeps only the terms that the data clearly ask for.</summary>
/// <param name="Design">The candidates.</param>
/// <param name="Columns">The columns of the last step, which has the left-out effects of its own round.</param>
/// <param name="Coefficients">Of those columns.</param>
/// <param name="Fit">The last step's regression, whose active terms are those that were kept.</param>
internal sealed record ScaleModel(ScaleDesign Design, DerivedColumns Columns, Effects Coefficients, RemlFit? Fit)
{
    // A term starts able to change log sigma by about this variance, and counts as absent below so many degrees of
    // freedom.
    private const double StartVariance = 0.01, LeastEdf = 0.3;

    // A row is left out by one linear step, which must not outgrow the row's own.
    private const double MostLeverage = 0.5;

    /// <summary>Where the next step's search for variances starts, if not at those of the last.</summary>
    public KnownVariances? Start { get; init; }

    /// <summary>Whether the last step's search for variances converged.</summary>
    public bool Converged { get; private init; } = true;

    /// <summary>The column of the location's random effects, if the last step had one.</summary>
    public ExtraColumn? EffectColumn => Columns.Extras.ElementAtOrDefault(1);

    public bool HasOwnEffects => Fit?.Penalty.ClusterCovariance is not null;

    /// <summary>Whether sigma differs between clusters with the same covariates.</summary>
    public bool VariesByCluster => HasOwnEffects || EffectSlope != 0;

    /// <summary>What log sigma gains for each unit of the location's random effects.</summary>
    public double EffectSlope =>
        EffectColumn is { } effect ? Coefficients.Shared[effect.Column] * effect.Scale * EffectShare : 0;

    /// <summary>
    /// How much of the location's present effects the last step's column was: see <see cref="Beside"/>.
    /// </summary>
    public double EffectShare { get; private init; } = 1;

    /// <summary>The constant of log sigma.</summary>
    public double Intercept => Columns.Unmap(Coefficients).Shared[Design.ConstantColumn];

    /// <summary>
    /// The design's coefficients in log sigma, besides the intercept and the slope on this location's effects. Those
    /// have moved since the last step, and the clusters' own scales, if there are any, take up the difference.
    /// </summary>
    public Effects SlopesBeside(RemlFit location)
    {
        Effects own = Columns.Unmap(Coefficients);
        Effects slopes = own.With([Design.ConstantColumn, Design.Problem.Design.EffectsColumn], _ => 0);
        return HasOwnEffects && EffectColumn is { } effect
            ? slopes.Plus(own.Shared[effect.Column], effect.Shape)
                .Plus(-EffectSlope, Design.Problem.RandomPart(location.Coefficients))
            : slopes;
    }

    private bool HasEffectColumn => EffectColumn is { } effect && Coefficients.Shared[effect.Column] != 0;

    private RowSet Rows => Design.Problem.Rows;

    public static ScaleModel Constant(ScaleDesign design, double logSigma) => new(
        design, design.Dense,
            Effects.Zero(design.Problem.Rows.Shard).With([design.ConstantColumn], _ => logSigma), null);

    public ScaleModel Times(double factor) =>
        this with { Coefficients =
            Coefficients.With([Design.ConstantColumn], at => Coefficients.Shared[at] + Math.Log(factor)) };

    /// <summary>
    /// The scale beside a location that was refitted after the last step. Effects that are all but zero can grow
    /// many times over without moving the location, and the slope on them must then fall as far, or sigma would
    /// explode.
    /// </summary>
    public ScaleModel Beside(RemlFit location)
    {
        if (!HasEffectColumn)
            return this;
        ExtraColumn effect = EffectColumn!;
        Effects present = Design.Problem.RandomPart(location.Coefficients);
        Effects products = location.Model.Gram.Times(present, withClusters: true, out double whole);
        double shared = Rows.Dot(effect.Shape, products) / effect.Scale;
        return this with { EffectShare = whole > 0 ? Math.Clamp(shared / whole, 0, 1) : 1 };
    }

    /// <summary>A new vector of 1 / sigma. The left-out effects of the last step must still be alive.</summary>
    public RowVector Inverse()
    {
        RowVector inverse = Columns.Subtract(Coefficients, null, new RowVector());
        Rows.Map(new Exponential(1), [inverse], [inverse]);
        return inverse;
    }

    /// <summary>A new vector of each row's 1 / sigma, had its cluster's own scale been fitted without it.</summary>
    public RowVector InverseWithoutRow(Cavity cavity, RowVector inverse, ScaleScoring scoring)
    {
        using RowVector steps = scoring.Steps(Rows, cavity, inverse);
        RowVector result = Fit!.Point.RowVariances(withShared: false);
        RowVector? repeats = Design.Problem.Model.Repeats;
        Rows.Map(new WithoutRow(repeats is null ? 0 : 1), [inverse, steps, result, repeats ?? result], [result]);
        return result;
    }

    /// <summary>
    /// A first scale from the logs of the residuals' sizes, with its inverse. Scoring would take ten rounds to find a
    /// group that is a hundred times quieter, and the mixture would meanwhile take that group for a narrow component of
    /// its own.
    /// </summary>
    public (ScaleModel Scale, RowVector Inverse) FromSizes(
        Cavity cavity, RowVector inverse, double leastVariance, FitControl control)
    {
        (ScaleModel scale, RowVector current) = (this, inverse);
        for (double move = 1, steps = 0; move > 0.25 && steps < 4; steps++)
        {
            ResidualTally tally = cavity.Tally(Rows, current);
            double middle = tally.Quantile(0.5), floor = 0.2;
            double[] sizes = ScoreTables.Centred(
                tally.Tabulate(cell => cell.Censoring != Censoring.None ? 0
                    : Math.Log(floor + Math.Min(Math.Abs((cell.Residual / Math.Sqrt(1 + cell.Noise)) - middle), 10))),
                tally);
            double information = tally.Mean((_, noise) => 1 / (1 + noise));
            double variance = tally.Mean(sizes, (size, noise) => Math.Pow(size / (1 + noise), 2));
            var scoring =
                new ScaleScoring(sizes, information, Math.Max(2 * variance / information, 0.1), leastVariance);
            (scale, move) = scale.Step(cavity, current, scoring, Candidates.Terms, 1, control);
            if (current != inverse)
                current.Dispose();
            current = scale.Inverse();
        }

        return (scale, current);
    }

    /// <summary>One step of Fisher scoring by REML, and its mean square in units of a row's information.</summary>
    public (ScaleModel Next, double Move) Step(
        Cavity cavity, RowVector inverse, ScaleScoring scoring, Candidates candidates, double length,
        FitControl control)
    {
        using RowVector steps = scoring.Steps(Rows, cavity, inverse);
        Regression regression = Regress(steps, scoring, cavity, HasOwnEffects, candidates != Candidates.None);
        if (candidates == Candidates.Clusters && !HasOwnEffects && Design.Problem.Model.ClusterTerm >= 0)
        {
            Regression wide = Regress(steps, scoring, cavity, withClusters: true, offers: true);
            int parameters = Design.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
            RemlFit with =
                Selection.WithRandomEffects(wide.Fit, control.ClusterScaleThreshold + (2 * (parameters - 1)));
            regression = ReferenceEquals(with, wide.Fit) ? regression : wide with { Fit = with };
            if (!ReferenceEquals(regression.Columns, wide.Columns))
                Release(wide.Columns);
        }

        (DerivedColumns columns, Effects start, RemlFit fit) = regression;
        fit = candidates == Candidates.None ? fit : Selection.Prune(fit, LeastEdf, control.ScaleThreshold);
        MixedModel model = fit.Model;

        // A term that is dropped goes at once.
        Effects kept = start.Of(fit.Penalty.Active.Select(term => Design.Terms[term]))
            .With(model.FixedColumns, column => start.Shared[column]);
        Effects next = kept.Plus(length, fit.Coefficients.Plus(-1, kept));
        double move = columns.Gram.MeanSquare(next.Plus(-1, start).With(model.FixedColumns, _ => 0)) / scoring.Variance;
        Release(Columns);
        return (new ScaleModel(Design, columns, next, fit) { Converged = regression.Fit.Converged }, move);
    }

    /// <summary>
    /// Frees what a step added to the design's columns, unless it is another problem's, as in a replicate's start.
    /// </summary>
    public void Release(DerivedColumns columns)
    {
        if (!ReferenceEquals(columns.Rows, Rows) || columns.Gram.Blocks is null)
            return;
        columns.Gram.Dispose();
        columns.Extras.ElementAtOrDefault(1)?.Values!.Dispose();
    }

    // Beside the clusters' own scales, a left-out effect would give away the row's error: it is the whole effect,
    // which those can cancel, less a multiple of that error. So there the column is the whole effect.
    private Regression Regress(RowVector steps, ScaleScoring scoring, Cavity cavity, bool withClusters, bool offers)
    {
        double variance = scoring.Variance;
        ExtraColumn? effect = offers || HasEffectColumn ? cavity.Effect : null;
        effect = withClusters ? effect?.Spanned(Rows) : effect;
        DerivedColumns columns = withClusters ? Design.Whole(effect)
            : effect is null ? Design.Dense : Design.Dense.With(effect, diagonal: null);
        var model =
            new MixedModel(columns.Gram, Design.Terms, [Design.ConstantColumn], Design.Problem.Model.LevelWeights);
        Effects start = effect is null ? Coefficients.With([Design.Problem.Design.EffectsColumn], _ => 0)
            : Coefficients;

        // The column has changed since the last step. The clusters' own scales take up the difference.
        if (withClusters && EffectColumn is { } last)
            start = start.Plus(Coefficients.Shared[last.Column], last.Shape);
        if (withClusters && effect is not null)
            start = start.Plus(-start.Shared[effect.Column], effect.Shape);
        var point = VariancePoint.Of(model, (index, term) => index == Design.EffectTerm && effect is null ? null
            : (Start ?? Fit?.Variances)?.Relative(index, variance)
                ?? (offers && Design.Offers(term) ? Matrix.Identity(term.Size, StartVariance / variance) : null));
        point = point.With(
            offers ? DesignEffects.Measure(Design.Problem, point, steps, variance, columns, scoring.SerialEffect)
                : Fit?.Model.DesignEffects);
        var response = WorkingResponse.Known(model, start, columns.Scores(steps), variance);
        return new(columns, start, Reml.Fit(point, response, Reml.ReportedTolerance));
    }

    private sealed record Regression(DerivedColumns Columns, Effects Start, RemlFit Fit);

    // A row of leverage h has moved its log sigma by h / (1 - h) of its step.
    private readonly record struct WithoutRow(int HasRepeats) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T leverage = T.Min(HasRepeats == 0 ? row.Input(2) : row.Input(2) * row.Input(3), MostLeverage);
            row.Output(0, row.Input(0) * Real.Exp(leverage / (1 - leverage) * row.Input(1)));
        }
    }

    /// <summary>exp(Scale * value), with its sum and its sum of squares.</summary>
    internal readonly record struct Exponential(double Scale) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T value = Real.Exp(row.Input(0) * Scale);
            row.Output(0, value);
            row.Sum(0, value);
            row.Sum(1, value * value);
        }
    }
}
