using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>
/// The candidate terms of log sigma: the model's own curves and random effects, each of its linear terms, and the
/// location's effects. Only the constant is unpenalised. A linear term's columns are made orthonormal, and orthogonal
/// to the terms that it contains, so that what is selected does not depend on units or reference levels.
/// </summary>
/// <param name="Problem">The data.</param>
/// <param name="Terms">The problem's variance terms, then the linear terms, and last the location's effects.</param>
/// <param name="Names">What each is called in the formula.</param>
/// <param name="Sums">The products of all columns with the constant.</param>
/// <param name="Dense">The columns, without the random effects'.</param>
internal sealed record ScaleDesign(
    Problem Problem, VarianceTerm[] Terms, string[] Names, Effects Sums, DerivedColumns Dense)
{
    public int ConstantColumn => Problem.Design.SmoothsColumn;

    public int EffectTerm => Terms.Length - 1;

    /// <param name="problem">The data.</param>
    /// <param name="warm">A design whose columns to keep, so that its coefficients keep their meaning.</param>
    public static ScaleDesign Of(Problem problem, ScaleDesign? warm)
    {
        ModelDesign design = problem.Design;
        Effects sums = problem.Rows.Scores(problem.Response, SmoothedLoss.One)
            .With([design.SmoothsColumn], _ => problem.TotalWeight);
        var constant = new ExtraColumn(design.SmoothsColumn, null, 1, problem.Model.FixedPartOf(sums));
        DerivedColumns plain = new DerivedColumns(problem.Model.Gram.DensePart(), [], null).With(constant, sums);
        (string Name, int[] Columns, int[] Contained)[] linear = LinearTerms(design.Columns);
        Matrix map = warm?.Dense.Map ?? Orthonormalise(plain.Gram, constant.Column, linear);
        var names = new string[problem.Terms.Length];
        for (int curve = 0; curve < design.TermOfCurve.Length; curve++)
        {
            if (design.TermOfCurve[curve] >= 0)
                names[design.TermOfCurve[curve]] = design.Columns.Curves[curve].Label;
        }

        string[] factors = Array.ConvertAll(design.Data.Hierarchy.Factors, factor => factor.Name);
        for (int factor = 0; factor < factors.Length; factor++)
            names[design.TermOfFactor[factor]] = factors[factor];
        return new ScaleDesign(
            problem,
            [
                .. problem.Terms,
                .. linear.Select(term => VarianceTerm.Scalar(TermKind.Smooth, term.Columns[0], term.Columns.Length)),
                VarianceTerm.Scalar(TermKind.Smooth, design.EffectsColumn, 1),
            ],
            [.. names, .. linear.Select(term => term.Name), $"effect of {Listing.Of(factors)}"],
            sums,
            plain.Mapped(map));
    }

    /// <summary>New columns that include the random effects', and their fit if that is given.</summary>
    public DerivedColumns Whole(ExtraColumn? effect)
    {
        DerivedColumns plain = new DerivedColumns(Problem.Model.Gram, [], null).With(Dense.Extras[0], Sums);
        DerivedColumns wider = effect is null ? plain : plain.Spent().WithSpanned(effect);
        using Gram narrower = plain.Gram, unmapped = wider.Gram;
        return wider.Spent().Mapped(Dense.Map!);
    }

    private static (string Name, int[] Columns, int[] Contained)[] LinearTerms(ModelColumns columns)
    {
        ColumnGroup[] parametric =
            Array.FindAll(columns.Groups, group => group is { Smooth: null, Variables.Length: > 0 });
        int[] Contained(ColumnGroup group) => [.. parametric
            .Where(other =>
                other.Variables.Length < group.Variables.Length && other.Variables.All(group.Variables.Contains))
            .SelectMany(other => other.Columns)];
        return
        [
            .. parametric.Select(group => (group.Name, group.Columns, Contained(group))),
            .. columns.Curves.Where(curve => curve.FixedColumns.Length > 0).Select(curve =>
                (curve.Label, curve.FixedColumns,
                    Contained(columns.Groups.First(group => group.Smooth == curve.Smooth)))),
        ];
    }

    // Gram-Schmidt, by the Cholesky factor. A column that depends on those before it becomes zero.
    private static Matrix Orthonormalise(Gram gram, int constant, (string Name, int[] Columns, int[] Contained)[] terms)
    {
        var map = Matrix.Identity(gram.Shared.Rows);
        foreach ((_, int[] own, int[] contained) in terms)
        {
            int[] columns = [constant, .. contained, .. own];
            var factor = new SmallCholesky(1 / gram.Rows.TotalWeight * gram.Shared.Part(columns), 1e-9);
            for (int source = 0; source < columns.Length; source++)
            {
                var unit = new double[columns.Length];
                unit[source] = 1;
                double[] whitened = factor.Whiten(unit);
                for (int place = columns.Length - own.Length; place < columns.Length; place++)
                    map[columns[source], columns[place]] = whitened[place];
            }
        }

        return map;
    }
}
