using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.RootFinding;
using MathNet.Numerics.Statistics;
using Vector = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace Aqmm.Tests.Estimation.Reference;

/// <summary>
/// The default estimator, written plainly from the equations of docs/estimator.md. Every effect has a dense column,
/// each row's scores are computed where it lies, and nothing stops early. The terms and the number of components are
/// given.
/// </summary>
internal sealed class DenseEstimator
{
    private readonly Vector _y;

    /// <param name="y">The response.</param>
    /// <param name="location">The formula's columns.</param>
    /// <param name="scale">Those of log sigma. The first is the constant.</param>
    /// <param name="start">A mixture with as many components as are wanted.</param>
    public DenseEstimator(Vector y, DenseRegression location, DenseRegression scale, DenseMixture start)
    {
        (_y, Mixture) = (y, start);
        (Vector weights, Vector means, Vector logs) =
            (Each(_ => 1), y, CreateVector.Dense<double>(scale.X.ColumnCount));
        for (int round = 0; ; round++)
        {
            (Vector mode, Matrix<double> covariance, _) = location.Fit(weights, means);
            (Eta, Sigma) = (location.X * mode, (scale.X * logs).PointwiseExp());

            // The cavity of each row.
            Vector s = (location.X * covariance).PointwiseMultiply(location.X).RowSums();
            Vector v = Each(i => s[i] / (1 - (weights[i] * s[i])));
            Vector m = Each(i => Eta[i] - (v[i] * weights[i] * (means[i] - Eta[i])));
            double[] r = [.. Each(i => (y[i] - m[i]) / Sigma[i])], rho = [.. Each(i => v[i] / (Sigma[i] * Sigma[i]))];
            for (int step = 0; step < 40; step++)
                Mixture = Mixture.Improved(r, rho);
            Errors = Each(i => Mixture.Quantile(Math.Clamp(Mixture.Cdf(r[i], rho[i]), 1e-9, 1 - 1e-9)));
            if (round == 8)
                return;

            // The sites, about the origin at which the two scores are uncorrelated.
            (double Aa, double Ab, double Bb)[] expected = Array.ConvertAll(rho, Mixture.Information);
            double origin = expected.Sum(own => own.Ab) / expected.Sum(own => own.Aa);
            Vector j = Each(i => (expected[i].Aa + Math.Max(Mixture.Curvature(r[i], rho[i]), 0)) / 2);
            weights = Each(i => j[i] / (1 - (rho[i] * j[i])) / (Sigma[i] * Sigma[i]));
            means = Each(i => m[i] + (Sigma[i] * (origin + (Mixture.A(r[i], rho[i]) / j[i]))));

            // A scoring step in log sigma. The mixture keeps a width of one.
            Vector b = Each(i => Mixture.B(r[i], rho[i]) - (origin * Mixture.A(r[i], rho[i])));
            Vector shares = Each(i => 1 / (1 + rho[i]));
            double information = expected.Average(own => own.Bb - (2 * origin * own.Ab) + (origin * origin * own.Aa));
            double variance = (1 + rho.Average()) * (b * b / y.Count) / (information * information);
            logs = scale.Fit(Each(
                _ => 1 / variance), (scale.X * logs) + ((b - (b.Sum() / shares.Sum() * shares)) / information)).Mode;
            logs[0] += Math.Log(Mixture.Width);
            Mixture = Mixture.Standardised(origin, Mixture.Width);
        }
    }

    public Vector Eta { get; }

    public Vector Sigma { get; }

    public DenseMixture Mixture { get; }

    /// <summary>The restored errors.</summary>
    public Vector Errors { get; }

    /// <summary>Each row's quantile.</summary>
    /// <param name="tau">Which.</param>
    /// <param name="shared">The formula's columns, but for the random effects.</param>
    /// <param name="parametric">Those of them that the exact step frees.</param>
    /// <param name="departure">The same columns with the departure's penalties, or null for no departure.</param>
    public Vector Quantile(double tau, Matrix<double> shared, Matrix<double> parametric, DenseRegression? departure)
    {
        Matrix<double> Standardised(Matrix<double> columns) => columns.MapIndexed((i, _, value) => value / Sigma[i]);
        Vector scale = shared * Standardised(shared).Solve(Each(_ => 1));
        Vector shift = Errors.QuantileCustom(tau, QuantileDefinition.R2) * scale;
        Vector Residuals() => Errors - shift.PointwiseDivide(Sigma);
        if (departure is not null)
            shift += departure.X * Depart(departure with { X = Standardised(departure.X) }, Residuals(), tau);
        shift += parametric * ExactStep(Standardised(parametric), Residuals(), tau);
        return Eta + shift + (Residuals().QuantileCustom(tau, QuantileDefinition.R2) * scale);
    }

    // The mode of the smoothed check loss, under variances that REML chose on its working response.
    private Vector Depart(DenseRegression model, Vector residuals, double tau)
    {
        double share = Math.Min(0.8, 6 * Normal.PDF(0, 1, Normal.InvCDF(0, 1, tau)) * Math.Cbrt(10.0 / _y.Count));
        double width = 2 * residuals.PointwiseAbs().Quantile(share);
        Vector Psi(Vector values) => values.Map(r => Math.Clamp((r / width) + tau - 0.5, tau - 1, tau));
        residuals -= Brent.FindRoot(middle => Psi(residuals - middle).Sum(), -width, width);
        double density = residuals.Count(r => Math.Abs(r) < width / 2) / width / _y.Count;
        Vector working = Psi(residuals) / density;
        double variance = working * working / _y.Count;
        (Vector mode, Matrix<double> covariance, Matrix<double> penalty) = model.Fit(Each(_ => 1 / variance), working);
        for (int step = 0; step < 200; step++)
        {
            Vector scores = model.X.TransposeThisAndMultiply(Psi(residuals - (model.X * mode))) / (density * variance);
            mode += 0.5 * covariance * (scores - (penalty * mode));
        }

        return mode;
    }

    // The check loss plus a prior of ten rows, by majorisation (Hunter and Lange, 2000).
    private Vector ExactStep(Matrix<double> x, Vector residuals, double tau)
    {
        Matrix<double> prior =
            10 * Normal.PDF(0, 1, Normal.InvCDF(0, 1, tau)) / _y.Count * x.TransposeThisAndMultiply(x);
        Vector change = CreateVector.Dense<double>(x.ColumnCount);
        for (int step = 0; step < 2000; step++)
        {
            Vector sizes = (residuals - (x * change)).PointwiseAbs() + 1e-7;
            Matrix<double> weighted = x.MapIndexed((i, _, value) => value / (2 * sizes[i])).Transpose();
            change = ((weighted * x) + prior).Solve((weighted * residuals) + ((tau - 0.5) * x.ColumnSums()));
        }

        return change;
    }

    private Vector Each(Func<int, double> value) => CreateVector.Dense(_y.Count, value);
}
