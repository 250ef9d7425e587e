using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;
using Aqmm.Splines;

namespace Aqmm.Reporting;

/// <summary>What the smooths that find their own scale and size chose, in words.</summary>
internal static class ChosenScales
{
    /// <summary>A line for each smooth that left its covariate's own scale or outgrew the usual size.</summary>
    public static IEnumerable<string> Describe(FittedModel model)
    {
        foreach ((Curve curve, Smooth smooth) in model.Columns.Curves.Zip(model.Fits[0].Smooths)
            .DistinctBy(pair => pair.First.Smooth))
        {
            SmoothTerm term = model.Columns.Formula.Smooths[curve.Smooth];
            string name = term.Label + (term.By is null ? "" : $" by {term.By}");
            bool grew = term.Margins[0].Size is null && smooth.K > term.Margins[0].DefaultSize
                && BasisKinds.Adapts(term, model.Method == FitMethod.Anchored);
            if (smooth.Scale is not null)
                yield return $"{name} chose the scale {smooth.Scale}, with k={smooth.K}";
            else if (grew)
                yield return $"{name} chose k={smooth.K}";
        }
    }
}
