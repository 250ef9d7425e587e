using Aqmm.Kernels;
using Aqmm.Kernels.Devices;

namespace Aqmm.Tests.Kernels;

/// <summary>A random design on one back end, with an assertion for each pass against <see cref="DenseRows"/>.</summary>
internal sealed class PassCase : IDisposable
{
    private readonly Workers _workers = new(3);
    private readonly Random _random;
    private readonly RowDesign _design;
    private readonly IRowStore _store;
    private readonly IRowPasses _passes;
    private readonly DenseRows _dense;
    private readonly double[] _values, _direction;
    private readonly StoredVector _residuals, _along;
    private readonly EffectArrays _scores;
    private readonly GramBlocks _gram;

    // Weights are multiples of a half, so that their sums are exact and a quantile on a boundary has one answer.
    public PassCase(DeviceKind kind, SampleDesign shape, bool rowWeights, bool clusterWeights, int seed = 1)
    {
        _random = new Random(seed);
        _design = shape.Build(_random);
        double[]? rows = rowWeights ? _random.GetItems([0, 0.5, 1, 3], _design.Rows) : null;
        double[]? clusters = clusterWeights ? _random.GetItems([0, 0.5, 1, 2], _design.Clusters) : null;
        _store = Open(kind, _design, _workers);
        _passes = _store.Weighted(rows, clusters);
        _dense = new DenseRows(_design, rows, clusters);
        (_values, _direction) = (SampleDesign.Values(_random, _design.Rows), SampleDesign.Values(_random, _design.Rows));
        (_residuals, _along) = (_store.Upload(_values), _store.Upload(_direction));
        (_scores, _gram) = (new EffectArrays(_design), new GramBlocks(_design));
    }

    public static IRowStore Open(DeviceKind kind, RowDesign design, Workers workers)
    {
        if (kind == DeviceKind.OpenCL)
            RequireOpenCL();
        return DeviceSelector.Open(kind, design, workers, fits: 1, note => Assert.Fail(note));
    }

    public static void RequireOpenCL() => TestEnvironment.Require(
        DeviceSelector.List().Any(device => device.Info is { Kind: DeviceKind.OpenCL, HasDoubles: true }), "OpenCL");

    public void AssertResidualsAndAdvance()
    {
        EffectArrays coefficients = SampleDesign.Coefficients(_random, _design);
        double[] fitted = _dense.Fitted(coefficients);
        using StoredVector written = _store.Allocate();
        _passes.Residuals(null, coefficients, written);
        AssertRows("no response", row => -fitted[row], written);
        _passes.Residuals(_residuals, coefficients, written);
        AssertRows("residuals", row => _values[row] - fitted[row], written);
        _passes.Residuals(written, coefficients, written);
        AssertRows("residuals in place", row => _values[row] - (2 * fitted[row]), written);
        _passes.Advance(written, -0.7, _along);
        AssertRows("advance", row => _values[row] - (2 * fitted[row]) - (0.7 * _direction[row]), written);
    }

    public void AssertTerms(SmoothedLoss loss)
    {
        using StoredVector written = _store.Allocate();
        foreach (LossTerm term in Enum.GetValues<LossTerm>())
        {
            _passes.Terms(_residuals, loss, term, written);
            AssertRows($"{term}", row => DenseRows.Term(term, loss, _values[row]), written);
            _passes.Terms(_residuals, SmoothedLoss.Squares, LossTerm.Derivative, written);
            _passes.Terms(written, loss, term, written);
            AssertRows($"{term} in place", row => DenseRows.Term(term, loss, _values[row]), written);
        }
    }

    public void AssertSums(SmoothedLoss loss)
    {
        Close("sums", Pairs(_dense.Sums(_values, loss, new double[_design.Rows], 0), _passes.Sums(_residuals, loss)));
        Close("sums along", Pairs(_dense.Sums(_values, loss, _direction, 0.3), _passes.Sums(_residuals, loss, _along, 0.3)));

        static (double, double)[] Pairs(LossSums x, LossSums y) =>
        [
            (x.Value, y.Value), (x.Slope, y.Slope), (x.Curvature, y.Curvature), (x.BandWeight, y.BandWeight),
            (x.SquaredDerivative, y.SquaredDerivative),
        ];
    }

