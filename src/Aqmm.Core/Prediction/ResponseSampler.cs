using System.Runtime.Intrinsics;
using Aqmm.Algebra;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation.Serial;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Simulation;

namespace Aqmm.Prediction;

/// <summary>
/// Draws responses for the rows of a table. The mixed model's effects and errors give each row a rank, and the row
/// takes the population's quantile of that rank. So the draws are as dependent as the model says, and have the
/// distribution that its charts show.
/// </summary>
internal sealed class ResponseSampler
{
    private const long MostValues = 1L << 28;

    private readonly FittedModel _model;
    private readonly LocationScaleModel _mixed;
    private readonly Table _table;
    private readonly int[] _rows;
    private readonly ModelRows _own;
    private readonly PopulationRows _population;
    private readonly (double Low, double High) _support;
    private readonly Effects[] _effects;
    private readonly TimedRows? _timed;
    private readonly Func<int, Copula>? _copulaOf;

    private ResponseSampler(FittedModel model, Table table, bool keepsEffects, List<Note> notes)
    {
        (_model, _table, _mixed) = (model, table, LocationScaleModel.Of(model)!);
        RowUse use = keepsEffects ? RowUse.OwnOrPopulation : RowUse.Population;
        var data = NewRows.Of(model, table, Partition.Sequence(table.RowCount), use, notes);
        PopulationDistribution distribution = PopulationDistribution.Of(model)!;
        (_rows, _support) = (data.Rows, distribution.Support);
        (_own, _population) = (distribution.OfModel(data.Frame, _rows, new(0, 0)), distribution.At(data.Frame, _rows));
        _effects = Array.ConvertAll(_mixed.Factors, factor => Effects.Of(model, factor, data));
        _timed = model.State.Serial is null ? null : TimedRows.Of(model, table, _rows);
        _copulaOf = model.State.Serial?.Copulas(model.Columns.Formula, data.Frame);
    }

    /// <summary>A value for each row of the table in each draw, or NaN where a covariate is missing.</summary>
    public static Draws Draw(FittedModel model, Table table, DrawOptions options, CancellationToken cancellationToken)
    {
        if (PopulationDistribution.Obstacle(model) is { } obstacle)
            throw new AqmmException($"A draw needs the whole distribution of the response. {obstacle}");
        if (options.Count < 1 || options.Count * (long)table.RowCount > MostValues || options.Threads < 1)
        {
            throw new AqmmException($"There must be at least one draw and one thread, and at most {MostValues} values "
                + $"in all. Draw fewer at a time, with another --seed for each.");
        }

        if (options.FittedEffects && model.State is { Serial.Errors: null, Serial: not null, Groups: not [] })
            throw new AqmmException(
                $"This model's correlation over time includes its effects, so they cannot be kept.");
        List<Note> notes = [];
        var sampler = new ResponseSampler(model, table, options.FittedEffects, notes);
        if (model.State is { Groups: [], Serial: null } && model.State.Request().Cluster is { } cluster)
            notes.Add(
                "draws-independent", $"The model has no effect of {cluster}, so its rows are drawn independently.");
        var values = new double[options.Count][];
        using var workers =
            new Workers(Math.Min(options.Threads ?? int.MaxValue, Environment.ProcessorCount), cancellationToken);
        workers.For(values.Length, draw => values[draw] = sampler.Next(new(options.Seed, draw)));
        return new(values, notes);
    }

    private double[] Next(SeededRandom random)
    {
        double[] scores = ErrorScores(random), shifts = new double[_rows.Length], logScales = new double[_rows.Length];
        foreach (Effects effects in _effects)
            effects.Add(random, shifts, logScales);

        // The copula of a series with no effects of its own is that of the population's scores.
        bool areRanks = _model.State.Serial is { Errors: null };
        var values = new double[_table.RowCount];
        Array.Fill(values, double.NaN);
        foreach ((int i, int row) in _rows.Index())
        {
            double z = areRanks ? scores[row] : Rank(_own.Rows[i], scores[row], shifts[i], logScales[i]);
            values[row] = Math.Clamp(_population.Quantile(i, z), _support.Low, _support.High);
        }

        _model.State.Limits().At(_table).Clip(values, Partition.Sequence(values.Length));
        return values;
    }

