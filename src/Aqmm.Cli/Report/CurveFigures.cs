using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Cli.Report;

/// <summary>The level-0 curves over the data, and each smooth on its own.</summary>
internal sealed class CurveFigures(ObservedData data, Pen[] pens)
{
    private const int MostCovariates = 5, MostFacets = 6, MostCategories = 20, MostSmoothPanels = 24, MostPoints = 2400;

    /// <summary>A figure with the response on its y axis.</summary>
    public static Figure OfResponse(ObservedData data, string title, string caption, string? xTitle, Panel[] panels)
    {
        Variable response = data.Model.Columns.Formula.Response;
        ColumnUnit unit = data.Model.State.Units.GetValueOrDefault(response.Name.Trim('`'));
        return new Figure(title, caption, response.Name.Trim('`'), panels) { XTitle = xTitle, YUnit = unit };
    }

    /// <summary>The factor whose levels get a panel each: one that changes the curve's shape if possible.</summary>
    public static Covariate? FacetOf(ObservedData data, Covariate focus)
    {
        IEnumerable<Variable> partners = data.Model.Columns.Groups
            .Where(group => group.Variables.Any(variable => variable.Columns.Contains(focus.Name)))
            .OrderBy(group => group.Smooth is null)
            .SelectMany(group => group.Variables);
        Covariate[] factors = Array.FindAll(data.Shared, covariate => !covariate.IsContinuous);
        return partners.Select(partner => Array.Find(factors, factor => partner.Columns.Contains(factor.Name))).FirstOrDefault(factor => factor is not null)
            ?? (factors is [var only] && only.Categories(data.Rows, 4).Length < 4 ? only : null);
    }

    public IEnumerable<Func<Figure>> Curves()
    {
        Covariate?[] foci = data.Shared.Any(covariate => covariate.IsContinuous) ? [.. data.Shared.Where(covariate => covariate.IsContinuous)]
            : [.. data.Shared.DefaultIfEmpty()];
        yield return () => Along(foci[0], adjusted: false);
        bool adjustmentMatters = data.Groupings.Length > 0 || data.Shared.Length > (foci[0] is { IsContinuous: true } first && FacetOf(data, first) is not null ? 2 : 1);
        foreach (Covariate? focus in foci.Take(MostCovariates).Skip(adjustmentMatters ? 0 : 1))
            yield return () => Along(focus, adjusted: true);
    }

    public IEnumerable<Func<Figure>> Smooths() => data.Model.Columns.Curves
        .Where(curve => curve.Columns.Length > 0 && data.Model.Columns.Formula.Smooths[curve.Smooth].Arguments is [_])
        .Take(MostSmoothPanels)
        .GroupBy(curve => curve.Smooth)
        .Select(curves => (Func<Figure>)(() => Smooth(data.Model.Columns.Formula.Smooths[curves.Key], [.. curves])));

    private Figure Along(Covariate? focus, bool adjusted)
    {
        Covariate? facet = focus is { IsContinuous: true } ? FacetOf(data, focus) : null;
        Dictionary<Covariate, double> held = Profile.Typical(data.Shared.Where(covariate => covariate != facet), data.Rows, focus);
        double[] levels = facet?.Categories(data.Rows, MostFacets) ?? [0];
        var settings = new List<Dictionary<Covariate, double>>();
        Panel[] panels = Array.ConvertAll(levels, level =>
        {
            int[] rows = facet is null ? data.Rows : Array.FindAll(data.Rows, row => facet[row] == level);

            // Over observed points, a curve belongs at its own panel's medians.
            var setting = new Dictionary<Covariate, double>(held);
            foreach ((Covariate covariate, double median) in Profile.Typical(held.Keys.Where(other => other.IsContinuous && !adjusted), rows, focus))
                setting[covariate] = median;
            settings.Add(setting);
            var profile = new Profile(data, focus, facet is null ? setting : new(setting) { [facet] = level });
            Panel panel = focus is { IsContinuous: true }
                ? OverNumbers(profile, focus, rows, ObservedData.Sample(rows, MostPoints / levels.Length), adjusted)
                : OverCategories(profile, focus, adjusted);
            return panel with { Title = facet is null ? "" : $"{facet.Name} = {facet.Label(level)}" };
        });
        string title = data.Model.Columns.Formula.Response.Name + (focus is null ? "" : $" by {focus.Name}") + (adjusted ? ", adjusted" : "");
        string caption = Describe(settings, panels, adjusted)
            + (facet?.Categories(data.Rows, MostFacets + 1).Length > MostFacets ? $" Only the {MostFacets} commonest levels of {facet.Name} are shown." : "")
            + (focus is { IsContinuous: false } && focus.Categories(data.Rows, MostCategories + 1).Length > MostCategories
                ? $" Only the {MostCategories} commonest levels are shown." : "");
        return OfResponse(data, title, caption, focus?.Name, panels) with { MostAcross = panels.Length == 4 ? 2 : 3 };
    }

