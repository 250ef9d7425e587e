using System.Runtime.Intrinsics;
using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// The restricted likelihood of a normal mixed model with correlated errors, at the best variances for each
/// correlation. Slow errors and lasting effects can stand in for each other, so the two must be estimated together.
/// </summary>
internal sealed class CorrelationLikelihood : IDisposable
{
    // Small beside the second differences of the deviance.
    private const double Tolerance = 1e-5;

    private readonly ResidualSeries _data;
    private readonly Workers _workers = new(1);
    private readonly RowSet _rows;
    private readonly double[][] _whitened;

    // For each series: the lower triangle of its whitened columns' products, and the log determinant of R.
    private readonly double[] _products, _logDeterminants;
    private Matrix _covariance;

    public CorrelationLikelihood(ResidualSeries data)
    {
        // The shard only eliminates blocks that are written to it, and never reads these columns.
        var design = new RowDesign { ClusterStarts = data.Starts, DenseWidth = 1, EffectColumns = data.Columns[1..^1] };
        _rows = RowSet.Of(new CpuShard(design, SharedLayout.Of(design), _workers), design, null, data.Copies);
        (_data, _covariance) = (data, Matrix.Identity(Size(data)));
        _whitened = Array.ConvertAll(data.Columns, column => new double[column.Length]);
        (_products, _logDeterminants) = (new double[data.Count * Triangle], new double[data.Count]);
    }

    /// <summary>The last <see cref="Deviance"/>'s.</summary>
    public RemlFit Fit { get; private set; } = null!;

    private int Effects => Size(_data);

    private int Triangle => (Effects + 2) * (Effects + 3) / 2;

    public double Deviance(Correlation correlation)
    {
        Whiten(correlation);
        (int size, int count) = (Effects, _data.Count);
        double[] within = new double[count * size * size], coupling = new double[count * size];
        double[] scores = new double[count * size];
        double constant = 0, score = 0, squares = 0;
        for (int series = 0; series < count; series++)
        {
            for (int k = 0, item = series * size; k < size; k++, item++)
            {
                (coupling[item], scores[item]) = (Product(series, 1 + k, 0), Product(series, 1 + size, 1 + k));
                for (int l = 0; l < size; l++)
                    within[(item * size) + l] = Product(series, 1 + k, 1 + l);
            }

            constant += _data.Copies[series] * Product(series, 0, 0);
            score += _data.Copies[series] * Product(series, 1 + size, 0);
            squares += _data.Copies[series] * Product(series, 1 + size, 1 + size);
        }

        Fit?.Model.Gram.Dispose();
        var blocks = new ClusterBlocks();
        _rows.Run(new WriteBlocks(_rows.Weighting, within, coupling, [], blocks));
        var model = new MixedModel(
            new Gram(_rows, new Matrix(1, 1, [constant]), blocks),
            [_data.Term with { Kind = TermKind.Cluster, Start = 1, Levels = count }], [0], null);
        var response = new WorkingResponse(
            new(_rows.Shard, [score], _rows.UploadClusters(scores)), squares, null, Solver.Effects.Zero(_rows.Shard));
        Fit = Reml.Fit(VariancePoint.Of(model, (_, _) => _covariance), response, Tolerance);
        _covariance = Fit.Penalty.Covariances[0]!;
        return Fit.Deviance + Simd.Dot(_data.Copies, _logDeterminants);
    }

    /// <summary>
    /// One copy of each series' part of the last deviance, but for terms that do not grow with the data.
    /// </summary>
    public double[] SeriesDeviances()
    {
        (int size, double mean, double variance) = (Effects, Fit.Coefficients.Shared[0], Fit.ResidualVariance);
        double[] inverses = _rows.Read(Fit.Point.Factor.ClusterInverses), deviances = new double[_data.Count];
        double ofPrior = new SmallCholesky(_covariance).LogDeterminant();
        var scores = new double[size];
        for (int series = 0; series < deviances.Length; series++)
        {
            var inverse = new Matrix(size, size, inverses[(series * size * size)..((series + 1) * size * size)]);
            for (int k = 0; k < size; k++)
                scores[k] = Product(series, 1 + size, 1 + k) - (mean * Product(series, 1 + k, 0));
            double squares = Product(series, 1 + size, 1 + size) - (2 * mean * Product(series, 1 + size, 0))
                + (mean * mean * Product(series, 0, 0)) - inverse.QuadraticForm(scores);
            deviances[series] = _logDeterminants[series] + ofPrior - new SmallCholesky(inverse).LogDeterminant()
                + ((_data.Starts[series + 1] - _data.Starts[series]) * Math.Log(variance)) + (squares / variance);
        }

        return deviances;
    }

    /// <summary>
    /// The errors' differences are the residuals', plus what the last fit leaves unknown of the effects.
    /// </summary>
    public Correlogram Correlogram(Correlation correlation)
    {
        (int size, double[][] columns) = (Effects, _data.Columns);
        double[] inverses =
            _rows.Read(Fit.Point.Factor.ClusterInverses), effects = _rows.Read(Fit.Coefficients.Clusters);
        double SquaredDifference(int series, int first, int second)
        {
            double Change(int column) => columns[column][second] - columns[column][first];

            double residual = Change(1 + size) - (Change(0) * Fit.Coefficients.Shared[0]), unknown = 0;
            for (int k = 0, item = series * size; k < size; k++, item++)
            {
                residual -= Change(1 + k) * effects[item];
                for (int l = 0; l < size; l++)
                    unknown += Change(1 + k) * inverses[(item * size) + l] * Change(1 + l);
            }

            return (residual * residual / Fit.ResidualVariance) + unknown;
        }

        return Serial.Correlogram.Of(
            _data.Starts, _data.Times, SquaredDifference,
            (first, second) => correlation.At(_data.Times[second] - _data.Times[first]));
    }

    public void Dispose()
    {
        _rows.Shard.Dispose();
        _workers.Dispose();
    }

    private static int Size(ResidualSeries data) => data.Columns.Length - 2;

    private double Product(int series, int i, int j) =>
        _products[(series * Triangle) + (Math.Max(i, j) * (Math.Max(i, j) + 1) / 2) + Math.Min(i, j)];

    private void Whiten(Correlation correlation)
    {
        (double[][] columns, double[][] whitened) = (_data.Columns, _whitened);
        var filter = new FilterSteps(correlation);
        var states = new Vector256<double>[columns.Length];
        for (int series = 0, at = 0; series < _data.Count; series++)
        {
            (int first, int end) = (_data.Starts[series], _data.Starts[series + 1]);
            ReadOnlySpan<FilterStep> steps = filter.Of(_data.Times.AsSpan(first..end));
            double logs = 0, product = 1;
            Array.Clear(states);
            for (int row = first; row < end; row++)
            {
                ref readonly FilterStep step = ref steps[row - first];
                for (int column = 0; column < columns.Length; column++)
                    whitened[column][row] = step.Whiten(ref states[column], columns[column][row]);
                if ((product *= step.Scale) > 1e200)
                    (logs, product) = (logs + Math.Log(product), 1);
            }

            _logDeterminants[series] = -2 * (logs + Math.Log(product));
            for (int i = 0; i < columns.Length; i++)
            {
                for (int j = 0; j <= i; j++)
                    _products[at++] = Simd.Dot(whitened[i].AsSpan(first..end), whitened[j].AsSpan(first..end));
            }
        }
    }
}
