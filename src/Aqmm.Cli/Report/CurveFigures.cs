using Aqmm.Cli.Plots;
using Aqmm.Contrasts;
using Aqmm.Formulas;
using Aqmm.Reporting;

namespace Aqmm.Cli.Report;

/// <summary>The quantiles along each covariate, over the data.</summary>
internal sealed class CurveFigures(ObservedData data, Pen[] pens)
{
    private const int MostCovariates = 5, MostFacets = 6, MostCategories = 20, MostPoints = 2400;

    /// <summary>The factor whose levels get a panel each: one that changes the curve's shape if possible.</summary>
    public static Covariate? FacetOf(ObservedData data, Covariate focus)
    {
        IEnumerable<Variable> partners = data.Model.Columns.Groups
            .Where(group => group.Variables.Any(variable => variable.Columns.Contains(focus.Name)))
            .OrderBy(group => group.Smooth is null)
            .SelectMany(group => group.Variables);
        Covariate[] factors = Array.FindAll(data.Covariates.Shared, covariate => !covariate.IsContinuous);
        return partners.SelectMany(partner => factors.Where(factor => partner.Columns.Contains(factor.Name)))
            .FirstOrDefault()
            ?? (factors is [var only] && only.Categories(data.Rows, 4).Length < 4 ? only : null);
    }

    /// <summary>
    /// The population's curves if the model has them, and for the first covariate the typical cluster's too.
    /// </summary>
    public IEnumerable<Func<Figure>> All()
    {
        Covariate[] numbers = Array.FindAll(data.Covariates.Shared, covariate => covariate.IsContinuous);
        Covariate?[] foci = [.. (numbers.Length > 0 ? numbers : data.Covariates.Shared).DefaultIfEmpty()];
        CurveLevel level = data.View.UsualLevel;
        foreach (Covariate? focus in foci.Take(MostCovariates))
            yield return () => Along(focus, level);
        if (data.View.HasClusters && level == CurveLevel.Population)
            yield return () => Along(foci[0], CurveLevel.Typical);
    }

    private Figure Along(Covariate? focus, CurveLevel level)
    {
        List<Note> notes = [];
        Grid Commonest(Covariate? covariate, int most)
        {
            if (covariate is not { IsContinuous: false })
                return new([]);
            if (covariate.Categories(data.Rows, most + 1).Length > most)
                notes.Add("levels-not-drawn", $"Only the {most} commonest levels of {covariate.Name} are shown.");
            return new([(covariate, covariate.Categories(data.Rows, most))]);
        }

        Covariate? facet = focus is { IsContinuous: true } ? FacetOf(data, focus) : null;
        Covariate[] needed = level == CurveLevel.Population ? data.Covariates.All : data.Covariates.Shared;
        Grid held = Profile.Typical(needed.Where(other => other != focus && other != facet), data.Rows);
        if (held.Axes.Length > 0)
            notes.Add("held-covariates", $"The curves are at {held.Label}.");
        if (level == data.View.UsualLevel && data.View.NoPopulationReason is { } reason)
            notes.Add("no-population", $"{reason}");
        var plan = new CurvePlan(data.View, focus, Commonest(facet, MostFacets), held, level)
        {
            Along = Commonest(focus, MostCategories),
            MostPoints = MostPoints,
        };
        Figure figure = QuantileFigure.Build(plan.Run(data, notes), pens);
        string whose = !data.View.HasClusters ? ""
            : level == CurveLevel.Population ? ", in the population"
            : ", for the typical cluster";
        return figure with { Title = figure.Title + whose };
    }
}