    private string Describe(List<Dictionary<Covariate, double>> settings, Panel[] panels, bool adjusted)
    {
        string Held(Covariate covariate)
        {
            string[] values = [.. settings.Select(setting => Spell(covariate, setting[covariate]))];
            return $"{covariate.Name} = {(values.Distinct().Count() == 1 ? values[0] : $"{string.Join(" / ", values)} by panel")}";
        }

        int drawn = panels.Sum(panel => panel.Points.Length);
        string what = data.Model.Method == FitMethod.Mean ? "Fitted mean" : "Fitted quantiles", response = data.Model.Columns.Formula.Response.Name;
        return $"{what} of {response}{(data.Groupings.Length > 0 ? " for the typical cluster (level 0)" : "")}"
            + (settings[0].Count > 0 ? $", at {string.Join(", ", settings[0].Keys.Select(Held))}" : "")
            + (panels[0].Traces.Any(trace => trace.Lower is not null) ? ", with pointwise 95% confidence intervals. " : ". ")
            + $"Points are {(drawn < data.Rows.Length ? $"a sample of {Listing.Count(drawn, "row")}" : "the rows")}, "
            + (adjusted ? "each moved by the model to this same setting, keeping its place relative to the fit."
                : data.Groupings.Length > 0 ? "as observed. They also vary between clusters, so they may spread wider than these quantiles."
                : "as observed.");
    }

    private static string Spell(Covariate covariate, double value) => covariate.IsContinuous ? Scales.Spell(value, covariate.Unit) : covariate.Label(value);

    private double[] Responses(Profile profile, int[] rows, bool adjusted) =>
        adjusted ? profile.Adjusted(rows, level: 0) : Array.ConvertAll(rows, row => data.Response[row]);

    private Panel OverNumbers(Profile profile, Covariate focus, int[] rows, int[] sample, bool adjusted)
    {
        double[] x = focus.Span(rows);
        IReadOnlyList<PredictedQuantile> curves = profile.Curves(x, level: 0);
        return new Panel("", new XAxis(focus.Unit), Array.ConvertAll(pens, pen => pen.Draw(x, curves)))
        {
            Points = [.. focus.At(sample).Zip(Responses(profile, sample, adjusted))],
        };
    }

    // Each category has its points on the left, spread by the golden ratio, and its quantiles on the right.
    private Panel OverCategories(Profile profile, Covariate? focus, bool adjusted)
    {
        double[] codes = focus?.Categories(data.Rows, MostCategories) ?? [0];
        int[] sample = ObservedData.Sample(focus is null ? data.Rows : Array.FindAll(data.Rows, row => codes.Contains(focus[row])), MostPoints);
        IReadOnlyList<PredictedQuantile> values = profile.Curves(codes, level: 0);
        Trace[] traces = [.. pens.Select((pen, i) => pen.Draw([.. codes.Select((_, place) => place + (0.3 * (i + 1) / (pens.Length + 1)))], values))];
        IEnumerable<double> x = sample.Select((row, i) => Array.IndexOf(codes, focus?[row] ?? 0) - 0.02 - (0.3 * (i * 0.618034 % 1)));
        return new Panel("", new XAxis(Labels: Array.ConvertAll(codes, code => focus?.Label(code) ?? "all rows")), traces)
        {
            Points = [.. x.Zip(Responses(profile, sample, adjusted))],
        };
    }

    private Figure Smooth(SmoothTerm term, Curve[] curves)
    {
        // s(log(dose)) is drawn against dose, which is what a reader measures.
        Covariate? column = Array.Find(data.Covariates, covariate => term.Argument.Columns is [var only] && covariate.Name == only && covariate.IsContinuous);
        var frame = ModelFrame.Of(data.Table, term.By is null ? [term.Argument] : [term.Argument, term.By], data.Model.State.Levels);
        Coded<double> argument = frame[term.Argument];
        Panel[] panels = Array.ConvertAll(curves, curve =>
        {
            int[] rows = curve.By.Indicators is [var (factor, level)] && frame[factor] is var by ? Array.FindAll(data.Rows, row => by[row] == level) : [];
            rows = rows.Length > 0 ? rows : data.Rows;
            double[] x = column?.Span(rows) ?? Covariate.Between(Array.ConvertAll(rows, row => argument[row])), arguments = x;
            if (column is not null && term.Argument.Numbers(Covariate.Grid([(column, x)], x.Length)) is var transformed)
                arguments = [.. x.Select((_, i) => double.IsFinite(transformed[i]) ? transformed[i] : double.NaN)];
            PredictedQuantile[] values = Profile.OfCurve(data.Model, curve, arguments);
            return new Panel(term.By is null ? "" : curve.Label, new XAxis(column?.Unit ?? default), Array.ConvertAll(pens, pen => pen.Draw(x, values)))
            {
                Guides = [0],
            };
        });
        string response = data.Model.Columns.Formula.Response.Name;
        string caption = (curves[0].By.Numbers.Length > 0 ? $"The change in {response} for one unit of {term.By}" : $"What the smooth adds to {response}, centred on zero")
            + (panels[0].Traces.Any(trace => trace.Lower is not null) ? ", with pointwise 95% confidence bands." : ".")
            + (data.Model.Columns.Curves.Count(curve => curve.Smooth == curves[0].Smooth) > curves.Length ? $" Only the first {curves.Length} curves are shown." : "");
        return new Figure(term.Label + (term.By is null ? "" : $" by {term.By}"), caption, $"Effect on {response}", panels)
        {
            XTitle = column?.Name ?? term.Argument.Name,
            MostAcross = panels.Length == 4 ? 2 : 3,
        };
    }
}
