using Aqmm.Cli.Plots;
using Aqmm.Contrasts;
using Aqmm.Estimation.Families;
using Aqmm.Models;
using Aqmm.Reporting;

namespace Aqmm.Cli.Report;

/// <summary>The error distribution and the scale that the anchored method's quantiles share.</summary>
internal sealed class SpreadFigures(ObservedData data)
{
    private const int MostPanels = 9, MostCategories = 12;

    // A covariate that moves the spread by less than this, as a logarithm, has no part in it.
    private const double Flat = 1e-3;

    private static readonly Pen Fitted = new(0, "fitted", Pen.Centre);

    public IEnumerable<Func<Figure>> All()
    {
        if (data.Model.State.Centre is not { } centre)
            yield break;
        yield return () => Law(centre);
        if (centre.SpreadSlope != 0 || Array.Exists(centre.SpreadCoefficients, value => Math.Abs(value) > 0))
            yield return () => Spread(centre);
    }

    private static Figure Law(LocationScaleState centre)
    {
        ErrorMixture fitted = centre.Law;
        ErrorMixture law = fitted.Standardised(fitted.Quantile(0.5), fitted.Width()), normal = ErrorMixture.Normal();
        double[] x = Covariate.Between([Math.Min(law.Quantile(0.005), -3), Math.Max(law.Quantile(0.995), 3)], 300);
        Trace Density(Pen pen, ErrorMixture own) => new(pen, x, Array.ConvertAll(x, value => own.Density(value)));
        int components = law.Weights.Count(weight => weight > ErrorMixture.OutlierShare);
        string caption = "The density of the errors once each is divided by its row's scale, fitted as a mixture of "
            + $"{Listing.Count(components, "normal")}. The dashed curve is the normal with the same median "
            + "and the same width of its middle 68%."
            + (centre.Shape is null
                ? "" : " This is the shape of an average row. The table of shapes says how others differ.");
        Trace[] traces = [Density(Fitted, law), Density(new(0, "normal", 0) { Width = 1.2 }, normal)];
        return new("The error distribution", caption, "Density", [new("", new(), traces)])
        { XTitle = "Standardised error" };
    }

    private static Panel Draw(string title, XAxis axis, double[] x, double[] logs) =>
        new(title, axis, [new(Fitted with { Name = null }, x, Array.ConvertAll(logs, Math.Exp))]) { Guides = [1] };

    private Figure Spread(LocationScaleState centre)
    {
        Grid typical = Profile.Typical(data.Covariates.Shared, data.Rows);
        double[] Logs(Grid grid) =>
            DesignRows.Evaluate(data.Model, grid.ToTable()).Times([.. centre.SpreadCoefficients, 0]);
        double reference = Logs(typical)[0];
        List<Panel> panels = [];
        foreach (Covariate covariate in data.Covariates.Shared)
        {
            bool number = covariate.IsContinuous;
            double[] values = number ? covariate.Span(data.Rows) : covariate.Categories(data.Rows, MostCategories);
            var axis = new XAxis(covariate.Unit, number ? null : Array.ConvertAll(values, covariate.Rounded));
            Covariate? facet = number ? CurveFigures.FacetOf(data, covariate) : null;
            foreach (double level in facet?.Categories(data.Rows, MostPanels) ?? [0])
            {
                Grid held = facet is null ? typical : typical.With(facet, level);
                double[] logs = Array.ConvertAll(Logs(held.With(covariate, values)), log => log - reference);
                string title = covariate.Name + (facet is null ? "" : $", {facet.Name} = {facet.Rounded(level)}");
                if (logs.Max() - logs.Min() > Flat)
                    panels.Add(Draw(title, axis, number ? values : [.. values.Select((_, i) => (double)i)], logs));
            }
        }

        if (centre.SpreadSlope != 0 && data.ClusterEffects() is var effectOf)
        {
            double[] effects = Covariate.Between(Array.ConvertAll(data.Rows, row => effectOf(row)));
            panels.Insert(
                0, Draw("The cluster's effect", new(), effects, [.. effects.Select(x => centre.SpreadSlope * x)]));
        }

        string caption = "The fitted spread of the errors, as a multiple of that of a row in the typical cluster"
            + (typical.Axes.Length > 0 ? $" with {typical.Label}." : ".")
            + (centre.SpreadEffects is null ? "" : " Clusters also have spreads of their own, which are not drawn.")
            + (panels.Count > MostPanels ? $" Only the first {MostPanels} panels are shown." : "");
        return panels.Count > 0 ? new("The spread", caption, "Relative spread", [.. panels.Take(MostPanels)])
            : throw new AqmmException("The spread is constant along each covariate at the others' typical values.");
    }
}
