using Aqmm.Algebra;
using Aqmm.Models;

namespace Aqmm.Contrasts;

/// <summary>A question as weights on the coefficients: a row for each point of a grid.</summary>
/// <param name="Name">What is asked.</param>
/// <param name="Weights">Points x columns.</param>
/// <param name="Places">The one or two grids at which the model is read.</param>
internal sealed record LinearContrast(string Name, Matrix Weights, Grid[] Places)
{
    // Of the covariate's range. A central difference of a cubic is then exact to about ten digits.
    private const double SlopeStep = 1e-5;

    /// <summary>The contrasts that the options ask for, at each point of <paramref name="at"/>.</summary>
    public static IEnumerable<LinearContrast> All(
        FittedModel model, Covariates covariates, Grid at, ContrastOptions options, List<Note> notes)
    {
        Covariate? slope = options.Slope is null ? null : Shared(covariates, options.Slope);
        if (slope is { Levels: not null })
            throw new AqmmException($"{slope.Name} is a factor, so it has no slope. Compare its levels with --vary.");
        Covariate? varied = options.Vary is null ? null : Shared(covariates, options.Vary.Column);
        if (varied is not null && at.Has(varied))
            throw new AqmmException($"{varied.Name} is in both --vary and --at. Give its values to one of them.");
        double[] values = varied is null ? [] : Compared(varied, options.Vary!);
        Grid grid = at.Holding(covariates.Shared.Where(covariate => covariate != varied), notes);
        (varied is null ? grid : grid.With(varied, values)).NoteExtrapolation(notes);

        Matrix Rows(Grid points) =>
            slope is null ? DesignRows.Of(model, points.ToTable()) : Slopes(model, points, slope);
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

    private static Matrix Slopes(FittedModel model, Grid grid, Covariate covariate)
    {
        double[] values = grid.ValuesOf(covariate)!;
        double range = covariate.Summary is { } known ? known.Maximum - known.Minimum : 0;

        // The step also stays small beside the value, where a logarithm of it bends fastest.
        double Step(double value)
        {
            double size = Math.Abs(value), scale = range > 0 ? range : size > 0 ? size : 1;
            return SlopeStep * (size > SlopeStep * scale ? Math.Min(scale, size) : scale);
        }

        int axis = Array.FindIndex(grid.Axes, axis => axis.Covariate == covariate);
        Matrix At(int steps) =>
            DesignRows.Of(model, grid.With(covariate, [.. values.Select(x => x + (steps * Step(x)))]).ToTable());
        Matrix slopes = At(1) - At(-1), wider = At(2) - At(-2);
        for (int row = 0; row < slopes.Rows; row++)
        {
            double x = grid.Point(row)[axis];

            // At a jump, as cut() has, twice the step gives no more change.
            if (Enumerable.Range(0, slopes.Columns).Any(j => slopes[row, j] != 0
                && Math.Abs(wider[row, j] - slopes[row, j]) < SlopeStep * Math.Abs(slopes[row, j])
                && Math.Abs(slopes[row, j]) > SlopeStep))
            {
                throw new AqmmException($"The model jumps at {covariate.Name} = {covariate.Rounded(x)}, so it has no "
                    + $"slope there. Compare two values with --vary.");
            }

            Kernels.Simd.Scale(slopes.Row(row), 1 / (x + Step(x) - (x - Step(x))));
        }

        return slopes;
    }
}
