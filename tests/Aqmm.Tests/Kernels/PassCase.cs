using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;
using Aqmm.Tests.Kernels.Gpu;

namespace Aqmm.Tests.Kernels;

/// <summary>A random design on one back end, with an assertion for each pass against <see cref="DenseRows"/>.</summary>
internal sealed class PassCase : IDisposable
{
    private readonly Workers _workers = new(3);
    private readonly Random _random;
    private readonly RowDesign _design;
    private readonly RowSet _rows;
    private readonly DenseRows _dense;
    private readonly double[] _values, _direction;
    private readonly RowVector _residuals, _along;

    // Weights are multiples of a half, so that their sums are exact and a quantile on a boundary has one answer.
    public PassCase(DeviceKind kind, SampleDesign shape, bool rowWeights, bool clusterWeights, int seed = 1)
    {
        _random = new Random(seed);
        _design = shape.Build(_random);
        double[]? rows = rowWeights ? [1, .. _random.GetItems([0, 0.5, 1, 3], _design.Rows - 1)] : null;
        double[]? clusters = clusterWeights ? [1, .. _random.GetItems([0, 0.5, 1, 2], _design.Clusters - 1)] : null;
        _rows = RowSet.Of(Open(kind, _design, _workers), _design, rows, clusters);
        _dense = new DenseRows(_design, rows, clusters);
        _values = SampleDesign.Values(_random, _design.Rows);
        _direction = SampleDesign.Values(_random, _design.Rows);
        (_residuals, _along) = (_rows.Upload(_values), _rows.Upload(_direction));
    }

    public static IShard Open(DeviceKind kind, RowDesign design, Workers workers, int fits = 1, int? index = null)
    {
        Require(kind);
        return DeviceSelector.Open(new(kind, index), design, SharedLayout.Of(design), workers, fits, Assert.Fail);
    }

    public static void Require(DeviceKind kind)
    {
        if (kind == DeviceKind.Cuda)
            StandInCuda.Require();
        if (kind == DeviceKind.OpenCL)
            TestEnvironment.Require(Array.Exists(GpuDevice.Find(kind), device => device.Info.HasDoubles), "OpenCL");
    }

    public void AssertResiduals()
    {
        (Effects coefficients, double[] fitted) = Coefficients();
        using RowVector written = _rows.Residuals(null, coefficients);
        AssertRows("no response", row => -fitted[row], written);
        _rows.Residuals(_residuals, coefficients, written, factors: _along);
        AssertRows("residuals with factors", row => (_values[row] - fitted[row]) * _direction[row], written);
        _rows.Residuals(_residuals, coefficients, written);
        AssertRows("residuals", row => _values[row] - fitted[row], written);
        _rows.Residuals(written, coefficients, written);
        AssertRows("residuals in place", row => _values[row] - (2 * fitted[row]), written);
        _rows.Advance(written, -0.7, _along);
        AssertRows("advance", row => _values[row] - (2 * fitted[row]) - (0.7 * _direction[row]), written);
    }

    public void AssertSums(SmoothedLoss loss)
    {
        LossSums x = _dense.Sums(_values, loss, _direction, 0.3), y = _rows.Sums(_residuals, loss, _along, 0.3);
        Close("sums", [
            (x.Value, y.Value), (x.Slope, y.Slope), (x.Curvature, y.Curvature), (x.BandWeight, y.BandWeight),
            (x.SquaredDerivative, y.SquaredDerivative),
        ]);
    }

    public void AssertScores(SmoothedLoss loss)
    {
        double[] terms = _dense.Terms(LossTerm.Derivative, loss, _values);
        AssertScores("scores", terms, _rows.Scores(_residuals, loss));
        Simd.Multiply(terms, _direction);
        AssertScores("scores with factors", terms, _rows.Scores(_residuals, loss, factors: _along));
    }

