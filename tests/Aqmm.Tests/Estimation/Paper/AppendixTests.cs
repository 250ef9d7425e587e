using Aqmm.Estimation;
using Aqmm.Estimation.Paper;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;
using CsCheck;
using Dense = MathNet.Numerics.LinearAlgebra.Matrix<double>;
using Vector = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace Aqmm.Tests.Estimation.Paper;

public class AppendixTests
{
    private const double Step = 1e-6;

    [Fact]
    public void H_its_derivatives_and_the_likelihood_equal_the_dense_ones() =>
        Gen.Select(Gen.Int[1, 1000], Gen.Double[0.05, 0.95], Gen.Double[0.02, 2]).Seeded().Sample((seed, tau, omega) =>
        {
            using var dense = new DenseAppendix(seed, tau);
            (LaplaceTerms terms, StartingValues start) = Begin(dense);
            (Effects at, double sigma) = (start.Coefficients, 0.3);
            Penalty penalty = terms.Scaled(start.Covariances, sigma);
            Dense psi = dense.ScaledPsi(start.Covariances, sigma);
            (double h, Vector gradient, Dense halfHessian) = dense.At(dense.Beta(at), dense.W(at), psi, omega);

            using RowVector residuals = dense.Problem.Rows.Residuals(dense.Problem.Response, at);
            Effects descent = terms.Descent(residuals, at, penalty, omega);
            ArrowFactor hessian = terms.Hessian(terms.BandGram(residuals, omega), penalty);
            Assert.Equal(h, terms.Exponent(residuals, at, penalty, omega), 1e-8);
            AssertClose(gradient, -2 * dense.W(descent), 1e-6);
            AssertClose(halfHessian.Solve(-gradient / 2), dense.W(hessian.Solve(descent)), 1e-6);
            Assert.Equal(
                dense.LogLik(h, halfHessian, psi, sigma), terms.LogLik(h, hessian.LogDeterminant, sigma), 1e-5);
            return true;
        }, iter: 20, threads: 1);

    [Theory]
    [InlineData(0.1)]
    [InlineData(0.5)]
    [InlineData(0.95)]
    public void The_gradient_and_Hessian_equal_finite_differences(double tau)
    {
        const double Omega = 0.3;
        using var dense = new DenseAppendix(3, tau);
        (LaplaceTerms terms, StartingValues start) = Begin(dense);
        Penalty penalty = terms.Scaled(StartingValues.Naive(dense.Problem).Covariances, 0.3);
        (double H, Effects Descent, Gram Gram) Along(Effects direction, double step)
        {
            Effects moved = start.Coefficients.Plus(step, direction);
            using RowVector residuals = dense.Problem.Rows.Residuals(dense.Problem.Response, moved);
            return (terms.Exponent(residuals, moved, penalty, Omega), terms.Descent(residuals, moved, penalty, Omega),
                terms.BandGram(residuals, Omega));
        }

        Effects direction = start.Coefficients.With(dense.Problem.FixedColumns, _ => 0);
        var (above, below, here) = (Along(direction, Step), Along(direction, -Step), Along(direction, 0));
        Assert.Equal((above.H - below.H) / (2 * Step), -2 * dense.Problem.Rows.Dot(direction, here.Descent), 1e-5);
        Effects change = below.Descent.Plus(-1, above.Descent).Times(0.5 / Step);
        AssertClose(dense.W(direction), dense.W(terms.Hessian(here.Gram, penalty).Solve(change)), 1e-6);
    }

    [Theory]
    [InlineData(PaperHessian.Held, CovarianceStructure.General, 0.2)]
    [InlineData(PaperHessian.Held, CovarianceStructure.Compound, 0.2)]
    [InlineData(PaperHessian.Updated, CovarianceStructure.General, 0.2)]
    [InlineData(PaperHessian.Updated, CovarianceStructure.Diagonal, 1e-9)]
    public void The_loop_maximises_the_dense_likelihood(
        PaperHessian reading, CovarianceStructure structure, double omega)
    {
        using var dense = new DenseAppendix(3, 0.8, structure);
        (LaplaceTerms terms, StartingValues start) = Begin(dense);
        using var likelihood = LoopLikelihood.Of(terms, start, reading);
        likelihood.Omega = omega;
        double[] theta = [.. likelihood.Start.Select((value, i) => value + (0.2 * Math.Sin(i + 1)))],
            gradient = new double[theta.Length];
        Vector w = dense.W(start.Coefficients), beta = dense.Beta(start.Coefficients);
        Dense psi = dense.ScaledPsi(likelihood.Covariances(theta), start.Sigma);
        (double h, _, Dense updated) = dense.At(beta + dense.Beta(likelihood.Change(theta)), w, psi, omega);
        Dense held = dense.At(beta, w, dense.ScaledPsi(start.Covariances, start.Sigma), start.Omega).HalfHessian;

        Assert.Equal(dense.LogLik(h, reading == PaperHessian.Held ? held : updated, psi, start.Sigma),
            likelihood.Value(theta, gradient), 1e-5);
        Assert.Equal(omega > 1e-9, likelihood.BoundsVariances(theta));
        for (int i = 0; i < theta.Length; i++)
        {
            double Moved(double step) =>
                likelihood.Value([.. theta.Select((value, j) => j == i ? value + step : value)]);
            Assert.Equal((Moved(Step) - Moved(-Step)) / (2 * Step), gradient[i], 1e-4);
        }
    }

    [Theory]
    [InlineData(0.1, PaperStart.Model)]
    [InlineData(0.5, PaperStart.Naive)]
    public void A_fit_ends_at_the_mode_and_reports_the_dense_likelihood_in_the_users_units(double tau, PaperStart start)
    {
        using var dense = new DenseAppendix(3, tau);
        var options = new FitOptions { Method = FitMethod.Paper, Quantiles = [tau], Paper = new() { Start = start } };
        Estimate fit = new Estimator(options.Settings).Fit(dense.Problem)[0];
        Dense psi = dense.ScaledPsi(fit.Covariances, fit.Scale);
        (double h, Vector gradient, Dense halfHessian) =
            dense.At(dense.Beta(fit.Coefficients), dense.W(fit.Coefficients), psi, fit.Omega!.Value);
        Assert.True(fit.Converged);
        Assert.InRange(gradient.InfinityNorm(), 0, 1e-5);

        // In the user's units h and sigma grow alike, and Psi times the Hessian has none.
        double unit = dense.Design.ResponseScale;
        QuantileFit reported = QuantileModel.Fit(DenseAppendix.Model, dense.Table, options).Fits[0];
        Assert.Equal(fit.Scale * unit, reported.Scale, 1e-12);
        Assert.Equal(fit.Omega.Value * unit, reported.Omega!.Value, 1e-15);
        Assert.Equal(
            dense.LogLik(h * unit, halfHessian / unit, psi * unit, reported.Scale), reported.LogLik!.Value, 1e-4);
    }

    private static (LaplaceTerms, StartingValues) Begin(DenseAppendix dense) =>
        (new LaplaceTerms(dense.Problem, dense.Tau),
            StartingValues.FromModel(dense.Problem, MeanFit.Of(dense.Problem, null, 0.1), dense.Tau));

    private static void AssertClose(Vector expected, Vector actual, double tolerance) =>
        Assert.InRange((expected - actual).InfinityNorm(), 0, tolerance * expected.InfinityNorm());
}
