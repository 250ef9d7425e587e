using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Models;

/// <summary>Evaluates every fit at the rows of a table, a chunk at a time.</summary>
internal sealed class Predictor
{
    // Sixty columns of this length stay in a core's cache.
    private const int ChunkRows = 512;

    private readonly QuantileModel _model;
    private readonly PredictOptions _options;
    private readonly FitState[] _fits;
    private readonly NewRows _data;
    private readonly int[] _byTau, _allColumns;
    private readonly double[] _critical;
    private readonly MonotoneBand[][] _bands;
    private readonly double[][] _values, _lower, _upper;
    private int _crossed, _uncalibrated;

    private Predictor(QuantileModel model, Table table, int[] rows, PredictOptions options, List<string> notes)
    {
        (_model, _options, _fits) = (model, options, model.State.Fits);
        _data = new NewRows(model, table, rows, options.Level, notes);
        _byTau = Partition.Sequence(_fits.Length);
        Array.Sort(Array.ConvertAll(_fits, fit => fit.Tau ?? 0), _byTau);
        _allColumns = Partition.Sequence(model.Columns.Width);
        _critical = Array.ConvertAll(_fits, fit => options.Interval is { } level && fit.Uncertainty is { } errors
            ? Distributions.StudentQuantile((1 + level) / 2, errors.DegreesOfFreedom)
            : double.NaN);
        _bands = Array.ConvertAll(_fits, fit => options.Interval is null ? [] : MonotoneBand.AllOf(model.Columns, fit));
        _values = Blank(table.RowCount);
        (_lower, _upper) = options.Interval is null ? ([], []) : (Blank(table.RowCount), Blank(table.RowCount));
    }

    /// <summary>Predicts these rows, or all if they are null. The others get NaN.</summary>
    public static Predictions Predict(QuantileModel model, Table table, int[]? rows, PredictOptions options, CancellationToken cancellationToken)
    {
        Check(model, options);
        var notes = new List<string>();
        var predictor = new Predictor(model, table, rows ?? Partition.Sequence(table.RowCount), options, notes);
        Coded<double>? response = options.Centile ? ResponseOf(model, table, predictor._data.Rows) : null;
        using var workers = new Workers(Math.Min(options.Threads ?? int.MaxValue, Environment.ProcessorCount), cancellationToken);
        workers.For((predictor._data.Rows.Length + ChunkRows - 1) / ChunkRows, predictor.Evaluate);
        predictor.AddNotes(notes);
        PredictedQuantile[] fits = [.. model.State.Fits.Select((fit, i) => new PredictedQuantile(
            fit.Tau, predictor._values[i], predictor._lower.ElementAtOrDefault(i), predictor._upper.ElementAtOrDefault(i)))];
        return new Predictions(fits, response is { } observed ? predictor.Centiles(observed, table.RowCount, notes) : null, notes);
    }

    /// <summary>Refuses options that do not apply to the model. It needs no data, so a command can call it first.</summary>
    public static void Check(QuantileModel model, PredictOptions options)
    {
        if (options.Level is not (0 or 1))
            throw new AqmmException($"The level is 0 for the typical cluster or 1 for each row's own, not {options.Level}.");
        if (!Enum.IsDefined(options.Calibration) || !Enum.IsDefined(options.Crossing))
            throw new AqmmException("The calibration is fitted or predictive, and the crossing is sort or keep.");
        if (options.Threads < 1)
            throw new AqmmException($"The number of threads must be at least 1, not {options.Threads}.");
        if (options.Interval is { } level && !(level > 0 && 1 + level < 2))
            throw new AqmmException($"An interval's confidence level is strictly between 0 and 1, such as 0.95, not {Listing.Number(level)}.");
        if (options.Interval is not null && Array.TrueForAll(model.State.Fits, fit => fit.Uncertainty is null))
            throw new AqmmException($"The model has no standard errors, so it has no intervals. {model.Fits[0].NoErrorsReason}");
        if (options.Centile && model.Method != FitMethod.Mean && model.State.Fits.Length < 2)
            throw new AqmmException("A centile is read between fitted quantiles, and the model has only one. Fit several, such as 0.03, 0.1, 0.5, 0.9 and 0.97.");
        if (options.Calibration != Calibration.Predictive)
            return;
        if (Array.Exists(model.State.Fits, fit => fit.PredictiveShift is null))
            throw new AqmmException($"Predictive calibration needs a fit by the anchored method, and this model's is {ResultJson.NameOf(model.Method)}.");
        if (options.Level == 0 && model.State.Groups.Length > 0)
            throw new AqmmException("Predictive calibration is for the next observation of a known cluster, so it needs level 1.");
    }

