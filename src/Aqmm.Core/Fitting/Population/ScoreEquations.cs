using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>
/// The recalibration's estimating equations, at one value of its coefficients: for each, its column times the rows'
/// weighted moments of its order. They have mean zero where the scores are standard normal at all covariates.
/// </summary>
internal sealed class ScoreEquations
{
    private const int Orders = ScoreMap.Orders;

    // Holding the moves of all the coefficients at once would double the stage's memory.
    private const int MovesAtOnce = 24;

    private readonly PopulationSample _sample;
    private readonly RecalibrationBasis _basis;
    private readonly WorkingCorrelation _working;
    private readonly List<double[]> _scratch = [];

    // For each order and row: the moment's derivative in the score t, and minus that of t in the order's predictor.
    private readonly double[][] _slopes, _moves;

    // dt / dz, and for each order the derivative of the moment's forecast in its mean and in the tilt.
    private readonly double[] _stretches;
    private double[][]? _forecastSlopes, _tiltSlopes;

    public ScoreEquations(PopulationSample sample, RecalibrationBasis basis, WorkingCorrelation working)
    {
        (_sample, _basis, _working) = (sample, basis, working);
        (Predictors, Moments, _slopes, _moves) = (Blank(), Blank(), Blank(), Blank());
        (Scores, _stretches, Weighted) = (new double[sample.Rows], new double[sample.Rows], Blank());
    }

    /// <summary>For each order, its predictor at each row.</summary>
    public double[][] Predictors { get; }

    /// <summary>Each row's recalibrated score, or its mean where the row is censored.</summary>
    public double[] Scores { get; }

    /// <summary>For each order, each row's moment, less any forecast of it.</summary>
    public double[][] Moments { get; }

    public TiltedForecast? Forecast { get; private set; }

    /// <summary>For each coefficient, the value of its equation.</summary>
    public double[] Values { get; private set; } = [];

    private double[][] Weighted { get; }

    /// <summary>Moves to these coefficients, and with <paramref name="serial"/> fits the forecasts again.</summary>
    public void Move(double[] coefficients, SerialScores? serial = null)
    {
        Predict(coefficients, Predictors);
        Span<double> predictors = stackalloc double[Orders], gradient = stackalloc double[Orders];
        Span<double> moments = stackalloc double[Orders], slopes = stackalloc double[Orders];
        double[]? uncensored = serial is null ? null : new double[Scores.Length];
        for (int row = 0; row < Scores.Length; row++)
        {
            for (int order = 0; order < Orders; order++)
                predictors[order] = Predictors[order][row];
            double t = ScoreMap.ToPopulation(predictors, _sample.Scores[row], out double slope, gradient);
            Scores[row] = CensoredMoments.At(t, _sample.Censored[row], moments, slopes);
            uncensored?[row] = t;
            double stretch = _stretches[row] = 1 / slope;
            for (int order = 0; order < Orders; order++)
            {
                (Moments[order][row], _slopes[order][row]) = (moments[order], slopes[order]);
                _moves[order][row] = gradient[order] * stretch;
            }
        }

        Forecast = serial?.Fit(uncensored!) ?? Forecast;
        if (Forecast is not null)
            SubtractForecasts(Forecast);
        for (int order = 0; order < Orders; order++)
            _working.Apply(order, Moments[order], Weighted[order]);
        Values = Array.ConvertAll(_basis.Coefficients, own => Simd.Dot(_basis.Columns[own.Place], Weighted[own.Order]));
    }

    /// <summary>Writes each order's predictor under these coefficients.</summary>
    public void Predict(double[] coefficients, double[][] predictors)
    {
        Array.ForEach(predictors, Array.Clear);
        foreach ((int j, Coefficient own) in _basis.Coefficients.Index())
        {
            if (coefficients[j] != 0)
                Simd.AddScaled(predictors[own.Order], coefficients[j], _basis.Columns[own.Place]);
        }
    }

