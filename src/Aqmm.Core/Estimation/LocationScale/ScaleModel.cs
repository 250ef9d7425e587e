using System.Runtime.CompilerServices;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>log sigma, as a penalised regression that keeps only the terms that the data clearly ask for.</summary>
/// <param name="Design">The candidates.</param>
/// <param name="Columns">Those of the last step, which has the location's effects of its own round.</param>
/// <param name="Coefficients">Of those columns.</param>
/// <param name="Fit">The last step's regression, whose active terms are those that were kept.</param>
internal sealed record ScaleModel(ScaleDesign Design, DerivedColumns Columns, Effects Coefficients, RemlFit? Fit)
{
    // A row is left out by one linear step, which must not outgrow the row's own.
    private const double MostLeverage = 0.5;

    /// <summary>Where the next step's search for variances starts, if not at those of the last.</summary>
    public KnownVariances? Start { get; init; }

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

    private RowSet Rows => Design.Problem.Rows;

    public static ScaleModel Constant(ScaleDesign design, double logSigma) => new(
        design, design.Dense,
            Effects.Zero(design.Problem.Rows.Shard).With([design.ConstantColumn], _ => logSigma), null);

    public ScaleModel Times(double factor) => this with
    {
        Coefficients = Coefficients.With([Design.ConstantColumn], at => Coefficients.Shared[at] + Math.Log(factor)),
    };

    /// <summary>
    /// The scale beside a location that was refitted after the last step. Effects that are all but zero can grow
    /// many times over without moving the location, and the slope on them must then fall as far, or sigma would
    /// explode.
    /// </summary>
    public ScaleModel Beside(RemlFit location)
    {
        if (EffectSlope == 0 || EffectColumn is not { } effect)
            return this;
        Effects present = Design.Problem.RandomPart(location.Coefficients);
        Effects products = location.Model.Gram.Times(present, withClusters: true, out double whole);
        double shared = Rows.Dot(effect.Shape, products) / effect.Scale;
        return this with { EffectShare = whole > 0 ? Math.Clamp(shared / whole, 0, 1) : 1 };
    }

    /// <summary>A new vector of 1 / sigma.</summary>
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
    /// Frees what a step added to the design, unless it is another problem's, as in a replicate's start.
    /// </summary>
    public void Release()
    {
        if (!ReferenceEquals(Columns.Rows, Rows))
            return;
        Columns.Gram.Dispose();
        EffectColumn?.Values!.Dispose();
    }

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
