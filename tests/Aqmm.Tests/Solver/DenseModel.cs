using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Shards;
using Aqmm.Simulation;
using Aqmm.Solver;
using MathNet.Numerics.LinearAlgebra;
using Small = Aqmm.Algebra.Matrix;

namespace Aqmm.Tests.Solver;

/// <summary>A problem beside its textbook form, in which every effect has a dense column.</summary>
internal sealed class DenseModel : IDisposable
{
    private readonly Workers _workers = new(1);

    public DenseModel(string formula, int seed)
    {
        // A pupil's teacher is mostly its class's, so the teachers are many and thinly linked.
        Sample sample = formula.Contains("teacher", StringComparison.Ordinal) ? Sample.Of(seed, clusters: 130, size: 2)
            : Sample.Of(seed, clusters: 22, size: 5);
        sample = sample.With("teacher",
            row => Math.Floor(sample["id"][row] / 2) + (sample["rater"][row] < 3 ? 1 + (7 * sample["rater"][row]) : 0));
        var data = FitData.Read(Formula.Parse(formula), sample.Table, new(), null, _workers, []);
        var design = ModelDesign.Build(data, CovarianceStructure.General, _workers, []);
        Problem =
            FitSession.On(new CpuShard(design.Rows, SharedLayout.Of(design.Rows), _workers), design, _workers).Problem;
        var random = new SeededRandom(seed);
        Penalty = Penalty.Of(Problem.Model, (_, term) =>
            term.Structure.Aggregate(
                Small.Identity(term.Size), (sum, direction) => sum.Add(0.8 * (random.NextDouble() - 0.5), direction)));
        Response = Vector<double>.Build.Dense(design.Response);
        Design = Expand(design.Rows);
    }

    public Problem Problem { get; }

    /// <summary>Some variances, away from any optimum.</summary>
    public Penalty Penalty { get; }

    public Vector<double> Response { get; }

    /// <summary>[C Z], with the clusters' columns one cluster after another.</summary>
    public Matrix<double> Design { get; }

    public WorkingResponse Working => new(
        Problem.Rows.Scores(Problem.Response), Response.DotProduct(Response), null, Effects.Zero(Problem.Rows.Shard));

    public VariancePoint Point => new(ArrowFactor.Of(Problem.Model, Penalty));

    public double[] Flatten(Effects effects) => [.. effects.Shared, .. Problem.Rows.Read(effects.Clusters)];

    /// <summary>X'X + P, with ones on the diagonal at the spare columns.</summary>
    public Matrix<double> Hessian()
    {
        Matrix<double> matrix = Design.TransposeThisAndMultiply(Design) + Blocks(Penalty.Precisions);
        foreach (int spare in new[] { Problem.Design.EffectsColumn, Problem.Design.SmoothsColumn })
            matrix[spare, spare] = 1;
        return matrix;
    }

    /// <summary>The block-diagonal matrix with a term's block at each of its levels.</summary>
    public Matrix<double> Blocks(Small?[] blocks)
    {
        Matrix<double> matrix = Matrix<double>.Build.Dense(Design.ColumnCount, Design.ColumnCount);
        foreach ((VarianceTerm term, Small? block) in Problem.Terms.Zip(blocks))
        {
            int start = term.Kind == TermKind.Cluster ? Problem.Rows.Layout.SharedWidth : term.Start;
            for (int level = 0; block is not null && level < term.Levels; level++, start += term.Size)
                matrix.SetSubMatrix(
                    start, start, Matrix<double>.Build.DenseOfRowMajor(term.Size, term.Size, block.Values));
        }

        return matrix;
    }

    /// <summary>Minus twice the restricted log-likelihood, from the marginal covariance of the rows.</summary>
    public double Deviance(Small?[] covariances)
    {
        Matrix<double> fixedPart = Design.SubMatrix(0, Design.RowCount, 0, Problem.FixedColumns.Length);
        var marginal = (Matrix<double>.Build.DenseIdentity(Design.RowCount)
            + (Design * Blocks(covariances) * Design.Transpose())).Cholesky();
        var information = (fixedPart.Transpose() * marginal.Solve(fixedPart)).Cholesky();
        Vector<double> residuals =
            Response - (fixedPart * information.Solve(fixedPart.Transpose() * marginal.Solve(Response)));
        double freedom = Design.RowCount - fixedPart.ColumnCount;
        return marginal.DeterminantLn + information.DeterminantLn
            + (freedom * (1 + Math.Log(2 * Math.PI * residuals.DotProduct(marginal.Solve(residuals)) / freedom)));
    }

    public void Dispose()
    {
        Problem.Dispose();
        _workers.Dispose();
    }

    public static Matrix<double> Expand(RowDesign rows)
    {
        var expanded = new List<double[]>();
        for (int cluster = 0; cluster < rows.Clusters; cluster++)
        {
            for (int row = rows.ClusterStarts[cluster]; row < rows.ClusterStarts[cluster + 1]; row++)
            {
                var values = new double[rows.SharedWidth + (rows.Clusters * rows.EffectWidth)];
                rows.ExpandRow(row, cluster, values);
                foreach (SparseSlot slot in rows.SparseSlots)
                    values[slot.Columns[row]] = slot.Values[row];
                for (int k = 0; k < rows.EffectWidth; k++)
                    values[rows.SharedWidth + (cluster * rows.EffectWidth) + k] = rows.Effect(row, k);
                expanded.Add(values);
            }
        }

        return Matrix<double>.Build.DenseOfRowArrays(expanded);
    }
}
