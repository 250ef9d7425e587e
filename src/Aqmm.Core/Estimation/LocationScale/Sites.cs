using System.Runtime.CompilerServices;
using Aqmm.Estimation.Families;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>
/// The Gaussian observations that stand in for the rows: a weight w and a working response z for each.
/// </summary>
/// <param name="Weights">w.</param>
/// <param name="WeightedMeans">w z.</param>
/// <param name="InverseScale">The 1 / sigma that they were made with.</param>
internal sealed record Sites(RowVector Weights, RowVector WeightedMeans, RowVector InverseScale) : IDisposable
{
    // A row whose mixture is much sharper than its prediction would otherwise get an unbounded weight.
    private const double LeastRemainder = 0.1;

    /// <summary>Null where the sites are independent.</summary>
    public Serial.SerialErrors? Serial { get; init; }

    /// <summary>Those of a Gaussian model whose response is the fit plus the clipped residuals.</summary>
    public static Sites Gaussian(RowSet rows, RowVector response, RowVector residuals, double clip, double variance)
    {
        var sites = new Sites(new(), new(), new());
        rows.Map(
            new Clipped(
                clip, 1 / variance), [response, residuals], [sites.Weights, sites.WeightedMeans, sites.InverseScale]);
        return sites;
    }

    /// <summary>
    /// Moves each row's site towards the one that gives its fitted value the right mean and variance.
    /// </summary>
    /// <param name="rows">The rows.</param>
    /// <param name="cavity">What the other rows say of each.</param>
    /// <param name="inverseScale">The new 1 / sigma. The result owns it.</param>
    /// <param name="unit">The mixture of the tables is this much wider than that scale allows for.</param>
    /// <param name="tables">The mixture.</param>
    /// <param name="step">The share of the way to go.</param>
    public Sites Toward(
        RowSet rows, Cavity cavity, RowVector inverseScale, double unit, ScoreTables tables, double step)
    {
        var next = new Sites(new(), new(), inverseScale);
        rows.Map(
            new Update(unit, tables.Origin, step, cavity.PlaneScale, tables.Scale.Length),
            [cavity.Residuals, cavity.Variances, inverseScale, cavity.Planes, cavity.Response, Weights, WeightedMeans],
            [next.Weights, next.WeightedMeans],
            table: tables.Location);
        return next;
    }

    public Sites Copy(RowSet rows)
    {
        RowVector Of(RowVector vector) => rows.Compute(new RowArithmetic.Combination(1, 0, 0), [vector, vector]);
        return new(Of(Weights), Of(WeightedMeans), Of(InverseScale));
    }

    /// <summary>A new vector of scale * w (z - eta), or with serial errors of scale * Q (z - eta).</summary>
    public RowVector Scores(RowSet rows, Effects coefficients, double scale)
    {
        RowVector scores = rows.Residuals(null, coefficients);
        rows.Map(new Score(scale), [Weights, WeightedMeans, scores], [scores]);
        using RowVector? independent = Serial is null ? null : scores;
        return Serial?.Precision.Decorrelate(scores) ?? scores;
    }

    public void Dispose()
    {
        Weights.Dispose();
        WeightedMeans.Dispose();
        InverseScale.Dispose();
    }

    private readonly record struct Clipped(double Clip, double Weight) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T residual = row.Input(1), working = row.Input(0) - residual + Real.Clamp<T>(residual, -Clip, Clip);
            row.Output(0, Weight);
            row.Output(1, working * Weight);
            row.Output(2, T.Sqrt(Weight));
        }
    }

    private readonly record struct Score(double Scale) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> =>
            row.Output(0, (row.Input(1) + (row.Input(0) * row.Input(2))) * Scale);
    }

    // w = j / (1 - rho j) / sigma^2 and z = m + sigma a / j, where the prediction m moves to the mixture's origin.
    private readonly record struct Update(double Unit, double Origin, double Step, double PlaneScale, double Length)
        : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T inverse = row.Input(2) * Unit, noise = row.Input(1) * inverse * inverse;
            GridPoint<T> point = ResidualGrid.Locate(row.Input(0) * inverse, noise, row.Input(3) * PlaneScale);
            T score = point.Read(ref row) * point.Shrinkage, information = point.Read(ref row, Length);
            T weight = information / T.Max(1 + noise - (noise * information), LeastRemainder);
            T prediction = (row.Input(4) - row.Input(0)) * inverse;
            T weightedMean = (weight * (prediction + Origin)) + (score * (1 + (noise * weight)));
            T oldWeight = row.Input(5), oldMean = row.Input(6);
            row.Output(0, oldWeight + (((weight * inverse * inverse) - oldWeight) * Step));
            row.Output(1, oldMean + (((weightedMean * inverse) - oldMean) * Step));
        }
    }
}
