using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Laws;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>What a step of the spread may add to its terms.</summary>
internal enum Offer
{
    Nothing,
    Terms,

    /// <summary>The random effects too.</summary>
    Clusters,
}

/// <param name="Table">Each row's score for log sigma, times 1 + rho.</param>
/// <param name="Information">The mean derivative of that score.</param>
/// <param name="Inflation">How much more its sums vary than that information says.</param>
internal sealed record SpreadScoring(double[] Table, double Information, double Inflation);

/// <summary>log sigma, as a penalised regression that keeps only the terms that the data clearly ask for.</summary>
/// <param name="Design">The candidates.</param>
/// <param name="Columns">The columns of the last step, which has the left-out effects of its own round.</param>
/// <param name="Coefficients">Of those columns.</param>
/// <param name="Fit">The last step's regression, whose active terms are those that were kept.</param>
internal sealed record Spread(SpreadDesign Design, DerivedColumns Columns, Effects Coefficients, RemlFit? Fit)
{
    // A term starts able to change log sigma by about this variance, and counts as absent below so many degrees of freedom.
    private const double StartVariance = 0.01, LeastEdf = 0.3, Tolerance = 0.1;

    public bool HasOwnEffects => Fit?.Penalty.ClusterCovariance is not null;

    /// <summary>Whether sigma differs between clusters with the same covariates.</summary>
    public bool VariesByCluster => HasOwnEffects || EffectSlope != 0;

    /// <summary>What log sigma gains for each unit of the centre's random effects.</summary>
    public double EffectSlope => Columns.Extras is [_, var effect] ? Coefficients.Shared[effect.Column] * effect.Scale : 0;

    /// <summary>The constant of log sigma.</summary>
    public double Intercept => Columns.Unmap(Coefficients).Shared[Design.ConstantColumn];

    /// <summary>The design's coefficients in log sigma, besides the intercept and the slope on the centre's effects.</summary>
    public Effects Slopes =>
        Columns.Unmap(Coefficients).With([Design.ConstantColumn, Design.Problem.Design.EffectsColumn], _ => 0);

    private RowSet Rows => Design.Problem.Rows;

    public static Spread Constant(SpreadDesign design, double logSigma) => new(
        design, design.Dense, Effects.Zero(design.Problem.Rows.Shard).With([design.ConstantColumn], _ => logSigma), null);

    public Spread Times(double factor) =>
        this with { Coefficients = Coefficients.With([Design.ConstantColumn], at => Coefficients.Shared[at] + Math.Log(factor)) };

    /// <summary>A new vector of 1 / sigma. The left-out effects of the last step must still be alive.</summary>
    public RowVector Inverse()
    {
        var inverse = new RowVector();
        Rows.Map(new Exponential(-Columns.Subtract(Coefficients, inverse), 1), [inverse], [inverse]);
        return inverse;
    }

    /// <summary>
    /// A first spread from the logs of the residuals' sizes, with its inverse. Scoring would take ten rounds to find a
    /// group that is a hundred times quieter, and the law would meanwhile take that group for a narrow part of its own.
    /// </summary>
    public (Spread Spread, RowVector Inverse) FromSizes(LeftOut leftOut, RowVector inverse, AnchoredTuning tuning)
    {
        (Spread spread, RowVector current) = (this, inverse);
        for (double move = 1, steps = 0; move > 0.25 && steps < 4; steps++)
        {
            ResidualTally tally = leftOut.Tally(Rows, current);
            double middle = tally.Quantile(0.5), floor = 0.1 + tuning.X2 * 0.1;
            double[] sizes = LawTables.Centred(
                tally.Tabulate(cell => cell.Censoring != Censoring.None ? 0
                    : Math.Log(floor + Math.Min(Math.Abs((cell.Residual / Math.Sqrt(1 + cell.Noise)) - middle), 10))),
                tally);
            double information = tally.Mean((_, noise) => 1 / (1 + noise));
            double variance = tally.Mean(sizes, (size, noise) => Math.Pow(size / (1 + noise), 2));
            var scoring = new SpreadScoring(sizes, information, Math.Max(2 * variance / information, 0.1));
            (spread, move) = spread.Step(leftOut, current, scoring, Offer.Terms, 1, tuning);
            if (current != inverse)
                current.Dispose();
            current = spread.Inverse();
        }

        return (spread, current);
    }

