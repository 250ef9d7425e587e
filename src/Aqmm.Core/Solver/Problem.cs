using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Solver;

/// <summary>A design on a device under one set of weights: a fit's data, or one bootstrap replicate's.</summary>
internal sealed class Problem : IDisposable
{
    // Every replicate of a design shares its order.
    private static readonly ConditionalWeakTable<RowDesign, EliminationOrder> Orders = [];

    /// <summary>The fixed columns come first in C. Those that depend on earlier ones under these weights are left out.</summary>
    public Problem(IRowStore store, Workers workers, RowVector response, int fixedCount, VarianceTerm[] terms, Weights weights)
    {
        (Store, Workers, Response, Terms, Weights) = (store, workers, response, terms, weights);
        Passes = store.Weighted(weights.Rows, weights.Clusters);
        Copies = new ClusterArray(Design.Clusters, 1);
        if (weights.Clusters is null)
            Copies.Values.AsSpan(0, Design.Clusters).Fill(1);
        else
            weights.Clusters.CopyTo(Copies.Values, 0);
        ClusterTerm = Array.FindIndex(terms, term => term.Kind == TermKind.Cluster);
        TotalWeight = Passes.Sums(response, SmoothedLoss.Squares).BandWeight;
        Gram = new GramBlocks(Design);
        Passes.Gram(response, SmoothedLoss.Squares, Gram);
        var factor = new SmallCholesky(Shared(Gram).Part([.. Enumerable.Range(0, fixedCount)]), SmallCholesky.AliasTolerance);
        FixedColumns = [.. Enumerable.Range(0, fixedCount).Where(factor.Keeps)];
    }

    public IRowStore Store { get; }

    public IRowPasses Passes { get; }

    public Workers Workers { get; }

    public RowDesign Design => Store.Design;

    public RowVector Response { get; }

    public VarianceTerm[] Terms { get; }

    /// <summary>The index of the term that is Z, or -1.</summary>
    public int ClusterTerm { get; }

    public int[] FixedColumns { get; }

    public Weights Weights { get; }

    /// <summary>The cluster weights, with zeros in the unused lanes.</summary>
    public ClusterArray Copies { get; }

    /// <summary>N: the number of rows, counting copies.</summary>
    public double TotalWeight { get; }

    /// <summary>X'X.</summary>
    public GramBlocks Gram { get; }

    public EliminationOrder Order => Orders.GetValue(Design, design => new EliminationOrder(design));

    public Matrix Shared(GramBlocks gram) => new(Design.SharedWidth, Design.SharedWidth, gram.Shared);

    public double LevelWeight(int term, int level) => term == ClusterTerm ? Copies.Values[level] : Weights.Levels?[term]?[level] ?? 1;

    /// <summary>The number of a term's levels, counting copies.</summary>
    public double LevelCount(int term) => (term == ClusterTerm ? Weights.Clusters : Weights.Levels?[term])?.Sum() ?? Terms[term].Levels;

    public Effects Scores(RowVector residuals, SmoothedLoss loss)
    {
        var scores = new Effects(Design);
        Passes.Scores(residuals, loss, scores);
        return scores;
    }

    /// <summary>A new vector of response - X * coefficients.</summary>
    public RowVector Residuals(RowVector? response, Effects coefficients)
    {
        RowVector residuals = Store.Allocate();
        Passes.Residuals(response, coefficients, residuals);
        return residuals;
    }

    /// <summary>The signed quantile, halfway between the two candidates where there is a gap, so that it mirrors.</summary>
    public double MidQuantile(RowVector values, double share) =>
        (Passes.Quantile(values, share - 1e-11, absolute: false) + Passes.Quantile(values, share + 1e-11, absolute: false)) / 2;

    /// <summary>
    /// A half-width that holds this share of the residuals. It is a hair more than their quantile, so that rounding
    /// does not decide whether the row at the edge is inside.
    /// </summary>
    public double HalfWidthHolding(RowVector residuals, double share) =>
        Passes.Quantile(residuals, Math.Min(share, 1) - 1e-11, absolute: true) * (1 + 1e-7);

    public void Dispose() => Passes.Dispose();
}
