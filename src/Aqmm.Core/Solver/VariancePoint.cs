using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Solver;

/// <summary>
/// All that REML needs at one value of the variances and that does not depend on the response. An estimator that fits
/// several working responses in turn begins each at the last one's point for free.
/// </summary>
internal sealed class VariancePoint(ArrowFactor factor)
{
    private SchurInverse? _inverse;
    private volatile Matrix?[]? _traces;

    public ArrowFactor Factor => factor;

    public MixedModel Model => factor.Model;

    public Penalty Penalty => factor.Penalty;

    public SchurInverse Inverse => LazyInitializer.EnsureInitialized(ref _inverse, factor.Invert);

    /// <summary>The derivative of the log determinant in each term's covariance.</summary>
    public Matrix?[] Traces => _traces ?? TracesBeside(null);

    /// <summary>The effective degrees of freedom of the whole fit.</summary>
    public double Edf => Model.FixedColumns.Length + Penalty.Active.Sum(EdfOf);

    public static VariancePoint Of(MixedModel model, Func<int, VarianceTerm, Matrix?> covariance) =>
        new(ArrowFactor.Of(model, Penalty.Of(model, covariance)));

    /// <summary>The same model at other variances.</summary>
    public VariancePoint MovedTo(Func<int, VarianceTerm, Matrix?> covariance) =>
        new(ArrowFactor.Of(Model, Penalty.Of(Model, covariance), factor));

    /// <summary>The <see cref="Traces"/>, and in the same exchange with the shard an operation on the clusters.</summary>
    public Matrix?[] TracesBeside(Operation? other)
    {
        if (_traces is null)
        {
            var traces = new Matrix?[Penalty.Precisions.Length];
            foreach (int index in Penalty.Active)
                traces[index] = index == Model.ClusterTerm ? ClusterTrace(Model.Terms[index].Size, other) : Trace(index);
            return _traces = traces;
        }

        if (other is not null)
            Model.Rows.Run(other);
        return _traces;
    }

    public double EdfOf(int term) => Traces[term]?.Dot(Penalty.Covariances[term]!) ?? 0;

    /// <summary>S^-1 at some consecutive columns.</summary>
    public Matrix Posterior(int start, int count) => Matrix.Of(count, count, (i, j) => Inverse[start + i, start + j]);

    /// <summary>A new vector of the relative variance of each row's fit, or of its cluster's part alone.</summary>
    public RowVector RowVariances(bool withShared)
    {
        var variances = new RowVector();
        Model.Rows.Run(new FitVariances(
            Model.Rows.Weighting, Model.Gram.Blocks, factor.ClusterInverses, withShared ? Inverse : null, variances));
        return variances;
    }

    // For a shared term: the sum over levels of P - P (S^-1)_level P.
    private Matrix Trace(int index)
    {
        (VarianceTerm term, Matrix precision) = (Model.Terms[index], Penalty.Precisions[index]!);
        if (term.Penalties is not null)
            return SeveralPenalties.Of(this, index).Trace();
        var posterior = new Matrix(term.Size, term.Size);
        SchurInverse inverse = Inverse;
        for (int level = 0, start = term.Start; level < term.Levels; level++, start += term.Size)
        {
            double copies = Model.LevelWeight(index, level);
            for (int item = 0; item < posterior.Values.Length; item++)
                posterior.Values[item] += copies * inverse[start + (item / term.Size), start + (item % term.Size)];
        }

        return (Model.LevelCount(index) * precision) - precision.Sandwich(posterior);
    }

    private Matrix ClusterTrace(int size, Operation? beside)
    {
        var sum = new RemlTrace(Model.Rows.Weighting, Model.Gram.Blocks!, factor.ClusterInverses!, Inverse);
        var trace = new Matrix(size, size, Model.Rows.Run(sum, size * size, beside));
        return 0.5 * (trace + trace.Transpose());
    }
}