    /// <summary>One step of Fisher scoring by REML, and its mean square in units of a row's information.</summary>
    public (Spread Next, double Move) Step(
        LeftOut leftOut, RowVector inverse, SpreadScoring scoring, Offer offer, double length, AnchoredTuning tuning)
    {
        bool withClusters = HasOwnEffects || (offer == Offer.Clusters && Design.Problem.Model.ClusterTerm >= 0);
        DerivedColumns columns = withClusters ? Design.Whole.Value : Design.Dense;
        bool withEffect = leftOut.Effect is not null && (offer != Offer.Nothing || EffectSlope != 0);
        columns = withEffect ? columns.With(leftOut.Effect!, null, inverse) : columns;
        var model = new MixedModel(columns.Gram, Design.Terms, [Design.ConstantColumn], Design.Problem.Model.LevelWeights);
        Effects start = Coefficients.With(
            [Design.Problem.Design.EffectsColumn], _ => withEffect ? EffectSlope / leftOut.Effect!.Scale : 0);
        using RowVector steps = leftOut.Look(Rows, inverse, scoring.Table, new(0, 1 / scoring.Information, 0));
        double variance = scoring.Inflation / scoring.Information;
        RemlFit fit = Regress(model, WorkingResponse.Of(model, start, columns.Scores(steps), 0, variance), offer, withEffect, tuning);

        // A term that is dropped goes at once.
        Effects kept = start.Of(fit.Penalty.Active.Select(term => Design.Terms[term]))
            .With(model.FixedColumns, column => start.Shared[column]);
        Effects next = kept.Plus(length, fit.Coefficients.Plus(-1, kept));
        double move = columns.Gram.MeanSquare(next.Plus(-1, start).With(model.FixedColumns, _ => 0)) / variance;
        if (Columns.Extras.Length > 1)
            DisposeIfOwn(Columns);
        return (new Spread(Design, columns, next, fit), move);
    }

    // A replicate's first step starts from the columns of the fit, which other replicates need too.
    private void DisposeIfOwn(DerivedColumns columns)
    {
        if (ReferenceEquals(columns.Rows, Rows))
            columns.Gram.Dispose();
    }

    private RemlFit Regress(MixedModel model, WorkingResponse response, Offer offer, bool withEffect, AnchoredTuning tuning)
    {
        double variance = response.KnownVariance!.Value;
        Matrix? Last(int term) => Fit?.RelativeCovariance(term, variance);
        Matrix? Fresh(VarianceTerm term) =>
            Design.Barred.Contains(term.Start) ? null : Matrix.Identity(term.Size, StartVariance / variance);
        var point = VariancePoint.Of(model, (index, term) => index == Design.EffectTerm && !withEffect ? null
            : offer == Offer.Nothing || term.IsRandomEffect ? Last(index) : Last(index) ?? Fresh(term));
        RemlFit fit = Reml.Fit(point, response, Tolerance);
        if (offer == Offer.Clusters && model.ClusterTerm >= 0)
        {
            int parameters = model.Terms.Sum(term => term.IsRandomEffect ? term.Structure.Length : 0);
            fit = Selection.WithRandomEffects(fit, tuning.ClusterSpreadPrice + (2 * (parameters - 1)));
        }

        return offer == Offer.Nothing ? fit : Selection.Prune(fit, LeastEdf, tuning.SpreadPrice);
    }

    /// <summary>exp(Scale * value + Constant).</summary>
    internal readonly record struct Exponential(double Constant, double Scale) : IRowFormula
    {
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, Real.Exp((row.Input(0) * Scale) + Constant));
    }
}