    /// <summary>Each equation's variance between the units.</summary>
    public double[] Variances() => Array.ConvertAll(_basis.Coefficients, own => _sample.Units.Variance(Terms(own, 0)));

    /// <summary>The covariance between the units of these coefficients' equations.</summary>
    public Matrix Covariance(int[] chosen)
    {
        Coefficient[] own = Partition.Take(_basis.Coefficients, chosen);
        Matrix all = _sample.Units.Covariance([
            .. own.Select(Terms),
            .. Forecast?.Columns.Select(column => (column, Forecast.Scores)) ?? []]);
        if (Forecast is null)
            return all;
        Matrix tilt = ThroughTilt(own), modelled = ForecastCovariance.Of(Forecast, _sample.Weights, [
            .. own.Select(one => (_basis.Columns[one.Place], one.Order)),
            .. Forecast.Columns.Select(column => (column, ForecastCovariance.Tilt))]);
        Matrix map =
            Matrix.Of(own.Length, all.Rows, (i, j) => j >= own.Length ? -tilt[i, j - own.Length] : i == j ? 1 : 0);
        (all, modelled) = (map.Sandwich(all), map.Sandwich(modelled));
        return all + new SmallCholesky(all + modelled, SmallCholesky.AliasTolerance)
            .MapEigenvalues(modelled - all, excess => Math.Max(excess, 0));
    }

    /// <summary>
    /// Where the scores are standard normal, minus the expected derivatives of the equations, in which the orders do
    /// not mix, and the equations' variances.
    /// </summary>
    public (Matrix Information, double[] Variances) Expected()
    {
        Coefficient[] all = _basis.Coefficients;
        (Matrix information, double[] variances) = (new(all.Length, all.Length), new double[all.Length]);
        double[][]? earlier = Forecast is null ? null : Array.ConvertAll(_basis.Columns, own => Forecast.Means(own));
        foreach (IGrouping<int, int> order in Enumerable.Range(0, all.Length).GroupBy(j => all[j].Order))
        {
            int[] own = [.. order];
            double[][] columns = Array.ConvertAll(own, j => _basis.Columns[all[j].Place]);
            double[][] weighted = [.. columns.Select((column, i) => _working.Apply(order.Key, column, Scratch(i)))];
            double[][] left = columns;
            if (Forecast is not null)
            {
                // The forecast has the share 1 - v of a score's variance, and its power k + 1 of a moment's.
                double[] kept = Array.ConvertAll(Forecast.Variances, v => 1 - Math.Pow(1 - v, order.Key + 1));
                double[] carried =
                    Array.ConvertAll(Forecast.Variances, v => Math.Pow(Math.Max(1 - v, 0), order.Key / 2.0));
                left = Array.ConvertAll(columns, column => ColumnProducts.Times(column, kept));
                columns = [.. columns.Select(double[] (column) => [.. column])];
                for (int i = 0; i < own.Length; i++)
                    Simd.AddProducts(columns[i], -1, carried, earlier![all[own[i]].Place]);
            }

            Matrix block = ColumnProducts.Of(weighted, columns);
            for (int i = 0; i < own.Length; i++)
            {
                variances[own[i]] = Simd.Dot(weighted[i], left[i]);
                for (int j = 0; j < own.Length; j++)
                    information[own[i], own[j]] = block[i, j];
            }
        }

        return (information, variances);
    }

