using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>Wald tests that a factor's coefficients, or a whole curve, are zero.</summary>
internal sealed class JointTests(
    Problem problem, Estimate estimate, SamplingError error, double degreesOfFreedom, bool robust)
{
    private ModelDesign Design => problem.Design;

    public JointTest[] All()
    {
        ModelColumns model = Design.Columns;
        IEnumerable<JointTest?> factors = model.Groups
            .Where(group => group.Smooth is null
                && Array.Exists(group.Variables, variable => model.Levels.ContainsKey(variable.Name)))
            .Select(OfFactor);
        return [.. factors.Concat(model.Curves.Select(OfCurve)).OfType<JointTest>()];
    }

    // In the user's coefficients: centring a covariate changes what a factor's main effect means.
    private JointTest? OfFactor(ColumnGroup group)
    {
        int[] columns = Array.FindAll(group.Columns, problem.FixedColumns.Contains);
        Matrix toUser = Matrix.Of(columns.Length, Design.Columns.Width, (i, j) => Design.ToUser[columns[i], j]);
        var factor = new SmallCholesky(toUser.Sandwich(error.Covariance), SmallCholesky.AliasTolerance);
        double[] whitened = factor.Whiten(toUser.Times(estimate.Coefficients.Shared));
        return factor.IsFullRank ? Test(group.Name, Simd.Dot(whitened, whitened), columns.Length) : null;
    }

    // Wood (2013): the curve's values against their covariance, in as many leading directions as it has degrees of
    // freedom.
    private JointTest? OfCurve(Curve curve, int index)
    {
        int[] unpenalised = Array.FindAll(curve.FixedColumns, problem.FixedColumns.Contains);
        int[] columns = [.. unpenalised, .. Enumerable.Range(curve.PenalisedStart, curve.PenalisedCount)];
        if (columns.Length == 0)
            return null;
        Matrix root =
            new SmallCholesky(problem.Model.Gram.Shared.Part(columns), SmallCholesky.AliasTolerance).Lower.Transpose();
        (double[] variances, Matrix directions) =
            root.Sandwich((error.Covariance + error.SmoothingBias).Part(columns)).Eigen();
        double[] values =
            directions.Transpose().Times(root.Times(Partition.Take(estimate.Coefficients.Shared, columns)));

        // Wood counts 2 tr(H) - tr(H^2), which for a faint curve is twice its degrees of freedom.
        double curvature = Design.TermOfCurve[index] < 0 ? 0 : 2 * estimate.Edf[Design.TermOfCurve[index]];
        int usable = Math.Max(variances.Count(variance => variance > 1e-12 * variances[^1]), 1);
        int rank = Math.Clamp(unpenalised.Length + (int)Math.Round(curvature), 1, usable);
        double statistic = Enumerable.Range(columns.Length - rank, rank).Sum(i => values[i] * values[i] / variances[i]);
        return Test(curve.Label, statistic, rank, error.Freedom ?? double.PositiveInfinity);
    }

    // A covariance estimated from few clusters inflates a joint statistic, which Hotelling's scaling takes out. An
    // estimated density only multiplies the whole of a curve's covariance, so it costs no more for more directions.
    private JointTest? Test(string term, double wald, int rank, double ofDensity = double.PositiveInfinity)
    {
        double ofMatrix = 1 / Math.Max((1 / degreesOfFreedom) - (1 / ofDensity), 1e-12);
        double left = robust ? ofMatrix - rank + 1 : ofMatrix, statistic = wald / rank * left / ofMatrix;
        double denominator = left < 1 ? left : Math.Max(1 / ((1 / left) + (1 / ofDensity)), 1);
        return rank > 0 && denominator >= 1 && double.IsFinite(statistic)
            ? new JointTest(term, rank, statistic, Distributions.FisherUpperTail(statistic, rank, denominator))
            : null;
    }
}

/// <summary>An F test that all of a term's coefficients are zero.</summary>
internal sealed record JointTest(string Term, int Rank, double Statistic, double PValue);