    // The errors' shape changes no rank, and comes back with the population's quantile.
    private double Rank(RowDistribution row, double score, double shift, double logScale)
    {
        double scale = Math.Exp((_mixed.Centre.SpreadSlope * shift) + logScale);
        double value = (shift / row.Spread) + (scale * _own.Family.Value(default, score));
        return _own.Family.Score(row.Widening with { Shape = default }, value);
    }

    /// <summary>
    /// Standard normal, by row of the table, and correlated along each series if the model has a time.
    /// </summary>
    private double[] ErrorScores(SeededRandom random)
    {
        double[] scores = Normals(random, _table.RowCount);
        if (_model.State.Serial is not { } serial)
            return scores;
        for (int series = 0; series < _timed!.Keys.Length; series++)
        {
            Copula copula = _copulaOf!(_timed.Rows[_timed.Starts[series]]);
            double Clock(int at) => serial.Errors is null ? copula.ClockAt(_timed.Times[at]) : _timed.Times[at];
            var filter = new KalmanFilter(serial.Errors ?? copula.Correlation);
            Vector256<double> state = default;
            for (int first = _timed.Starts[series], at = first; at < _timed.Starts[series + 1]; at++)
            {
                filter.Advance(at == first ? 0 : Clock(at) - Clock(at - 1));
                state = filter.Move.Apply(state);
                double innovation = Math.Sqrt(filter.Variance) * scores[_timed.Rows[at]];
                scores[_timed.Rows[at]] = KalmanFilter.Mean(state) + innovation;
                state += filter.Gain * innovation;
                filter.Observe();
            }
        }

        return scores;
    }

    private static double[] Normals(SeededRandom random, int count) =>
        Array.ConvertAll(new double[count], _ => random.Normal());

    /// <summary>One grouping factor's effects at the rows.</summary>
    /// <param name="Factor">The model's.</param>
    /// <param name="Centre">Holds the fitted effects.</param>
    /// <param name="Columns">The factor's columns at the rows.</param>
    /// <param name="Clusters">Each row's level among the table's own, or -1 if it has none.</param>
    /// <param name="Known">Each row's level in the model or -1, if fitted effects are kept.</param>
    private sealed record Effects(
        ClusterFactor Factor, LocationScaleState Centre, double[][] Columns, Partition Clusters, int[]? Known)
    {
        public static Effects Of(FittedModel model, ClusterFactor factor, NewRows data)
        {
            double[][] columns = Array.ConvertAll(factor.Columns, _ => new double[data.Rows.Length]);
            foreach ((int j, double[] column) in columns.Index())
                data.Frame.Evaluate(factor.Columns[j], data.Rows, column);
            var grouping = Grouping.Read(data.Frame.Table, model.Columns.Formula.Random[factor.Terms[0]], data.Rows);
            return new(
                factor, LocationScaleModel.Of(model)!.Centre, columns, grouping.Rows, data.Clusters[factor.Terms[0]]);
        }

        public void Add(SeededRandom random, double[] shifts, double[] logScales)
        {
            Add(random, Factor.Location, Centre.RandomEffects, shifts);
            if (Factor.Spread is { } spread)
                Add(random, spread, Centre.SpreadEffects!, logScales);
        }

        private void Add(SeededRandom random, FactorEffects effects, EffectsState[] fitted, double[] sums)
        {
            Matrix root = new SmallCholesky(effects.Covariance, 1e-12).Lower;
            double[] New()
            {
                double[] normals = Normals(random, Columns.Length);
                return [.. normals.Select((_, j) => Simd.Dot(root.Row(j), normals))];
            }

            double[] Fitted(int level) => [.. Factor.Terms.Select(term => fitted[term].Effects).SelectMany(all =>
                all[(all.Length / Factor.Levels * level)..(all.Length / Factor.Levels * (level + 1))])];

            var drawn = new double[]?[Clusters.Count];
            for (int i = 0; i < sums.Length; i++)
            {
                double[] own = Clusters.PartOf[i] is >= 0 and int cluster
                    ? drawn[cluster] ??= Known?[i] is >= 0 and int level ? Fitted(level) : New()
                    : New();
                for (int j = 0; j < own.Length; j++)
                    sums[i] += own[j] * Columns[j][i];
            }
        }
    }
}
