using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Shards;
using Aqmm.Reporting;
using Aqmm.Solver;
using Dense = MathNet.Numerics.LinearAlgebra.Matrix<double>;
using Matrix = Aqmm.Algebra.Matrix;
using Vector = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace Aqmm.Tests.Estimation.Paper;

/// <summary>
/// A small problem, with Appendix A written out in dense matrices. In w, the clusters' effects come first.
/// </summary>
internal sealed class DenseAppendix : IDisposable
{
    private readonly Workers _workers = new(1);
    private readonly int[] _smoothColumns;

    public DenseAppendix(int seed, double tau, CovarianceStructure structure = CovarianceStructure.General)
    {
        Table = Simulate.Paper(new PaperDesign { Clusters = 9, Size = 6, Seed = seed });
        Design =
            ModelDesign.Build(
                FitData.Read(Formula.Parse(Model), Table, new(), null, _workers, []), structure, _workers, []);
        Tau = tau;
        Problem =
            FitSession.On(new CpuShard(Design.Rows, SharedLayout.Of(Design.Rows), _workers), Design, _workers).Problem;
        _smoothColumns = [.. Problem.Terms.Where(term => term.Kind == TermKind.Smooth)
            .SelectMany(term => Enumerable.Range(term.Start, term.Levels))];
        RowDesign rows = Design.Rows;
        Dense shared = Dense.Build.Dense(rows.Rows, rows.SharedWidth),
            effects = Dense.Build.Dense(rows.Rows, 2 * rows.Clusters);
        for (int row = 0; row < rows.Rows; row++)
        {
            var values = new double[rows.SharedWidth];
            rows.ExpandRow(row, row / 6, values);
            shared.SetRow(row, values);
            effects.SetRow(row, row / 6 * 2, 2, Vector.Build.Dense(2, k => rows.Effect(row, k)));
        }

        F = Dense.Build.DenseOfColumnVectors(Problem.FixedColumns.Select(column => shared.Column(column)));
        G = effects.Append(Dense.Build.DenseOfColumnVectors(_smoothColumns.Select(column => shared.Column(column))));
    }

    public static string Model => "y ~ s(x1, bs=cr, k=5) + s(x2, bs=cr, k=4) + x4 + (1 + x4 | id)";

    public Table Table { get; }

    public ModelDesign Design { get; }

    public Problem Problem { get; }

    public double Tau { get; }

    public Dense F { get; }

    public Dense G { get; }

    public Vector W(Effects effects) => Vector.Build.DenseOfEnumerable(
        Problem.Rows.Read(effects.Clusters).Concat(_smoothColumns.Select(column => effects.Shared[column])));

    public Vector Beta(Effects effects) =>
        Vector.Build.DenseOfEnumerable(Problem.FixedColumns.Select(column => effects.Shared[column]));

    public Dense ScaledPsi(Matrix?[] covariances, double sigma)
    {
        Dense psi = Dense.Build.DenseIdentity(Design.Rows.Clusters)
            .KroneckerProduct(Dense.Build.DenseOfRowMajor(2, 2, covariances[Problem.Model.ClusterTerm]!.Values));
        foreach (int term in Design.TermOfCurve)
            psi = psi.DiagonalStack(Dense.Build.DenseIdentity(Problem.Terms[term].Levels) * covariances[term]![0, 0]);
        return psi / sigma;
    }

    /// <summary>(A.3), (A.5), and half of (A.6).</summary>
    public (double H, Vector Gradient, Dense HalfHessian) At(Vector beta, Vector w, Dense scaledPsi, double omega)
    {
        Vector r = Vector.Build.DenseOfArray(Design.Response) - (F * beta) - (G * w);
        Vector signs = r.Map(value => value <= (Tau - 1) * omega ? -1.0 : value >= Tau * omega ? 1 : 0);
        Dense a = Dense.Build.DenseOfDiagonalVector(signs.Map(s => (1 - (s * s)) / omega)),
            precision = scaledPsi.Inverse();
        Vector b = signs.Map(s => s * ((((2 * Tau) - 1) * s) + 1));
        Vector c =
            signs.Map(s => (((1 - (2 * Tau)) * omega * s) - ((1 - (2 * Tau) + (2 * Tau * Tau)) * omega * s * s)) / 2);
        return (
            (r * (a * r)) + (b * r) + c.Sum() + (w * (precision * w)),
            (-G.Transpose() * ((2 * a * r) + b)) + (2 * precision * w),
            (G.Transpose() * a * G) + precision);
    }

    /// <summary>(A.8).</summary>
    public double LogLik(double h, Dense halfHessian, Dense scaledPsi, double sigma) =>
        (F.RowCount * Math.Log(Tau * (1 - Tau) / sigma))
            - ((scaledPsi.Cholesky().DeterminantLn + Math.Log(halfHessian.Determinant()) + (h / sigma)) / 2);

    public void Dispose()
    {
        Problem.Dispose();
        _workers.Dispose();
    }
}
