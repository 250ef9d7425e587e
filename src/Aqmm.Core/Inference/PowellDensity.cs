using System.Runtime.CompilerServices;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Quantiles;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// The curvature of the check loss, from a box around the fit that leaves out the rows fitted exactly. The fitted
/// scale says how the density should differ between rows, and the box corrects that as far as it has rows to do so.
/// </summary>
/// <param name="Factor">
/// The curvature in the parametric columns. Its model's matrix has their products with all.
/// </param>
/// <param name="Share">The share of the rows in the box.</param>
/// <param name="Density">The standardised residuals' mean density there.</param>
/// <param name="HalfWidth">Of the box.</param>
internal sealed record PowellDensity(ArrowFactor Factor, double Share, double Density, double HalfWidth) : IDisposable
{
    // The scale's word counts as this many rows in the box, which would place a density to within a quarter.
    private const double PriorRows = 16;

    // A smaller share for that word is left out, so that in large data only the rows in the box need multiplying.
    private const double LeastBlend = 0.15;

    /// <summary>Null where ties leave the density undefined.</summary>
    public static PowellDensity? Of(WorkingQuantile quantile, Leverage leverage)
    {
        (Anchor anchor, QuantileDesign design, RowSet all) = (quantile.Anchor, quantile.Design, quantile.Design.Rows);
        double total = all.TotalWeight, width = design.Model.FixedColumns.Length;
        double rows = Math.Max(HallSheatherShare(quantile.Tau, total) * total, 3), share = rows / total;
        using var weights = new RowVector();
        double fitted = all.Map(default(WithoutExactFits), [quantile.Residuals], [weights], 1)[0];
        if (fitted > rows + (2 * width) || fitted >= total)
            return null;
        double halfWidth = all.HalfWidthHolding(weights, Math.Min(rows, total - fitted) / total);

        // Each coefficient draws one row to the fit. Where the solution is not unique, that row is in the box but not
        // exact.
        double density = share / (2 * halfWidth) * rows / (rows + Math.Max(width - fitted, 0));

        // A density a hundred times the normal's is a point mass that the other terms have smeared a little.
        if (density * anchor.Unit > 100 * Distributions.DensityAtQuantile(0.5))
            return null;

        // A kernel with sloping sides in place of the box, so that no row jumps in or out.
        double inside = all.Map(new Kernel(halfWidth), [weights], [weights], 1)[0];
        density *= inside / rows;

        // In an ordinary quantile regression the rows are not standardised, so their densities follow 1 / sigma.
        RowVector relative = anchor.IsOrdinary ? anchor.Model.Sites.InverseScale : design.Precisions;
        double relativeScale = anchor.IsOrdinary ? total / all.Moments(relative, relative).Sum : 0;
        var curvature = new Curvature(share, total / inside, density, relativeScale);
        all.Map(curvature, [weights, leverage.OfRows, design.Precisions, relative], [weights]);
        MixedModel model = design.Model with { Gram = all.Gram(weights, design.Model.FixedColumns) };
        if (MixedModel.Independent(model.Gram, model.FixedColumns).Length == model.FixedColumns.Length)
            return new PowellDensity(ArrowFactor.Of(model, Penalty.None(model)), share, density, halfWidth);

        // Copies of a few rows can fill the box, and leave some coefficient with no row in it.
        model.Gram.Dispose();
        return null;
    }

    public void Dispose() => Factor.Model.Gram.Dispose();

    // Twice the bandwidth of Hall and Sheather (1988) for 95% intervals.
    private static double HallSheatherShare(double tau, double rows) => 2 * Math.Cbrt(1.96 * 1.96 * 1.5
        * Math.Pow(Distributions.DensityAtQuantile(tau), 2)
            / ((2 * Math.Pow(Distributions.NormalQuantile(tau), 2)) + 1) / rows);

    private readonly struct WithoutExactFits : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T residual = row.Input(0), exact = T.IsLess(T.Abs(residual), ResidualSummary.ExactFit);
            row.Output(0, residual + (exact * 1e6));
            row.Sum(0, exact);
        }
    }

    private readonly record struct Kernel(double HalfWidth) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T weight = Real.Clamp<T>(1.5 - (T.Abs(row.Input(0)) * (1 / HalfWidth)), 0, 1);
            row.Output(0, weight);
            row.Sum(0, weight);
        }
    }

    // A row of leverage h stands among 1 / h like it, of which the box can expect its share.
    private readonly record struct Curvature(double Share, double KernelScale, double Density, double RelativeScale)
        : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T prior = row.Input(1) * PriorRows, precision = row.Input(2);
            T blend = T.Max((prior / (prior + Share)) - LeastBlend, 0) * (1 / (1 - LeastBlend));
            T expected = RelativeScale > 0 ? row.Input(3) * RelativeScale : 1;
            T observed = row.Input(0) * KernelScale;
            row.Output(0, (observed + (blend * (expected - observed))) * precision * precision * Density);
        }
    }
}
