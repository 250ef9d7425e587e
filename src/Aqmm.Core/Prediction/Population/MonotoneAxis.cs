using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;
using Aqmm.Splines;

namespace Aqmm.Prediction;

/// <summary>A column along which the formula lets the quantiles only rise, or only fall.</summary>
/// <param name="Argument">The monotone curve's argument, which is a function of the column.</param>
/// <param name="Sign">1 if the quantiles rise with it, and -1 if they fall.</param>
/// <param name="Places">The sign times the argument, ascending, at points that span the fitted range.</param>
/// <param name="Values">Every variable that is a function of the column, at those points.</param>
internal sealed record MonotoneAxis(Variable Argument, int Sign, double[] Places, Dictionary<Variable, double[]> Values)
{
    // Each row is evaluated on a lattice of about this many points, however many axes there are.
    private const int MostPoints = 400, MostOnOneAxis = 65;

    /// <summary>The columns that enter the shared terms only through one monotone curve.</summary>
    public static MonotoneAxis[] AllOf(FittedModel model)
    {
        Formula formula = model.Columns.Formula;
        Variable[] variables = PopulationDistribution.VariablesOf(formula);
        bool IsAxis(SmoothTerm term) => BasisKinds.Of(term.Margins[0]).Slope != 0
            && term.Argument.Columns is [var column] && model.State.Covariates?.ContainsKey(column) == true
            && (term.By is null || model.State.Levels.ContainsKey(term.By.Name))
            && !formula.Fixed.Variables.Concat(formula.Offsets)
                .Concat(formula.Smooths.Where(other => other != term).SelectMany(other => other.Variables))
                .Any(other => other.Columns.Contains(column))
            && Array.TrueForAll(variables, other => !other.Columns.Contains(column)
                || (other.Columns.Count == 1 && !model.State.Levels.ContainsKey(other.Name)));

        SmoothTerm[] terms = Array.FindAll(formula.Smooths, IsAxis);
        int points = (int)Math.Clamp(Math.Pow(MostPoints, 1.0 / Math.Max(terms.Length, 1)), 3, MostOnOneAxis);
        return [.. terms.Select(term => Of(model, term, variables, points)).Where(axis => axis.Places.Length > 1)];
    }

    private static MonotoneAxis Of(FittedModel model, SmoothTerm term, Variable[] variables, int points)
    {
        string name = term.Argument.Columns[0];
        CovariateState range = model.State.Covariates![name];
        double[] x = [.. Enumerable.Range(0, points)
            .Select(i => double.Lerp(range.Minimum, range.Maximum, i / (points - 1.0)))];
        var column = new ValueColumn(
            name, x, model.State.Units.GetValueOrDefault(name), i => Listing.Number(x[i]), asText: false);
        var table = new Table([name], [column], points, _ => "a point of the fitted range", []);
        Dictionary<Variable, Coded<double>> values = variables.Where(variable => variable.Columns.Contains(name))
            .ToDictionary(variable => variable, variable => variable.Numbers(table));
        int sign = BasisKinds.Of(term.Margins[0]).Slope;
        double Place(int i) => sign * values[term.Argument][i];
        int[] order = [.. Enumerable.Range(0, points)
            .Where(i => values.Values.All(own => double.IsFinite(own[i]))).DistinctBy(Place).OrderBy(Place)];
        return new(
            term.Argument,
            sign,
            Array.ConvertAll(order, Place),
            values.ToDictionary(own => own.Key, own => Partition.Take(own.Value, order)));
    }
}
