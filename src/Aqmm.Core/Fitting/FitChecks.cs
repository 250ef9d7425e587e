using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>Refuses a model that its data cannot fit.</summary>
internal static class FitChecks
{
    public static void Require(Problem problem)
    {
        RequireEnoughRows(problem, problem.Design);
        foreach ((int index, Grouping factor) in problem.Design.TermOfFactor.Zip(problem.Design.Data.Hierarchy.Factors))
            RequireVarianceToEstimate(problem.Model, problem.Terms[index], factor.Name, problem.Design.Data.Hierarchy);
        foreach (MonotoneCurve shape in MonotoneCurve.AllOf(problem.Design.Columns))
        {
            if (problem.FixedColumns.Contains(shape.Curve.LinearColumn))
                continue;
            throw new AqmmException($"{shape.Curve.Label} cannot be kept monotone, because the other terms already "
                + "hold its straight line. Remove the other term in its variable.");
        }
    }

    // If the fixed columns can fit arbitrary values of an effect, or of a sum of effects, its variance is anything.
    private static void RequireVarianceToEstimate(
        MixedModel model, VarianceTerm term, string name, Hierarchy hierarchy)
    {
        RowSet rows = model.Rows;
        int first = term.Kind == TermKind.Cluster ? hierarchy.FirstCluster : 0;
        double levels = term.Kind == TermKind.Cluster ? rows.AddUp(term.Levels)[0] : term.Levels;
        if (levels > model.FixedColumns.Length)
            return;
        var effects = new Effects[term.Size];
        for (int k = 0; k < term.Size; k++)
        {
            var values = new double[term.Levels * term.Size];
            for (int level = 0; level < term.Levels; level++)
                values[(level * term.Size) + k] = Math.Sin(Math.Pow(first + level + 1, 2));
            effects[k] = model.Write(term, values);
        }

        Effects[] scores = Array.ConvertAll(effects, own => model.Gram.Times(own));
        Effects[] fitted = Array.ConvertAll(scores, model.FixedPartOf);
        Matrix Products(Effects[] left) => Matrix.Of(term.Size, term.Size, (k, l) => rows.Dot(left[k], scores[l]));
        Matrix absorbed = new SmallCholesky(Products(effects), SmallCholesky.AliasTolerance)
            .MapEigenvalues(Products(fitted), share => share > 1 - 1e-7 ? 1 : 0);
        if (absorbed.Trace() > 0)
        {
            throw new AqmmException($"The fixed terms already give each level of {name} its own value of a random "
                + $"effect, which leaves no variance to estimate. Make {name} fixed or random, not both, and use fewer "
                + $"columns that are constant within it. For random slopes alone, write (0 + x | {name}).");
        }
    }

    private static void RequireEnoughRows(Problem problem, ModelDesign design)
    {
        if (problem.FixedColumns.Length + problem.Terms.Length == 0)
            throw new AqmmException("The model has no terms. For a constant alone, write ~ 1.");
        if (problem.TotalWeight >= problem.FixedColumns.Length + 1)
            return;
        Note? hint = FactorLevels.IdentifierHint(design.Columns.Formula, design.Columns.Levels);
        throw new AqmmException(design.Data.TotalWeights is null
            ? $"{Listing.Count(design.Data.AllRows, "row")} cannot fit "
                + $"{Listing.Count(design.Columns.FixedNames.Length, "fixed coefficient")}. The model needs more rows "
                + "than those."
                + (hint is null ? "" : $" {hint}")
            : $"The weights add up to {Listing.Number(problem.TotalWeight)}, too few for "
                + $"{Listing.Count(problem.FixedColumns.Length, "fixed coefficient")}. A weight counts copies: scale "
                + "sampling weights to a mean of one.");
    }
}
