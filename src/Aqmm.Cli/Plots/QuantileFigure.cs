using System.Globalization;
using Aqmm.Contrasts;
using Aqmm.Models;
using Aqmm.Reporting;

namespace Aqmm.Cli.Plots;

/// <summary>Quantile curves over the data, overlaid and labelled at their ends.</summary>
internal static class QuantileFigure
{
    // The colours of groups that share a panel, with the most distinct first.
    private static readonly int[] GroupStyles = [0, 6, 2, 5, 4, 1, 3];

    /// <summary>A figure with the response on its y axis.</summary>
    public static Figure OfResponse(FittedModel model, string title, string caption, string? xTitle, Panel[] panels)
    {
        string response = model.Columns.Formula.Response.Name.Trim('`');
        return new(title, caption, response, panels)
        {
            XTitle = xTitle,
            YUnit = model.State.Units.GetValueOrDefault(response),
        };
    }

    /// <param name="curves">What to draw.</param>
    /// <param name="pens">The quantiles to draw.</param>
    /// <param name="overlay">Whether the groups share a panel, in a colour each.</param>
    public static Figure Build(CurveSet curves, Pen[] pens, bool overlay = false)
    {
        (CurvePlan plan, CurveGroup[] groups) = (curves.Plan, [.. curves.Groups]);
        FittedModel model = plan.View.Model;
        string title = plan.ResponseName + (plan.X is null ? "" : $" by {plan.X.Name}");
        string caption = string.Join(' ', curves.CodedNotes);
        if (plan.Y is not null)
        {
            Panel Titled(CurveGroup group, Pen pen) => OverMesh(plan.X!.Unit, group, pen, NameOf(plan), group.Label);
            Panel[] surfaces = [.. groups.SelectMany(group => pens.Select(pen => Titled(group, pen)))];
            return new($"{title} and {plan.Y.Name}", caption, plan.Y.Name, surfaces)
            {
                XTitle = plan.X!.Name,
                YUnit = plan.Y.Unit,
            };
        }

        if (overlay && groups.Length > GroupStyles.Length)
            throw new AqmmException(
                $"There are colours for {GroupStyles.Length} groups, not {groups.Length}. Leave out --overlay.");
        Panel[] panels = overlay && groups.Length > 1
            ? [Draw(plan, groups, pens)]
            : Array.ConvertAll(groups, group => Draw(plan, [group], pens) with { Title = group.Label });
        return OfResponse(model, title, caption, plan.X?.Name, panels) with { YTitle = NameOf(plan) };
    }

    /// <summary>"3rd", "50th" or "97.5th".</summary>
    public static string CentileOf(double? tau)
    {
        string number = (100 * tau)?.ToString("0.#####", CultureInfo.InvariantCulture) ?? "";
        return tau is null ? "mean" : number + number switch
        {
            [.., '1', _] => "th",
            _ when number.Contains('.', StringComparison.Ordinal) => "th",
            [.., '1'] => "st",
            [.., '2'] => "nd",
            [.., '3'] => "rd",
            _ => "th",
        };
    }

    public static Panel OverMesh(Data.ColumnUnit unit, CurveGroup group, Pen pen, params string[] titles) =>
        new(string.Join(", ", titles.Append(pen.Name).Where(part => part?.Length > 0)), new(unit), [])
        {
            Surface = new([.. group.X.Distinct()], [.. group.Y!.Distinct()], group.Fits[pen.Fit].Values),
            Clouds = [new(group.Points)],
        };

    // A figure leaves its caption behind, and the curves of one cluster look like a population's chart.
    private static string NameOf(CurvePlan plan) => plan.ResponseName.Trim('`')
        + (plan.View.HasClusters && plan.Level == CurveLevel.Typical ? " (typical cluster)" : "");

    private static Panel Draw(CurvePlan plan, CurveGroup[] groups, Pen[] pens)
    {
        Pen? PenOf(int group) => groups.Length == 1 ? null : new(0, groups[group].Label, GroupStyles[group]);
        if (plan.X is not { IsContinuous: true })
            return OverCategories(plan.X, groups, pens, PenOf);
        Trace Line(int group, Pen pen)
        {
            Pen own = PenOf(group) is { } shared ? shared with { Fit = pen.Fit, Solid = group == 0 }
                : pen with { Name = null, Solid = true };
            own = own with { Width = pen.Style == Pen.Centre ? 2.1 : 1.4 };
            string label = CentileOf(groups[group].Fits[pen.Fit].Tau);
            return own.Draw([.. groups[group].X], groups[group].Fits) with { EndLabel = label };
        }

        return new("", new(plan.X.Unit), [.. groups.SelectMany((_, group) => pens.Select(pen => Line(group, pen)))])
        {
            Clouds = [.. groups.Select((group, i) => new Cloud(group.Points, PenOf(i)))],
        };
    }

    // In each category, a group has its points on the left, spread by the golden ratio, and its quantiles on the right.
    private static Panel OverCategories(Covariate? x, CurveGroup[] groups, Pen[] pens, Func<int, Pen?> penOf)
    {
        double[] values = [.. groups[0].X];
        double room = 0.7 / groups.Length;
        double Place(double value, int group, double share) =>
            Array.IndexOf(values, value) - 0.35 + (room * (group + share));
        Trace Markers(int group, Pen pen, int rank) => ((penOf(group) ?? pen) with { Fit = pen.Fit }).Draw(
            Array.ConvertAll(values, value => Place(value, group, 0.5 + (0.45 * (rank + 1) / (pens.Length + 1)))),
            groups[group].Fits) with
        {
            EndLabel = group > 0 && group == groups.Length - 1 ? CentileOf(groups[group].Fits[pen.Fit].Tau) : null,
        };
        var axis = new XAxis(Labels: Array.ConvertAll(values, value => x?.Rounded(value) ?? "all rows"));
        return new(
            "", axis, [.. groups.SelectMany((_, group) => pens.Select((pen, rank) => Markers(group, pen, rank)))])
        {
            Clouds = [.. groups.Select((group, i) => new Cloud(
                [.. group.Points.Select((point, row) => (Place(point.X, i, 0.45 * (row * 0.618034 % 1)), point.Y))],
                penOf(i)))],
        };
    }
}
