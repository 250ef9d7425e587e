using Aqmm.Contrasts;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Reporting;

/// <summary>The model along one covariate, with the others held at fixed values.</summary>
/// <param name="View">The model.</param>
/// <param name="Focus">The covariate that moves, or null if there is none.</param>
/// <param name="Held">One value of each other covariate, and at level 1 of the grouping factors.</param>
/// <param name="Level">Whose quantiles to give.</param>
internal sealed record Profile(ModelView View, Covariate? Focus, Grid Held, CurveLevel Level)
{
    public const double Confidence = 0.95;

    private const int MostRowsForTypical = 50_000;

    /// <summary>Each covariate at its median or its commonest category.</summary>
    public static Grid Typical(IEnumerable<Covariate> covariates, int[] rows)
    {
        int[] sample = ObservedData.Sample(rows, MostRowsForTypical);
        return new([.. covariates.Select(covariate => (covariate, new[] { covariate.Typical(sample) }))]);
    }

    /// <summary>One smooth on its own, with its band, for each fit.</summary>
    public static PredictedQuantile[] OfCurve(FittedModel model, Curve curve, params double[][] arguments)
    {
        using var columns = new ColumnChunk(model.Columns, curve, arguments);
        return Array.ConvertAll(model.State.Fits, fit =>
        {
            double[] values = new double[arguments[0].Length];
            columns.Values(fit, curve.Columns, values);
            if (fit.Uncertainty is not { } uncertainty)
                return new PredictedQuantile(fit.Tau, values, null, null);
            double critical = Distributions.StudentQuantile((1 + Confidence) / 2, uncertainty.DegreesOfFreedom);
            (double[] lower, double[] upper) =
                columns.Intervals(uncertainty, MonotoneBand.AllOf(model.Columns, fit), curve.Columns, values, critical);
            return new PredictedQuantile(fit.Tau, values, lower, upper);
        });
    }

    /// <summary>Each fit's curve at these values of the focus.</summary>
    public Predictions Curves(double[] x, double? interval = null) =>
        View.Predict((Focus is null ? Held : Held.With(Focus, x)).ToTable(), null, Level, interval);

    /// <summary>
    /// What the rows' responses would be on this profile, if each kept its place among its own quantiles. On a
    /// population's curves a row keeps its cluster's effect, and on the typical cluster's it loses it. A row at a
    /// bound has no known place, and stays there.
    /// </summary>
    public double[] Adjusted(ObservedData data, int[] rows)
    {
        if (rows.Length == 0)
            return [];
        IReadOnlyList<double>[] own = Level == CurveLevel.Population ? data.Population : data.Fitted;
        IReadOnlyList<PredictedQuantile> curves = Curves(Focus?.At(rows) ?? []).Fits;
        RowLimits bounds = View.Model.State.Limits().At(data.Table);
        double[] moved = [.. rows.Select((row, i) => bounds[row].CensoringOf(data.Response[row]) != Censoring.None
            ? data.Response[row]
            : Carry(
                data.Response[row],
                [.. own.Select(fitted => fitted[row]).Order()],
                [.. curves.Select(curve => curve.Values[Focus is null ? 0 : i]).Order()]))];
        bounds.Clip(moved, rows);
        return moved;
    }

    // Beyond the quantiles, the distance stretches as the whole scale does, within reason.
    private static double Carry(double response, double[] from, double[] to)
    {
        int above = Array.FindIndex(from, quantile => quantile > response);
        if (above > 0)
            return double.Lerp(
                to[above - 1], to[above], (response - from[above - 1]) / (from[above] - from[above - 1]));
        double stretch = from[^1] > from[0] ? Math.Clamp((to[^1] - to[0]) / (from[^1] - from[0]), 0.25, 4) : 1;
        Index end = above == 0 ? 0 : ^1;
        return to[end] + (stretch * (response - from[end]));
    }
}
