using Aqmm.Design;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>
/// What an estimator is given: a design under the weights of a fit, a replicate or a fold, and its response.
/// </summary>
internal sealed record Problem(ModelDesign Design, MixedModel Model, RowVector Response) : IDisposable
{
    public RowSet Rows => Model.Rows;

    /// <summary>The copies of this host's rows and clusters.</summary>
    public Weights Weights { get; private init; } = new(null, null, null);

    public VarianceTerm[] Terms => Model.Terms;

    /// <summary>The fixed columns but those that depend on earlier ones under these weights.</summary>
    public int[] FixedColumns => Model.FixedColumns;

    public double TotalWeight => Rows.TotalWeight;

    /// <param name="design">The model and this host's data.</param>
    /// <param name="shard">Holds its rows.</param>
    /// <param name="response">Its response on that shard, which all problems share.</param>
    /// <param name="weights">The copies.</param>
    /// <param name="terms">Variance terms to use in place of the design's.</param>
    public static Problem Of(
        ModelDesign design, IShard shard, RowVector response, Weights weights, VarianceTerm[]? terms = null)
    {
        Gram gram = RowSet.Of(shard, design.Rows, weights.Rows, weights.Clusters).Gram();
        int[] fixedColumns = MixedModel.Independent(gram, Partition.Sequence(design.Columns.FixedNames.Length));
        var model = new MixedModel(gram, terms ?? design.Terms, fixedColumns, weights.Levels)
        {
            Repeats = weights.Repeats is null ? null : gram.Rows.Upload(weights.Repeats),
        };
        return new Problem(design, model, response) { Weights = weights };
    }

    /// <summary>The random effects' part of a vector, and zero elsewhere.</summary>
    public Effects RandomPart(Effects vector) => vector.Of(Terms.Where(term => term.IsRandomEffect));

    /// <summary>The penalised curves' part of a vector, and zero elsewhere.</summary>
    public Effects CurvePart(Effects vector) => vector.Of(Terms.Where(term => !term.IsRandomEffect));

    public void Dispose()
    {
        Model.Gram.Dispose();
        Model.Repeats?.Dispose();
        Rows.Dispose();
    }
}
