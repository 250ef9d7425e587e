namespace Aqmm.Kernels.Devices;

/// <summary>Each pass on seeded random inputs, which are the same for every store of one design.</summary>
internal sealed class SamplePasses : IDisposable
{
    // A fifth of the residuals lie in this band.
    private static readonly SmoothedLoss Loss = SmoothedLoss.Centred(0.3, 0.4);

    private readonly IRowStore _store;
    private readonly IRowPasses _passes;
    private readonly StoredVector _residuals, _direction, _written;
    private readonly EffectArrays _coefficients, _scores;
    private readonly GramBlocks _gram;
    private LossSums _sums;
    private double _quantile;

    public SamplePasses(IRowStore store, bool weighted)
    {
        var random = new Random(1);
        RowDesign design = store.Design;
        _store = store;
        _passes = weighted ? store.Weighted(Weights(design.Rows), Weights(design.Clusters)) : store.Weighted(null, null);
        _residuals = store.Upload(SampleDesign.Values(random, design.Rows));
        _direction = store.Upload(SampleDesign.Values(random, design.Rows));
        _written = store.Allocate();
        _coefficients = SampleDesign.Coefficients(random, design);
        _scores = new EffectArrays(design);
        _gram = new GramBlocks(design);
        Run(Pass.Residuals);

        double[] Weights(int count) => Array.ConvertAll(SampleDesign.Values(random, count), value => 1.5 + value);
    }

    public enum Pass
    {
        Residuals,
        Advance,
        Terms,
        Sums,
        Scores,
        Gram,
        Quantile,
    }

    /// <summary>A pass has finished when this returns, on any device.</summary>
    public void Run(Pass pass)
    {
        switch (pass)
        {
            case Pass.Residuals: _passes.Residuals(_residuals, _coefficients, _written); break;
            case Pass.Advance: _passes.Advance(_written, 0.5, _direction); break;
            case Pass.Terms: _passes.Terms(_residuals, Loss, LossTerm.Linear, _written); break;
            case Pass.Sums: _sums = _passes.Sums(_residuals, Loss, _direction, 0.25); break;
            case Pass.Scores: _passes.Scores(_residuals, Loss, _scores); break;
            case Pass.Gram: _passes.Gram(_residuals, Loss, _gram); break;
            default: _quantile = _passes.Quantile(_residuals, 0.3, absolute: false); break;
        }
    }

    /// <summary>The results of the pass that ran last, in groups of one scale.</summary>
    public double[][] Results(Pass pass) => pass switch
    {
        Pass.Sums => [[_sums.Value], [_sums.Slope], [_sums.Curvature], [_sums.BandWeight], [_sums.SquaredDerivative]],
        Pass.Scores => [_scores.Shared, Items(_scores.Clusters)],
        Pass.Gram => [_gram.Shared, Items(_gram.Within), Items(_gram.Coupling), _gram.SparseCoupling],
        Pass.Quantile => [[_quantile]],
        _ => [_store.Read(_written).ToArray()],
    };

    public void Dispose()
    {
        foreach (IDisposable owned in new IDisposable[] { _residuals, _direction, _written, _passes })
            owned.Dispose();
    }

    private static double[] Items(ClusterArray array) =>
        [.. Enumerable.Range(0, array.Clusters * array.Width).Select(at => array[at / array.Width, at % array.Width])];
}
