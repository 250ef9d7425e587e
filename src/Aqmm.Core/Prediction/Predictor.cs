using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Evaluates every fit at the rows of a table, a chunk at a time.</summary>
internal sealed class Predictor
{
    /// <summary>Sixty columns of this length stay in a core's cache.</summary>
    public const int ChunkRows = 512;

    private Predictor()
    {
    }

    public required FittedModel Model { get; init; }

    public required PredictOptions Options { get; init; }

    /// <summary>In the order of tau.</summary>
    public required FitState[] Fits { get; init; }

    public required NewRows Data { get; init; }

    /// <summary>Null where no row needs the model's law, or it has none.</summary>
    public required Integrator? Integrator { get; init; }

    /// <summary>
    /// Null where no row needs the population's distribution, or the model has only fitted quantiles.
    /// </summary>
    public required PopulationQuantiles? Population { get; init; }

    /// <summary>What a history says of each row, for a model with a time.</summary>
    public Forecasts? Forecasts { get; init; }

    /// <summary>The quantiles to give, ascending.</summary>
    public required double?[] Taus { get; init; }

    public required CurveIntervals? Intervals { get; init; }

    public required BackTransform? Inverse { get; init; }

    /// <summary>The response, if centiles are wanted.</summary>
    public required Coded<double>? Response { get; init; }

    public required PredictionNotes Notes { get; init; }

    public required RowLimits Bounds { get; init; }

    /// <summary>
    /// Where quantiles are widened, the monotone curves along which no cluster has a slope of its own.
    /// </summary>
    private MonotoneAxis[] Axes => field ??= Model.State.Population is null || Integrator is not
        ({ Integration.Known: true } or { History: not null }) ? []
        : Array.FindAll(MonotoneAxis.AllOf(Model), axis =>
            !ModelColumns.EffectVariables(Model.Columns.Formula).Any(axis.Values.ContainsKey));

    private CentileScale? Scale => Model.Method == FitMethod.Mean
        ? null
        : field ??= new(Array.ConvertAll(Fits, fit => fit.Tau!.Value), Integrator?.Law);

    /// <summary>Predicts these rows, or all if they are null. The others get NaN.</summary>
    public static Predictions Predict(
        FittedModel model, Table table, int[]? rows, PredictOptions options, CancellationToken cancellationToken)
    {
        PredictChecks.Require(model, options, options.History is not null);

        // Without effects every row is a stranger, whose centile must not depend on the quantiles that were fitted.
        if (options is { Centile: true, History: null } && model.State is { Groups: [], Population: not null })
            options = options with { Population = true };

        // With a time, a history moves a row's z-score within the population.
        if (options.History is not null && model.State.Serial is not null)
            options = options with { Population = true };
        int threads = Math.Min(options.Threads ?? int.MaxValue, Environment.ProcessorCount);
        using var workers = new Workers(threads, cancellationToken);
        List<Note> notes = [];
        return Of(model, table, rows ?? Partition.Sequence(table.RowCount), options, workers, notes)
            .Run(workers, notes);
    }

    public static Coded<double> ResponseOf(
        FittedModel model, Table table, int[] rows, string purpose = "A centile or a report")
    {
        Variable response = model.Columns.Formula.Response;
        if (response.Columns.FirstOrDefault(name => !table.Has(name)) is { } absent)
            throw new AqmmException($"{purpose} needs the response, but the data has no column {Names.Quote(absent)}.");
        NewRows.RequireSameUnits(model, table, response);
        var frame = ModelFrame.Of(table, [response], model.State.Levels);
        frame.RequireUsable(rows);
        return frame[response];
    }

