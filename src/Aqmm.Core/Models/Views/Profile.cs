using Aqmm.Design;
using Aqmm.Estimation;

namespace Aqmm.Models;

/// <summary>The model along one covariate, with the others held at fixed values.</summary>
/// <param name="data">The model and its rows.</param>
/// <param name="focus">The covariate that moves, or null if there is none.</param>
/// <param name="held">The others' values. With a grouping factor among them, the curves are that cluster's.</param>
internal sealed class Profile(ObservedData data, Covariate? focus, Dictionary<Covariate, double> held)
{
    public const double Confidence = 0.95;

    private const int MostRowsForTypical = 50_000;

    /// <summary>The median or the commonest category of each covariate but the focus.</summary>
    public static Dictionary<Covariate, double> Typical(IEnumerable<Covariate> covariates, int[] rows, Covariate? focus)
    {
        int[] sample = ObservedData.Sample(rows, MostRowsForTypical);
        return covariates.Where(covariate => covariate != focus).ToDictionary(covariate => covariate, covariate => covariate.Typical(sample));
    }

    /// <summary>One smooth on its own, with its band, for each fit.</summary>
    public static PredictedQuantile[] OfCurve(QuantileModel model, Curve curve, params double[][] arguments)
    {
        using var columns = new ColumnChunk(model.Columns, curve, arguments);
        return Array.ConvertAll(model.State.Fits, fit =>
        {
            double[] values = new double[arguments[0].Length], errors = new double[arguments[0].Length];
            columns.Values(fit, curve.Columns, values);
            if (fit.Uncertainty is not { } uncertainty)
                return new PredictedQuantile(fit.Tau, values, null, null);
            columns.Errors(uncertainty, curve.Columns, errors);
            double critical = Distributions.StudentQuantile((1 + Confidence) / 2, uncertainty.DegreesOfFreedom);
            double[] End(int side) => [.. values.Zip(errors, (value, error) => value + (side * critical * error))];
            return new PredictedQuantile(fit.Tau, values, End(-1), End(1));
        });
    }

    /// <summary>Each fit's curve at these values of the focus. Level 0 has bands, if the model has errors.</summary>
    public IReadOnlyList<PredictedQuantile> Curves(double[] x, int level)
    {
        bool bands = level == 0 && Array.Exists(data.Model.State.Fits, fit => fit.Uncertainty is not null);
        return data.Predict(Grid(x), new() { Level = level, Interval = bands ? Confidence : null }).Fits;
    }

    /// <summary>What the rows' responses would be on this profile, if each kept its place among its own fitted quantiles.</summary>
    public double[] Adjusted(int[] rows, int level)
    {
        IReadOnlyList<PredictedQuantile> curves = data.Predict(Grid(focus?.At(rows) ?? new double[rows.Length]), new() { Level = level }).Fits;
        return [.. rows.Select((row, i) => Carry(
            data.Response[row], [.. data.Fitted.Select(fitted => fitted[row]).Order()], [.. curves.Select(curve => curve.Values[i]).Order()]))];
    }

    // Beyond the quantiles, the distance stretches as the whole spread does, within reason.
    private static double Carry(double response, double[] from, double[] to)
    {
        int above = Array.FindIndex(from, quantile => quantile > response);
        if (above > 0)
            return double.Lerp(to[above - 1], to[above], (response - from[above - 1]) / (from[above] - from[above - 1]));
        double stretch = from[^1] > from[0] ? Math.Clamp((to[^1] - to[0]) / (from[^1] - from[0]), 0.25, 4) : 1;
        Index end = above == 0 ? 0 : ^1;
        return to[end] + (stretch * (response - from[end]));
    }

    private Table Grid(double[] x)
    {
        List<(Covariate, double[])> columns = [.. held.Select(pair => (pair.Key, Enumerable.Repeat(pair.Value, x.Length).ToArray()))];
        if (focus is not null)
            columns.Add((focus, x));
        return Covariate.Grid(columns, x.Length);
    }
}
