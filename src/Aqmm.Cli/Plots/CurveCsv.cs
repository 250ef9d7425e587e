using Aqmm.Cli.Output;
using Aqmm.Contrasts;

namespace Aqmm.Cli.Plots;

/// <summary>
/// The numbers of a figure of curves: a row for each point of a curve, and for each point of the data.
/// </summary>
internal static class CurveCsv
{
    private static readonly string[] Results = ["kind", "tau", "value", "lower", "upper"];

    public static CsvOutput Tabulate(CurveSet curves, Pen[] pens)
    {
        Line[] lines = [.. curves.Groups.SelectMany(group => LinesOf(group, pens))];
        CsvOutput csv = new CsvOutput(lines.Length).Add("kind", row => lines[row].Fit is null ? "point" : "curve");
        void Add(Covariate covariate, Func<Line, double> value) => csv.Add(
            Results.Contains(covariate.Name) ? covariate.Name + "_input" : covariate.Name,
            row => covariate.Label(value(lines[row])));

        foreach ((Covariate covariate, _) in curves.Plan.Groups.Axes)
            Add(covariate, line => line.Group.Setting.ValuesOf(covariate)![0]);
        Add(curves.Plan.X!, line => line.X);
        if (curves.Plan.Y is { } second)
            Add(second, line => line.Y);
        return csv
            .Add("tau", row => lines[row].Fit?.Tau ?? double.NaN)
            .Add("value", row => lines[row].Value)
            .Add("lower", row => lines[row].Fit?.Lower?[lines[row].Place] ?? double.NaN)
            .Add("upper", row => lines[row].Fit?.Upper?[lines[row].Place] ?? double.NaN);
    }

    private static IEnumerable<Line> LinesOf(CurveGroup group, Pen[] pens) => pens
        .Select(pen => group.Fits[pen.Fit])
        .SelectMany(fit => group.X.Select((x, i) => new Line(group, x, group.Y?[i] ?? 0, fit.Values[i], fit, i)))
        .Concat(
            group.Points.Select(point => new Line(group, point.X, point.Y, group.Y is null ? point.Y : double.NaN)));

    private sealed record Line(
        CurveGroup Group, double X, double Y, double Value, PredictedQuantile? Fit = null, int Place = 0);
}