    private static Predictor Of(
        FittedModel model, Table table, int[] rows, PredictOptions options, Workers workers, List<Note> notes)
    {
        BackTransform? inverse = options.BackTransform ? BackTransform.Of(model) : null;
        FitState[] fits = [.. model.State.Fits.OrderBy(fit => fit.Tau)];

        // A model in format 1 has no posteriors, and gives what it gave unless a later option is asked for.
        bool hasPosteriors = model.State.Posteriors is not null, isNext = options.Calibration == Calibration.Predictive;
        RowUse use = options.Population ? RowUse.Population
            : options.Level == 0 ? RowUse.Typical
            : options.History is not null || (hasPosteriors && (isNext || options.Centile)) ? RowUse.OwnOrPopulation
            : RowUse.Own;
        bool integrates = use is RowUse.Population or RowUse.OwnOrPopulation && model.State.Groups.Length > 0;
        LocationScaleModel? centre = integrates || options.Centile ? LocationScaleModel.Of(model) : null;
        History? history = options is { History: { } earlier, Population: false }
            ? History.Of(model, centre!, earlier, workers, notes)
            : null;
        var data = NewRows.Of(model, table, rows, use, notes, history?.Keys, options.Communicator);
        Coded<double>? response = options.Centile ? ResponseOf(model, table, data.Rows) : null;
        ResponseLimits limits = model.State.Limits();
        RowLimits bounds = response is { } observed
            ? limits.Require(model.Columns.Formula.Response, observed, table, data.Rows)
            : limits.At(table);
        if (Array.Find(limits.Columns, name => !table.Has(name)) is { } absent)
            notes.Add("not-clipped", $"Without the column {absent}, the quantiles are not clipped at that bound.");
        if (limits.Columns is [_, ..]
            && options.Communicator.Count(data.Rows.Count(bounds.IsUnknown)) is > 0 and long blank)
        {
            notes.Add("not-clipped", $"The bound in {Listing.Of(limits.Columns)} is missing in "
                + $"{Listing.Count(blank, "row")}, whose quantiles are not clipped at it.");
        }

        if (history is not null
            && OwnHistory.Warning(model, data, options.History!, options.Communicator) is { } warning)
            notes.Add(warning);
        var integration = new Integration(Unknown: integrates, Known: integrates && isNext && hasPosteriors);
        double?[] taus = [.. TausOf(model, options).Order()];
        PopulationQuantiles? population =
            use is RowUse.Population or RowUse.OwnOrPopulation ? PopulationQuantiles.Of(model, options, taus) : null;
        bool readsFits = population is null || !options.Population;
        return new Predictor
        {
            Model = model,
            Options = options,
            Fits = fits,
            Data = data,
            Population = population,
            Forecasts = options is { History: { } past, Population: true }
                ? Forecasts.Of(model, data, past, options.Communicator, workers, notes)
                : null,
            Taus = taus,
            Integrator = centre is null || !readsFits || (!integrates && model.Method == FitMethod.Mean)
                ? null
                : Integrator.Of(model, centre, fits, integration, history),
            Intervals = readsFits && options.Interval is { } level ? CurveIntervals.Of(model, fits, level) : null,
            Inverse = inverse,
            Response = response,
            Bounds = bounds,
            Notes = new PredictionNotes(model, options),
        };
    }

    private static double?[] TausOf(FittedModel model, PredictOptions options) =>
        options.Quantiles is { } taus ? [.. taus.Cast<double?>()] : Array.ConvertAll(model.State.Fits, fit => fit.Tau);

    private Predictions Run(Workers workers, List<Note> notes)
    {
        int count = Data.Frame.Table.RowCount;
        var results = ChunkResults.Blank(Taus.Length, count, Options.Interval is not null);
        Centile[]? centiles = Response is null ? null : [.. Enumerable.Repeat(new Centile(double.NaN, 0), count)];
        workers.For(
            (Data.Rows.Length + ChunkRows - 1) / ChunkRows, chunk => Evaluate(chunk * ChunkRows, results, centiles));
        Notes.Pool();
        notes.AddRange([.. Notes.OfQuantiles(Data), .. Notes.OfCentiles(Data), .. Notes.Of(Inverse)]);
        PredictedQuantile Result(double? tau)
        {
            int at = Array.IndexOf(Taus, tau);
            (double[]? lower, double[]? upper) = results.Lower is [] ? default : (results.Lower[at], results.Upper[at]);
            return Inverse is { Reverses: true }
                ? new((double?)(1 - (decimal?)tau), results.Values[at], upper, lower)
                : new(tau, results.Values[at], lower, upper);
        }

        return new Predictions(Array.ConvertAll(TausOf(Model, Options), Result), centiles, notes);
    }