    public void AssertScores(SmoothedLoss loss)
    {
        double[] psi = _dense.Terms(LossTerm.Derivative, loss, _values);
        Array.Fill(_scores.Shared, double.NaN);
        _passes.Scores(_residuals, loss, _scores);
        Close("shared scores", _scores.Shared.Select((score, column) => (_dense.SharedScore(psi, column), score)));
        AssertClusters("cluster scores", (cluster, item) => _dense.ClusterScore(psi, cluster, item), _scores.Clusters);
    }

    // The blocks are reused from call to call, so an entry that is not overwritten shows.
    public void AssertGram(SmoothedLoss loss)
    {
        double[] a = _dense.Terms(LossTerm.Quadratic, loss, _values);
        int width = _design.SharedWidth, dense = _design.DenseWidth, effects = _design.EffectWidth;
        Array.Fill(_gram.Shared, double.NaN);
        Array.Fill(_gram.SparseCoupling, double.NaN);
        _passes.Gram(_residuals, loss, _gram);
        Close("shared", _gram.Shared.Select((entry, at) => (_dense.SharedGram(a, at / width, at % width), entry)));
        AssertClusters("within", (cluster, at) => _dense.Within(a, cluster, at / effects, at % effects), _gram.Within);
        AssertClusters("coupling", (cluster, at) => _dense.Coupling(a, cluster, at / dense, at % dense), _gram.Coupling);
        SparsePattern pattern = _design.Pattern;
        Assert.DoesNotContain(_gram.SparseCoupling, entry => !double.IsFinite(entry));
        Close("sparse coupling",
            from cluster in _dense.LiveClusters
            from column in Enumerable.Range(dense, _design.SparseWidth)
            from item in Enumerable.Range(0, effects)
            let first = pattern.Starts[cluster]
            let entry = Array.IndexOf(pattern.Columns, column, first, pattern.Starts[cluster + 1] - first)
            select (_dense.Coupling(a, cluster, item, column), entry < 0 ? 0 : _gram.SparseCoupling[(entry * effects) + item]));
    }

    public void AssertQuantiles(params double[] shares)
    {
        double[] tied = Array.ConvertAll(_values, value => Math.Round(3 * value) * 1e200);
        using StoredVector ties = _store.Upload(tied);
        foreach (double share in shares)
        {
            Assert.Equal(_dense.Quantile(_values, share), _passes.Quantile(_residuals, share, absolute: false));
            Assert.Equal(
                _dense.Quantile(Array.ConvertAll(_values, Math.Abs), share),
                _passes.Quantile(_residuals, share, absolute: true));
            Assert.Equal(_dense.Quantile(tied, share), _passes.Quantile(ties, share, absolute: false));
        }
    }

    public void Dispose()
    {
        foreach (IDisposable owned in new IDisposable[] { _residuals, _along, _passes, _store, _workers })
            owned.Dispose();
    }

    private static void Close(string what, IEnumerable<(double Expected, double Actual)> pairs)
    {
        foreach ((int at, (double expected, double actual)) in pairs.Index())
        {
            if (!(Math.Abs(expected - actual) <= 1e-10 * Math.Max(1, Math.Abs(expected))))
                Assert.Fail($"{what}, entry {at}: expected {expected}, found {actual}");
        }
    }

    private void AssertRows(string what, Func<int, double> expected, StoredVector vector)
    {
        double[] actual = _store.Read(vector).ToArray();
        Assert.Equal(_design.Rows, actual.Length);
        Close(what, _dense.LiveClusters.SelectMany(_dense.RowsOf).Select(row => (expected(row), actual[row])));
    }

    private void AssertClusters(string what, Func<int, int, double> expected, ClusterArray actual)
    {
        Assert.DoesNotContain(actual.Values, entry => !double.IsFinite(entry));
        Close(what,
            from cluster in _dense.LiveClusters
            from item in Enumerable.Range(0, actual.Width)
            select (expected(cluster, item), actual[cluster, item]));
    }
}
