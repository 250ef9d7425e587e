using Aqmm.Cli.Plots;
using Aqmm.Models;

namespace Aqmm.Cli.Report;

/// <summary>The parametric coefficients against tau or, for a single fit, side by side.</summary>
internal static class CoefficientFigures
{
    private const int MostShown = 24;

    public static IEnumerable<Func<Figure>> All(FittedModel model)
    {
        QuantileFit[] fits = [.. model.Fits.OrderBy(fit => fit.Tau)];

        // Beside the effects, an intercept would set the scale and flatten them.
        int first = fits.Length == 1 && model.Columns.Formula.Fixed.Intercept ? 1 : 0;
        int[] all = [.. Enumerable.Range(0, model.Columns.Parametric.Length)
            .Skip(first)
            .Where(i => fits[0].Coefficients[i].Estimate is not null)];
        if (all.Length == 0)
            yield break;
        int[] shown = [.. all.Take(MostShown)];
        string caption =
            (fits.Any(fit => fit.NoErrorsReason is null) ? "Estimates, with 95% confidence intervals." : "Estimates.")
            + (all.Length > MostShown ? $" The tables give the {all.Length - MostShown} that are not shown." : "");
        yield return () => fits.Length == 1 ? SideBySide(fits[0], shown, caption) : AgainstTau(fits, shown, caption);
    }

    private static Figure AgainstTau(QuantileFit[] fits, int[] shown, string caption)
    {
        double[] taus = Array.ConvertAll(fits, fit => fit.Tau!.Value);
        Panel PanelOf(Coefficient[] own) =>
            new(own[0].Term, new XAxis(), [Draw(taus, own)]) { Guides = own[0].Term == "(Intercept)" ? [] : [0] };
        return new(
            "Coefficients across quantiles",
            caption + " A flat line means that the term moves the whole distribution alike.",
            "Coefficient",
            Array.ConvertAll(shown, i => PanelOf(Array.ConvertAll(fits, fit => fit.Coefficients[i]))))
        {
            XTitle = "Quantile τ",
            SharedY = false,
            Small = true,
        };
    }

    private static Figure SideBySide(QuantileFit fit, int[] shown, string caption)
    {
        Coefficient[] coefficients = Array.ConvertAll(shown, i => fit.Coefficients[i]);
        var axis = new XAxis(Labels: Array.ConvertAll(coefficients, coefficient => coefficient.Term));
        Trace trace = Draw([.. shown.Select((_, i) => (double)i)], coefficients);
        return new("Coefficients", caption, "Coefficient", [new Panel("", axis, [trace]) { Guides = [0] }]);
    }

    private static Trace Draw(double[] x, Coefficient[] coefficients)
    {
        double[] Values(Func<Coefficient, double?> of) => Array.ConvertAll(coefficients, own => of(own) ?? double.NaN);
        return new(new Pen(0, null, Pen.Centre), x, Values(c => c.Estimate), Values(c => c.Lower), Values(c => c.Upper))
        {
            Markers = x.Length <= 25,
        };
    }
}