    private void Evaluate(int start, ChunkResults whole, Centile[]? centiles)
    {
        ReadOnlySpan<int> rows = Data.Rows.AsSpan(start, Math.Min(ChunkRows, Data.Rows.Length - start));
        bool isOneDistribution = Options.Population && Population is not null;
        ChunkResults results = isOneDistribution
            ? ChunkResults.Blank(Taus.Length, rows.Length, Options.Interval is not null)
            : FromFits(start, rows, centiles);
        if (Population is not null)
            FromPopulation(Population, start, results, centiles);
        if (centiles is not null)
            Count(rows, centiles);
        foreach (double[] column in results.Columns)
            Bounds.Clip(column, rows);

        // Its quantiles cannot cross, and sorting their intervals would give each the end of another.
        if (!isOneDistribution)
            Notes.AddCrossed(results.Uncross(Options.Crossing));
        Notes.AddFar(results.Values);
        foreach (double[] column in Inverse is null ? [] : results.Columns)
            Notes.AddUninverted(Inverse!.Apply(column));
        results.CopyTo(whole, rows);
    }

    // For the rows none of whose clusters is known.
    private void FromPopulation(PopulationQuantiles population, int start, ChunkResults results, Centile[]? centiles)
    {
        int[] places = Array.FindAll(
            Partition.Sequence(results.Values[0].Length),
            i => Array.TrueForAll(Data.Clusters, levels => levels is null || levels[start + i] < 0));
        int[] rows = Array.ConvertAll(places, i => Data.Rows[start + i]);
        PopulationRows own = population.At(Data.Frame, rows);
        own = Forecasts?.Condition(own, rows) ?? own;
        for (int i = 0; i < rows.Length; i++)
        {
            population.Write(own, i, results, places[i]);
            if (centiles is not null && Response!.Value[rows[i]] is var response)
                centiles[rows[i]] = population.Place(own, i, response, Bounds[rows[i]].CensoringOf(response));
        }
    }

    private ChunkResults FromFits(int start, ReadOnlySpan<int> rows, Centile[]? centiles)
    {
        using var columns = new ColumnChunk(Model.Columns, Data.Frame, rows, Model.Columns.Groups);
        double[][] values = Array.ConvertAll(Fits, columns.Values);
        (double[][] lower, double[][] upper) = Intervals?.Around(columns, values) ?? ([], []);
        var results = new ChunkResults(values, lower, upper);
        AddEffects(Data, start, values);
        RowDistribution[]? laws = Integrator is null ? null : Integrate(Integrator, start, columns, results);
        if (Axes.Length > 0)
        {
            int[]?[] clusters = Array.ConvertAll(Data.Clusters, levels => levels?[start..(start + values[0].Length)]);
            Monotone(Data with { Rows = [.. rows], Clusters = clusters }, 0).CopyTo(values, 0);
        }

        if (Options.Calibration == Calibration.Predictive && Integrator?.Integration.Unknown != true)
            Shift(start, values);

        // A centile at a bound needs to know how far beyond it the quantiles would be.
        if (centiles is not null)
            Place(rows, values, laws, centiles);
        return results;
    }

    private RowDistribution[] Integrate(Integrator integrator, int start, ColumnChunk columns, ChunkResults results)
    {
        var centre = LocationScaleChunk.Of(integrator.Model, Data, start, columns);
        double[][]? curves = Options.Population && Intervals is not null
            ? Array.ConvertAll(results.Values, column => (double[])column.Clone())
            : null;
        RowDistribution[] laws = integrator.Apply(Data, start, centre, results.Values);
        if (curves is not null)
            Intervals!.ToPopulation(integrator, centre, laws, curves, results);
        return laws;
    }

