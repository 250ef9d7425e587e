using Aqmm.Estimation;
using Aqmm.Estimation.Anchored;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>The curvature of the check loss, from a box around the fit that leaves out the rows fitted exactly.</summary>
/// <param name="Factor">F'WF, with the whole of X'WX as its Gram blocks.</param>
/// <param name="Share">The share of the rows in the box.</param>
/// <param name="Density">The residuals' mean density there.</param>
internal sealed record DensityBox(ArrowFactor Factor, double Share, double Density)
{
    private const double LeastBlend = 0.02;

    // Where every level can expect this many rows in the box, one blend serves all rows.
    private const double AmpleRows = 5;

    /// <summary>Null where ties leave the density undefined.</summary>
    public static DensityBox? Of(AnchoredFit fit, Leverage leverage, RowVector scratch)
    {
        Problem problem = fit.Centre.Problem;
        RowVector residuals = fit.Departure.Residuals;
        double total = problem.TotalWeight, width = problem.FixedColumns.Length;
        double rows = Math.Max(HallSheatherShare(fit.Tau, total) * total, 3), share = rows / total;
        SmoothedLoss exact = SmoothedLoss.Huber(ResidualSummary.ExactFit).Times(1e6);
        double fitted = problem.Passes.Sums(residuals, exact).BandWeight;
        if (fitted > rows + (2 * width) || fitted >= total)
            return null;
        problem.Passes.Terms(residuals, exact, LossTerm.Quadratic, scratch);
        problem.Passes.Advance(scratch, 1, residuals);
        double halfWidth = problem.HalfWidthHolding(scratch, Math.Min(rows, total - fitted) / total);

        // Each coefficient draws one row to the fit. Where the solution is not unique, that row is in the box and not fitted exactly.
        double density = share / (2 * halfWidth) * rows / (rows + Math.Max(width - fitted, 0));

        // A density a hundred times the normal's is a point mass that the other terms have smeared a little.
        if (density * fit.Centre.Spread > 100 * Distributions.DensityAtQuantile(0.5))
            return null;

        // A factor level can have no row in the box, so the mean density is blended in: a quarter where it expects three.
        double Blend(double ofRow) => Math.Max(LeastBlend, 3 / (3 + Math.Pow(share / ofRow, 2)));
        GramBlocks box = fit.Departure.Newton.Hessian;
        if (share > AmpleRows * leverage.MostOfRow)
        {
            problem.Passes.Gram(scratch, SmoothedLoss.Huber(halfWidth).Times((1 - Blend(width / total)) * density / share), box);
            problem.Add(box, Blend(width / total) * density, problem.Gram);
        }
        else
        {
            double[] weights = problem.Store.Read(scratch).ToArray();
            for (int row = 0; row < weights.Length; row++)
            {
                double blend = Blend(leverage.OfRows[row]), own = Math.Abs(weights[row]) < halfWidth ? 1 / share : 0;
                weights[row] = (problem.Weights.Rows?[row] ?? 1) * density * (blend + ((1 - blend) * own));
            }

            using IRowPasses passes = problem.Store.Weighted(weights, problem.Weights.Clusters);
            passes.Gram(residuals, SmoothedLoss.Squares, box);
        }

        return new DensityBox(new ArrowFactor(problem, box, Penalty.None(problem)), share, density);
    }

    // Twice the bandwidth of Hall and Sheather (1988) for 95% intervals.
    private static double HallSheatherShare(double tau, double rows) =>
        2 * Math.Cbrt(1.96 * 1.96 * 1.5 * Math.Pow(Distributions.DensityAtQuantile(tau), 2) / ((2 * Math.Pow(Distributions.NormalQuantile(tau), 2)) + 1) / rows);
}
