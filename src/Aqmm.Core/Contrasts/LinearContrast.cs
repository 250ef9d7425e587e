using Aqmm.Algebra;
using Aqmm.Models;

namespace Aqmm.Contrasts;

/// <summary>A question as weights on the coefficients: a row for each point of a grid.</summary>
/// <param name="Name">What is asked.</param>
/// <param name="Weights">Points x columns.</param>
/// <param name="Places">The one or two grids at which the model is read.</param>
internal sealed record LinearContrast(string Name, Matrix Weights, Grid[] Places)
{
    /// <summary>
    /// The contrasts that the options ask for, at each point of <paramref name="at"/>. They are of what
    /// <paramref name="read"/> gives for the rows of a table, which is by default the model's columns.
    /// </summary>
    public static IEnumerable<LinearContrast> All(
        FittedModel model, Covariates covariates, Grid at, ContrastOptions options, List<Note> notes,
        Func<Table, Matrix>? read = null)
    {
        read ??= table => DesignRows.Evaluate(model, table);
        Covariate? slope = options.Slope is null ? null : Shared(covariates, options.Slope);
        if (slope is { Levels: not null })
            throw new AqmmException($"{slope.Name} is a factor, so it has no slope. Compare its levels with --vary.");
        Setting? vary = options.Vary is null ? null : covariates.Read(options.Vary);
        Covariate? varied = vary is null ? null : Shared(covariates, vary.Column);
        if (varied is not null && at.Has(varied))
            throw new AqmmException($"{varied.Name} is in both --vary and --at. Give its values to one of them.");
        double[] values = varied is null ? [] : Compared(varied, vary!);
        Grid grid = at.Holding(covariates.Shared.Where(covariate => covariate != varied), notes);
        (varied is null ? grid : grid.With(varied, values)).NoteExtrapolation(notes);

        Matrix Rows(Grid points) => slope is null
            ? read(points.ToTable())
            : Slopes.Of(points, slope, moved => read(moved.ToTable()));
        string? what = slope is null ? null : $"slope in {slope.Name}";
        if (varied is null)
            return [new(what ?? (model.Method == FitMethod.Mean ? "mean" : "quantile"), Rows(grid), [grid])];
        Matrix first = Rows(grid.With(varied, values[0]));
        return values.Skip(1).Select(value => new LinearContrast(
            $"{(what is null ? "" : what + ", ")}{varied.Name}: {varied.Label(value)} - {varied.Label(values[0])}",
            Rows(grid.With(varied, value)) - first,
            [grid.With(varied, values[0]), grid.With(varied, value)]));
    }

    private static Covariate Shared(Covariates covariates, string name)
    {
        Covariate covariate = covariates.Find(name);
        return covariates.Shared.Contains(covariate) ? covariate
            : throw new AqmmException($"{covariate.Name} has only a random effect, so it does not move the typical "
                + "cluster's quantiles. Add it to the formula as a term of its own.");
    }

    private static double[] Compared(Covariate varied, Setting setting)
    {
        if (setting.Values.Count == 0 && varied.IsContinuous)
        {
            throw new AqmmException($"{varied.Name} is a number, so say which values to compare, as in "
                + $"--vary {Grid.Example(varied)}, or ask for --slope {varied.Name}.");
        }

        double[] values = ValueText.Read(varied, setting.Values);
        return values.Length > 1 ? values
            : throw new AqmmException($"--vary needs two different values of {varied.Name} to compare.");
    }
}
