using Aqmm.Algebra;
using Aqmm.Estimation.Serial;
using Aqmm.Kernels;

namespace Aqmm.Fitting;

/// <summary>
/// The copula's forecasts, with a correlation r between a row and its forecast that may differ between groups of
/// clusters: atanh r is the copula's plus a sum of columns. If a treatment makes people keep their places better, one
/// copula for both arms would allow too little for those who left the treated arm, and too much in the other.
/// </summary>
internal sealed class TiltedForecast
{
    // Of a coefficient, which is a root mean square change of atanh r. It matters only where few rows have a past.
    private const double PriorVariance = 0.1;
    private const double Settled = 1e-3, LongestStep = 0.5, MostCorrelation = 1 - 1e-9;
    private const int MostSteps = 12;

    private readonly EarlierRows _copula;
    private readonly double[] _coefficients, _weights, _offsets;

    // For each row: the copula's r, the tilted one, the forecast in its own standard deviations, and the innovation.
    private readonly double[] _plain, _tilted, _forecasts, _innovations;

    /// <param name="copula">Its forecasts.</param>
    /// <param name="columns">Those of the tilt.</param>
    /// <param name="weights">Of the rows.</param>
    /// <param name="offsets">What is added to each row's score: see <see cref="SerialScores.Fit"/>.</param>
    public TiltedForecast(EarlierRows copula, double[][] columns, double[] weights, double[] offsets)
    {
        _offsets = offsets;
        (_copula, Columns, _coefficients) = (copula, columns, new double[columns.Length]);
        _plain =
            Array.ConvertAll(copula.Variances, v => v < 1 - 1e-9 ? Math.Min(Math.Sqrt(1 - v), MostCorrelation) : 0);
        _weights = [.. weights.Select((weight, row) => _plain[row] > 0 && !copula.LeftOut[row] ? weight : 0)];
        (_tilted, _forecasts, _innovations) = (new double[Rows], new double[Rows], new double[Rows]);
        (Variances, Scores) = (new double[Rows], new double[Rows]);
    }

    public double[][] Columns { get; }

    public double[] Variances { get; }

    /// <summary>Each row's weighted score for atanh r.</summary>
    public double[] Scores { get; }

    /// <summary>The coefficients', with their prior.</summary>
    public SmallCholesky Information { get; private set; } = null!;

    private int Rows => _plain.Length;

    /// <summary>Fits the tilt to these normal scores by maximum likelihood, and gives the forecasts' means.</summary>
    public double[] Fit(double[] scores)
    {
        scores = [.. scores];
        Simd.AddScaled(scores, 1, _offsets);
        Standardised(scores).CopyTo(_forecasts, 0);
        Evaluate(scores);
        for (int iteration = 0; iteration < MostSteps; iteration++)
        {
            double[] information = [.. _tilted.Select((r, row) =>
                _weights[row] * ((_forecasts[row] * _forecasts[row] * Variances[row]) + (2 * r * r)))];
            Information =
                new(ColumnProducts.Of(Columns, Array.ConvertAll(Columns, own => ColumnProducts.Times(own, information)))
                .Add(1 / PriorVariance, Matrix.Identity(Columns.Length)));
            double[] step = Information.Solve(
                [.. Columns.Zip(_coefficients, (column, own) => Simd.Dot(column, Scores) - (own / PriorVariance))]);
            double length = Math.Sqrt(Simd.Dot(step, step));
            if (!(length > Settled))
                break;
            Simd.AddScaled(_coefficients, Math.Min(1, LongestStep / length), step);
            Evaluate(scores);
        }

        return ColumnProducts.Times(_tilted, _forecasts);
    }

    /// <summary>The change in those means that this change in the scores makes.</summary>
    public double[] Means(double[] change) => ColumnProducts.Times(_tilted, Standardised(change));

    /// <summary>The derivatives in atanh r of a row's forecast mean and standard deviation.</summary>
    public (double Mean, double Deviation) Slopes(int row) =>
        _plain[row] > 0 ? (Variances[row] * _forecasts[row], -_tilted[row] * Math.Sqrt(Variances[row])) : default;

    /// <summary>A row's normal score at this innovation, and its score for atanh r there.</summary>
    public (double Score, double OfTilt) At(int row, double innovation)
    {
        (double r, double forecast, double deviation) = (_tilted[row], _forecasts[row], Math.Sqrt(Variances[row]));
        return (
            (r * forecast) + (deviation * innovation),
            _weights[row] > 0 ? r + (innovation * ((forecast * deviation) - (r * innovation))) : 0);
    }

    /// <summary>The change in the <see cref="Scores"/> that this change in the normal scores makes.</summary>
    public double[] Response(double[] change)
    {
        double[] response = Standardised(change);
        for (int row = 0; row < Rows; row++)
        {
            (double r, double deviation) = (_tilted[row], Math.Sqrt(Variances[row]));
            double own = _forecasts[row] - (2 * r * _innovations[row] / deviation);
            response[row] = _weights[row]
                * ((own * change[row]) + (((_innovations[row] * deviation) - (r * own)) * response[row]));
        }

        return response;
    }

    private double[] Standardised(double[] scores)
    {
        double[] means = _copula.Means(scores);
        for (int row = 0; row < means.Length; row++)
            means[row] = _plain[row] > 0 ? means[row] / _plain[row] : 0;
        return means;
    }

    private void Evaluate(double[] scores)
    {
        double[] tilts = ColumnProducts.Combine(Columns, _coefficients, Rows);
        for (int row = 0; row < Rows; row++)
        {
            double odds = (1 + _plain[row]) / (1 - _plain[row]) * Math.Exp(2 * Math.Clamp(tilts[row], -5, 5));
            double r = _tilted[row] =
                _plain[row] > 0 ? Math.Clamp((odds - 1) / (odds + 1), -MostCorrelation, MostCorrelation) : 0;
            double deviation = Math.Sqrt(Variances[row] = 1 - (r * r));
            double e = _innovations[row] = (scores[row] - (r * _forecasts[row])) / deviation;
            Scores[row] = _weights[row] * At(row, e).OfTilt;
        }
    }
}