    // The clusters' blocks stay on the shard, and show in a product.
    public void AssertGram(SmoothedLoss loss)
    {
        double[] a = _dense.Terms(LossTerm.Quadratic, loss, _values);
        int width = _design.SharedWidth;
        using Gram gram = _rows.Gram(_residuals, loss);
        Close("shared",
            gram.Shared.Values.Select((entry, at) => (_dense.SharedGram(a, at / width, at % width), entry)));
        (Effects coefficients, double[] fitted) = Coefficients();
        Simd.Multiply(fitted, a);
        AssertScores("product", fitted, gram.Times(coefficients));
        double square = _rows.Dot(coefficients, gram.Times(coefficients));
        Close("mean square", [(square / _rows.TotalWeight, gram.MeanSquare(coefficients))]);

        int[] first = [.. Enumerable.Range(0, _design.DenseWidth / 2)];
        Effects few = Effects.Zero(_rows.Shard).With(first, column => coefficients.Shared[column]);
        using RowVector diagonal = _rows.Upload(Array.ConvertAll(a, value => value / 3));
        using Gram narrow = _rows.Gram(diagonal, first, scale: 3);
        Close("scaled", gram.Shared.Values.Zip(narrow.Shared.Values));
        Close("narrow product", _rows.Read(gram.Times(few).Clusters).Zip(_rows.Read(narrow.Times(few).Clusters)));
    }

    public void AssertQuantiles(params double[] shares)
    {
        double[] tied = Array.ConvertAll(_values, value => Math.Round(3 * value) * 1e200);
        using RowVector ties = _rows.Upload(tied);
        foreach (double share in shares)
        {
            Assert.Equal(_dense.Quantile(_values, share), _rows.Quantile(_residuals, share));
            Assert.Equal(
                _dense.Quantile(Array.ConvertAll(_values, Math.Abs), share),
                _rows.Quantile(_residuals, share, absolute: true));
            Assert.Equal(_dense.Quantile(tied, share), _rows.Quantile(ties, share));
        }
    }

    /// <summary>Every operation against the CPU's, whose algebra the solver's tests check with dense solves.</summary>
    public void AssertOperations(bool weighted, double[]? copies = null)
    {
        using var cpu = new CpuShard(_design, _rows.Layout, _workers);
        var expected = SampleOperations.On(cpu, _design, weighted, copies: copies);
        var actual = SampleOperations.On(_rows.Shard, _design, weighted, copies: copies);
        Assert.Empty(
            from name in expected.Names
            let difference =
                expected.Results(name).Zip(actual.Results(name), DeviceCheck.Difference).Aggregate(Math.Max)
            where !(difference <= DeviceCheck.Tolerance)
            select (name, difference));
    }

    public void Dispose()
    {
        _rows.Shard.Dispose();
        _workers.Dispose();
    }

    private static void Close(string what, IEnumerable<(double Expected, double Actual)> pairs)
    {
        foreach ((int at, (double expected, double actual)) in pairs.Index())
        {
            if (!(Math.Abs(expected - actual) <= 1e-10 * Math.Max(1, Math.Abs(expected))))
                Assert.Fail($"{what}, entry {at}: expected {expected}, found {actual}");
        }
    }

    private (Effects Coefficients, double[] Fitted) Coefficients()
    {
        double[] shared = SampleDesign.Values(_random, _design.SharedWidth);
        double[] own = SampleDesign.Values(_random, _design.Clusters * _design.EffectWidth);
        return (new(_rows.Shard, shared, own is [] ? null : _rows.UploadClusters(own)), _dense.Fitted(shared, own));
    }

    private void AssertRows(string what, Func<int, double> expected, RowVector vector)
    {
        double[] actual = _rows.Read(vector);
        Close(what, _dense.LiveClusters.SelectMany(_dense.RowsOf).Select(row => (expected(row), actual[row])));
    }

    private void AssertScores(string what, double[] psi, Effects scores)
    {
        Close($"shared {what}", scores.Shared.Select((score, column) => (_dense.SharedScore(psi, column), score)));
        double[] own = _rows.Read(scores.Clusters);
        Assert.DoesNotContain(own, entry => !double.IsFinite(entry));
        Close($"clusters' {what}",
            from cluster in _dense.LiveClusters
            from item in Enumerable.Range(0, _design.EffectWidth)
            select (_dense.ClusterScore(psi, cluster, item), own[(cluster * _design.EffectWidth) + item]));
    }
}
