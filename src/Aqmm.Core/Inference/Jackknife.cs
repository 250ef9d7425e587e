using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchored;
using Aqmm.Estimation.Families;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// The infinitesimal jackknife of the anchored estimator: each coefficient's derivative in each unit's weight, through
/// the location, the spread, the law, the departure and the exact step. The variances, the band and what was selected
/// are held. Every step solves an equation that sums a score over the rows, so a unit's influence is its scores times
/// the <see cref="Adjoints"/>.
/// </summary>
/// <param name="Anchor">The centre.</param>
/// <param name="Leverage">Of the rows and units on the fixed columns.</param>
/// <param name="Centre">What the quantiles share, or null where the centre plays no part.</param>
/// <param name="Keeps">Whether a quantile's influences are kept, for its covariances with the others.</param>
internal sealed record Jackknife(Anchor Anchor, Leverage Leverage, CentreResponse? Centre, Predicate<double> Keeps)
    : IErrorMethod
{
    public static Jackknife Of(Anchor anchor, Predicate<double> keeps) =>
        new(anchor, Leverage.Of(anchor.Problem), anchor.IsOrdinary ? null : CentreResponse.Of(anchor), keeps);

    public Estimate Add(AnchoredQuantile quantile, Estimate estimate)
    {
        using PowellDensity? box = PowellDensity.Of(quantile, Leverage);
        string? reason = PointMasses.Obstruct(quantile, box);
        if (box is null || reason is not null)
            return estimate with { NoErrorsReason = reason };
        (IInfluenceSums influences, Matrix bias) = Influences(quantile, box);
        var error = new SamplingError(influences.Covariance(influences), bias * bias.Transpose())
        {
            Influences = Keeps(quantile.Tau) ? influences : null,
            BiasLoadings = bias,

            // A density from m rows has a relative variance of 1 / m, and enters squared: a chi-square has 2 / df.
            Freedom = box.Share * quantile.Design.Rows.TotalWeight / 2,
        };
        return estimate with { Error = ErrorFloor.Apply(error, estimate, quantile, box, Leverage) };
    }

    public void Dispose()
    {
        Leverage.Dispose();
        Centre?.Dispose();
    }

    private (IInfluenceSums Influences, Matrix Bias) Influences(AnchoredQuantile quantile, PowellDensity box)
    {
        (Problem problem, QuantileDesign design) = (Anchor.Problem, quantile.Design);
        IInfluenceSums sums = IInfluenceSums.Of(problem, problem.Design.Columns.Width);
        using var chain = Adjoints.Chain.Of(quantile, box, Centre, sums.NeedsClusters);
        Adjoints[] all = chain.All();
        var signs = SmoothedLoss.Centred(quantile.Tau, 2 * ResidualSummary.ExactFit);
        using (RowVector scores = SmoothedMode.Slopes(design, quantile.Residuals, signs))
            sums.Add(design.Rows, scores, [.. all.Select(own => own.Exact)], null);
        if (Centre is null)
            return (sums, new Matrix(all.Length, 0));
        using (RowVector scores = design.Rows.Derivatives(quantile.Residuals, signs))
            sums.Add(design.Rows, scores, null, [.. all.Select(own => own.Level)]);
        if (quantile.Departure is { IsKept: true } departure)
        {
            using RowVector scores = SmoothedMode.Slopes(design, quantile.Residuals, departure.Band.Loss);
            sums.AddDerived(design.Rows, design.Columns.Extras, scores, [.. all.Select(own => own.Departure!)]);
        }

        sums.Add(problem.Rows, Centre.LocationScores, [.. all.Select(own => own.Location)], null);
        if (Centre.SpreadScores is not null)
        {
            DerivedColumns spread = Anchor.Centre.Spread.Columns;

            // The left-out effects of the spread's last step are gone, and the final ones stand in.
            ExtraColumn[] extras = spread.Extras is [var ones, var effect] && !Anchor.Centre.Spread.HasOwnEffects
                ? Anchor.LeftOut.Effect is { } final
                    ? [ones, effect with { Values = final.Values, Scale = effect.Scale * Anchor.Centre.Spread.EffectShare }]
                    : [ones]
                : spread.Extras;
            sums.AddDerived(
                problem.Rows, extras, Centre.SpreadScores, [.. all.Select(own => spread.Unmap(own.Spread!))]);
        }

        if (Centre.Projection is not null)
        {
            using RowVector scores = CentreResponse.ProjectionScores(Anchor);
            sums.Add(Anchor.Design.Rows, scores, [.. all.Select(own => own.Projection!)], null);
        }

        if (chain.Law.Shape is { } shape)
        {
            using RowVector scores =
                Anchor.LeftOut.Look(problem.Rows, Anchor.Centre.Sites.InverseSpread, shape, new(1, 0, 0));
            sums.Add(problem.Rows, scores, null, [.. all.Select(own => own.Law)]);
        }

        return (sums, BiasLoadings(quantile, all));
    }

    // The penalty pulls a curve towards zero by P v. Under the model's own prior for v, that has the variance sigma^2
    // P.
    private Matrix BiasLoadings(AnchoredQuantile quantile, Adjoints[] all)
    {
        int width = Anchor.Problem.Rows.Layout.DenseWidth;
        var loadings = new Matrix(all.Length, 3 * width);
        void Add(int block, RemlFit? fit, Converter<Adjoints, Effects?> adjoint)
        {
            Effects?[] adjoints = Array.ConvertAll(all, adjoint);
            foreach (int index in fit?.Penalty.Active.Where(term => !fit.Model.Terms[term].IsRandomEffect) ?? [])
            {
                VarianceTerm term = fit!.Model.Terms[index];
                for (int level = 0, column = term.Start; level < term.Levels; level++, column++)
                {
                    double size = Math.Sqrt(
                        fit.ResidualVariance * fit.Model.DesignEffect(index) * fit.Penalty.PrecisionOf(index, level));
                    for (int row = 0; row < all.Length; row++)
                        loadings[row, (block * width) + column] = size * (adjoints[row]?.Shared[column] ?? 0);
                }
            }
        }

        Add(0, Centre!.Location, own => own.Penalised(Centre.LeaningCurves));
        Add(1, Anchor.Centre.Spread.Fit, own => own.Spread);
        Add(2, quantile.Departure?.Fit, own => own.Departure);
        return loadings;
    }
}