    /// <summary>
    /// Minus the derivatives of these coefficients' equations: in those coefficients, and then in the coefficients of
    /// the model's location that multiply these columns.
    /// </summary>
    public Matrix Observed(int[] chosen, double[][] locationColumns)
    {
        Coefficient[] own = Partition.Take(_basis.Coefficients, chosen);
        double[] pushes = ColumnProducts.Times(_sample.ScoreSlopes, _stretches);
        int count = own.Length + locationColumns.Length;
        double[] Move(int j, double[] into) => j < own.Length
            ? ColumnProducts.Times(_moves[own[j].Order], _basis.Columns[own[j].Place], into)
            : ColumnProducts.Times(pushes, locationColumns[j - own.Length], into);
        Matrix Against(double[][] left, Converter<double[], double[]> map)
        {
            var products = new Matrix(left.Length, count);
            for (int first = 0; first < count; first += MovesAtOnce)
            {
                var some = new double[Math.Min(MovesAtOnce, count - first)][];
                for (int j = 0; j < some.Length; j++)
                    some[j] = map(Move(first + j, Scratch(own.Length + j)));
                Matrix part = ColumnProducts.Of(left, some);
                for (int i = 0; i < left.Length; i++)
                    part.Row(i).CopyTo(products.Row(i)[first..]);
            }

            return products;
        }

        Matrix derivatives = Against(Instruments(own, _slopes), move => move);
        return Forecast is null ? derivatives : derivatives
            .Add(-1, Against(Instruments(own, _forecastSlopes!), move => Forecast.Means(move)))
            .Add(-1, ThroughTilt(own) * Against(Forecast.Columns, move => Forecast.Response(move)));
    }

    // An equation's terms, as products. Weighing the moments mixes a cluster's rows, so where other factors cross the
    // clusters the column is weighed in their place.
    private (double[] Left, double[] Right) Terms(Coefficient own, int place) => _sample.Units.Clusterings.Length == 1
        ? (_basis.Columns[own.Place], Weighted[own.Order])
        : (_working.Apply(own.Order, _basis.Columns[own.Place], Scratch(place)), Moments[own.Order]);

    private double[][] Instruments(Coefficient[] own, double[][] slopes) => [.. own.Select((one, i) =>
    {
        double[] instrument = _working.Apply(one.Order, _basis.Columns[one.Place], Scratch(i));
        Simd.Multiply(instrument, slopes[one.Order]);
        return instrument;
    })];

    // Fresh memory would cost more than the arithmetic. The instruments have the first places.
    private double[] Scratch(int place)
    {
        while (_scratch.Count <= place)
            _scratch.Add(GC.AllocateUninitializedArray<double>(_sample.Rows));
        return _scratch[place];
    }

    // The tilt is fitted at every move. This is what these equations lose for each unit in the tilt's own.
    private Matrix ThroughTilt(Coefficient[] own) =>
        ColumnProducts.Of(Instruments(own, _tiltSlopes!), Forecast!.Columns) * Forecast.Information.Inverse();

    private double[][] Blank() => [.. Enumerable.Range(0, Orders).Select(_ => new double[_sample.Rows])];

    private void SubtractForecasts(TiltedForecast forecast)
    {
        double[] means = forecast.Fit(Scores);
        (_forecastSlopes, _tiltSlopes) = (_forecastSlopes ?? Blank(), _tiltSlopes ?? Blank());
        Array.ForEach([.. _forecastSlopes, .. _tiltSlopes], Array.Clear);
        Span<double> moments = stackalloc double[Orders], slopes = stackalloc double[Orders];
        for (int row = 0; row < means.Length; row++)
        {
            // A first row's forecast is the population's own mean, which is zero.
            double deviation = Math.Sqrt(forecast.Variances[row]);
            (double ofMean, double ofDeviation) = forecast.Slopes(row);
            foreach ((double at, double weight) in deviation < 1 - 1e-12 ? ForecastCovariance.Nodes : [])
            {
                ScoreMap.Moments(means[row] + (deviation * at), moments, slopes);
                for (int order = 0; order < Orders; order++)
                {
                    Moments[order][row] -= weight * moments[order];
                    _forecastSlopes[order][row] += weight * slopes[order];
                    _tiltSlopes[order][row] += weight * slopes[order] * (ofMean + (ofDeviation * at));
                }
            }
        }
    }
}
