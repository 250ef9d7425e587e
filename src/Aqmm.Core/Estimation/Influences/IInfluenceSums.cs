using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>Sums each unit's influence on some coefficients over the steps of an estimator.</summary>
internal interface IInfluenceSums : IInfluences, IDisposable
{
    /// <summary>Whether the adjoints must have their clusters' part.</summary>
    bool NeedsClusters { get; }

    /// <summary>Sums of zero for so many coefficients, of the kind that the problem's sample calls for.</summary>
    static IInfluenceSums Of(Problem problem, int count) => problem.Design.Data switch
    {
        { Hierarchy.IsCrossed: true } => CrossedInfluence.Of(problem, count),
        { Survey: { } survey } => new SurveyInfluence(NestedInfluence.Of(problem, count), survey),
        _ => NestedInfluence.Of(problem, count),
    };

    /// <summary>For each coefficient, adds scores * (X * adjoint + constant), summed over each unit's rows.</summary>
    void Add(RowSet rows, RowVector scores, Effects[]? adjoints, double[]? constants);

    /// <summary>The same, where the adjoints have a part on extra columns too.</summary>
    void AddDerived(RowSet rows, ExtraColumn[] extras, RowVector scores, Effects[] adjoints)
    {
        double[] Loadings(ExtraColumn extra) =>
            Array.ConvertAll(adjoints, adjoint => extra.Scale * adjoint.Shared[extra.Column]);
        Add(rows, scores, adjoints, Array.Find(extras, own => own.Values is null) is { } ones ? Loadings(ones) : null);
        foreach (ExtraColumn extra in extras.Where(own => own.Values is not null && Loadings(own).Any(x => x != 0)))
        {
            using RowVector products = rows.Product(scores, extra.Values!);
            Add(rows, products, null, Loadings(extra));
        }
    }
}