    public static Coded<double> ResponseOf(QuantileModel model, Table table, int[] rows)
    {
        Variable response = model.Columns.Formula.Response;
        if (response.Columns.FirstOrDefault(name => !table.Has(name)) is { } absent)
            throw new AqmmException($"A centile or a report needs the response, but the data has no column {Names.Quote(absent)}.");
        NewRows.RequireSameUnits(model, table, response);
        var frame = ModelFrame.Of(table, [response], model.State.Levels);
        frame.RequireUsable(rows);
        return frame[response];
    }

    private double[][] Blank(int rows) => Array.ConvertAll(_fits, _ =>
    {
        double[] values = GC.AllocateUninitializedArray<double>(rows);
        Array.Fill(values, double.NaN);
        return values;
    });

    private void Evaluate(int chunk)
    {
        int start = chunk * ChunkRows;
        ReadOnlySpan<int> rows = _data.Rows.AsSpan(start, Math.Min(ChunkRows, _data.Rows.Length - start));
        using var columns = new ColumnChunk(_model.Columns, _data.Frame, rows, _model.Columns.Groups);
        using var curve = new Rented<double>(rows.Length);
        for (int fit = 0; fit < _fits.Length; fit++)
        {
            columns.Values(_fits[fit], _allColumns, curve.Span);
            for (int i = 0; i < rows.Length; i++)
                _values[fit][rows[i]] = curve.Span[i];
            if (_options.Interval is null || _fits[fit].Uncertainty is not { } uncertainty)
                continue;
            (double[] lower, double[] upper) =
                columns.Intervals(uncertainty, _bands[fit], _allColumns, curve.Span, _critical[fit]);
            for (int i = 0; i < rows.Length; i++)
                (_lower[fit][rows[i]], _upper[fit][rows[i]]) = (lower[i], upper[i]);
        }

        for (int term = 0; term < _data.Clusters.Length; term++)
        {
            if (_data.Clusters[term] is { } levels)
                AddEffects(term, rows, levels.AsSpan(start, rows.Length));
        }

        if (_options.Calibration == Calibration.Predictive)
            Calibrate(rows, start);
        Interlocked.Add(ref _crossed, Uncross(_values, rows));
        if (_options.Interval is not null)
        {
            // Sorting keeps order, so the sorted ends still enclose the sorted curve.
            Uncross(_lower, rows);
            Uncross(_upper, rows);
        }
    }

    private void AddEffects(int term, ReadOnlySpan<int> rows, ReadOnlySpan<int> levels)
    {
        TermColumn[] columns = _model.Columns.RandomColumns[term];
        using var buffer = new Rented<double>(rows.Length);
        Span<double> z = buffer.Span;
        for (int column = 0; column < columns.Length; column++)
        {
            _data.Frame.Evaluate(columns[column], rows, z);
            for (int fit = 0; fit < _fits.Length; fit++)
            {
                double[] effects = _fits[fit].RandomEffects[term].Effects, values = _values[fit];
                for (int i = 0; i < rows.Length; i++)
                {
                    if (levels[i] >= 0)
                        values[rows[i]] += z[i] * effects[(levels[i] * columns.Length) + column];
                }
            }
        }
    }