    // The fitted quantiles are monotone, but what uncertain effects add to them need not be.
    private double[][] Monotone(NewRows data, int axis)
    {
        if (axis < Axes.Length)
        {
            var lattice = new MonotoneLattice(Model, Axes[axis], data);
            return Array.ConvertAll(Monotone(lattice.Rows, axis + 1), free =>
                Array.ConvertAll(Partition.Sequence(data.Rows.Length), row => lattice.Hold(row, point => free[point])));
        }

        var whole = ChunkResults.Blank(Fits.Length, data.Rows.Length, withIntervals: false);
        foreach (int[] rows in data.Rows.Chunk(ChunkRows))
        {
            using var columns = new ColumnChunk(Model.Columns, data.Frame, rows, Model.Columns.Groups);
            double[][] values = Array.ConvertAll(Fits, columns.Values);
            AddEffects(data, rows[0], values);
            Integrator!.Apply(data, rows[0], LocationScaleChunk.Of(Integrator.Model, data, rows[0], columns), values);
            new ChunkResults(values, [], []).CopyTo(whole, rows);
        }

        return whole.Values;
    }

    private void AddEffects(NewRows data, int start, double[][] values)
    {
        ReadOnlySpan<int> rows = data.Rows.AsSpan(start, values[0].Length);
        for (int term = 0; term < data.Clusters.Length; term++)
        {
            if (data.Clusters[term] is { } levels)
                AddEffects(term, data.Frame, rows, levels.AsSpan(start, rows.Length), values);
        }
    }

    private void AddEffects(
        int term, ModelFrame frame, ReadOnlySpan<int> rows, ReadOnlySpan<int> levels, double[][] values)
    {
        TermColumn[] columns = Model.Columns.RandomColumns[term];
        int known = Model.State.Groups[term].Length;
        using var buffer = new Rented<double>(rows.Length);
        Span<double> z = buffer.Span;
        for (int column = 0; column < columns.Length; column++)
        {
            frame.Evaluate(columns[column], rows, z);
            for (int fit = 0; fit < Fits.Length; fit++)
            {
                double[] effects = Fits[fit].RandomEffects[term].Effects, own = values[fit];
                for (int i = 0; i < rows.Length; i++)
                {
                    if (levels[i] >= 0 && levels[i] < known)
                        own[i] += z[i] * effects[(levels[i] * columns.Length) + column];
                }
            }
        }
    }

    // With no effects to integrate out, or in format 1, calibration is one shift from the left-out residuals. It says
    // nothing of a new cluster's much wider spread.
    private void Shift(int start, double[][] values)
    {
        int skipped = 0;
        for (int i = 0; i < values[0].Length; i++)
        {
            bool known = true;
            foreach (int[]? levels in Data.Clusters)
                known &= levels is not null && levels[start + i] >= 0;
            skipped += known ? 0 : 1;
            for (int fit = 0; fit < Fits.Length && known; fit++)
                values[fit][i] += Fits[fit].PredictiveShift!.Value;
        }

        Notes.AddUnshifted(skipped);
    }

    private void Place(ReadOnlySpan<int> rows, double[][] values, RowDistribution[]? laws, Centile[] centiles)
    {
        var quantiles = new double[Fits.Length];
        for (int i = 0; i < rows.Length; i++)
        {
            for (int fit = 0; fit < quantiles.Length; fit++)
                quantiles[fit] = values[fit][i];
            Array.Sort(quantiles);
            double response = Response!.Value[rows[i]];
            Censoring censoring = Bounds[rows[i]].CensoringOf(response);
            centiles[rows[i]] = Scale?.Place(response, quantiles, laws?[i] ?? default, censoring)
                ?? new((response - quantiles[0]) / (Fits[0].Scale * Width(laws?[i] ?? default)), 0);
        }

        static double Width(RowDistribution law) => double.Hypot(1, law.Widening.Location);
    }

    // Also turns the centiles round, where the response falls as its column rises.
    private void Count(ReadOnlySpan<int> rows, Centile[] centiles)
    {
        int missing = 0, outside = 0, censored = 0, sign = Inverse is { Reverses: true } ? -1 : 1;
        foreach (int row in rows)
        {
            double response = Response!.Value[row];
            centiles[row] = new(sign * centiles[row].Z, sign * centiles[row].Outside);
            missing += double.IsNaN(response) ? 1 : 0;
            outside += Math.Abs(centiles[row].Outside);
            censored += Bounds[row].CensoringOf(response) == Censoring.None ? 0 : 1;
        }

        Notes.AddCentiles(missing, outside, censored);
    }
}