    // The shift comes from known clusters' leave-one-out residuals, and says nothing of a new cluster's much wider spread.
    private void Calibrate(ReadOnlySpan<int> rows, int start)
    {
        int skipped = 0;
        for (int i = 0; i < rows.Length; i++)
        {
            bool known = true;
            foreach (int[]? levels in _data.Clusters)
                known &= levels is not null && levels[start + i] >= 0;
            skipped += known ? 0 : 1;
            for (int fit = 0; fit < _fits.Length && known; fit++)
                _values[fit][rows[i]] += _fits[fit].PredictiveShift!.Value;
        }

        Interlocked.Add(ref _uncalibrated, skipped);
    }

    /// <summary>Counts the rows that are out of order, and sorts them if asked to. A fit without errors has no part in the bands.</summary>
    private int Uncross(double[][] columns, ReadOnlySpan<int> rows)
    {
        int first = rows[0], crossed = 0;
        double[][] ordered = Array.FindAll(Partition.Take(columns, _byTau), column => !double.IsNaN(column[first]));
        var values = new double[ordered.Length];
        foreach (int row in rows)
        {
            bool ascending = true;
            for (int i = 1; i < ordered.Length; i++)
                ascending &= ordered[i - 1][row] <= ordered[i][row];
            crossed += ascending ? 0 : 1;
            if (ascending || _options.Crossing == Crossing.Keep)
                continue;
            for (int i = 0; i < ordered.Length; i++)
                values[i] = ordered[i][row];
            Array.Sort(values);
            for (int i = 0; i < ordered.Length; i++)
                ordered[i][row] = values[i];
        }

        return crossed;
    }

    private Centile[] Centiles(Coded<double> response, int rowCount, List<string> notes)
    {
        CentileScale? scale = _model.Method == FitMethod.Mean ? null : new(Array.ConvertAll(_byTau, fit => _fits[fit].Tau!.Value));
        var centiles = new Centile[rowCount];
        var quantiles = new double[_fits.Length];
        int outside = 0, missing = 0;
        for (int row = 0; row < rowCount; row++)
        {
            for (int fit = 0; fit < quantiles.Length; fit++)
                quantiles[fit] = _values[_byTau[fit]][row];
            Array.Sort(quantiles);
            centiles[row] = scale?.Place(response[row], quantiles) ?? new((response[row] - quantiles[0]) / _fits[0].Scale, 0);
            outside += Math.Abs(centiles[row].Outside);
            missing += double.IsNaN(response[row]) ? 1 : 0;
        }

        if (missing > 0)
            notes.Add($"No centile for {Listing.Count(missing, "row")} with a missing response.");
        if (outside > 0)
            notes.Add($"The response is outside the fitted quantiles in {Listing.Count(outside, "row")}, whose centiles are extrapolated and marked.");
        return centiles;
    }

    private void AddNotes(List<string> notes)
    {
        if (_crossed > 0)
            notes.Add($"Quantiles crossed in {Listing.Count(_crossed, "row")}{(_options.Crossing == Crossing.Sort ? " and were put in order" : "")}.");
        if (_uncalibrated > 0)
            notes.Add($"Predictive calibration is for known clusters, so it was not applied to {Listing.Count(_uncalibrated, "row")}.");
        if (_options.Interval is not null && (_options.Calibration == Calibration.Predictive || Array.Exists(_data.Clusters, levels => levels is not null)))
            notes.Add("The intervals are for the fitted level-0 curve, so they need not enclose these predictions.");
        foreach (QuantileFit fit in _model.Fits)
        {
            if (_options.Interval is not null && fit.NoErrorsReason is { } reason)
                notes.Add($"{fit.ColumnName} has no intervals. {reason}");
            if (!fit.Converged)
                notes.Add($"The fit of {fit.ColumnName} did not converge.");
        }
    }
}
