using Aqmm.Contrasts;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Reporting;

/// <summary>Curves to work out, with every covariate given its part.</summary>
/// <param name="View">The model.</param>
/// <param name="X">The covariate along the axis, or null if the model has none.</param>
/// <param name="Groups">Each combination is a group of curves, with the rows that are nearest to it.</param>
/// <param name="Held">One value for each other covariate. Rows are moved to it.</param>
/// <param name="Level">Whose quantiles to give.</param>
internal sealed record CurvePlan(ModelView View, Covariate? X, Grid Groups, Grid Held, CurveLevel Level)
{
    private const int MostGroups = 24, MostCategories = 40;

    public Covariate? Y { get; init; }

    /// <summary>Values of x or y that take the place of the data's range.</summary>
    public Grid Along { get; init; } = new([]);

    public double? Interval { get; init; } = Profile.Confidence;

    public int MostPoints { get; init; }

    /// <summary>What takes the curves and points to the units of the response's column, if anything.</summary>
    public BackTransform? Inverse { get; init; }

    public string ResponseName => Inverse?.Response.Columns[0] ?? View.Model.Columns.Formula.Response.Name;

    public static CurveSet Run(ModelView view, CurveOptions options, Table? table)
    {
        List<Note> notes = [];
        CurveLevel level = LevelOf(view, options.Population, notes);
        if (options.Interval is { } confidence)
        {
            Contraster.RequireConfidence(confidence);
            notes.AddRange(
                view.Model.Fits.Where(fit => fit.NoErrorsReason is not null).Select(Contraster.NoErrors).Take(1));
        }

        if (options.Points < 0)
            throw new AqmmException($"The number of points cannot be {options.Points}.");
        ObservedData? data = table is null ? null : ObservedData.Of(view, table);
        CurvePlan plan = Choose(view, data?.Covariates ?? Covariates.Of(view.Model), options, level, notes);
        notes.AddRange(data?.Notes ?? []);
        return plan.Run(data, notes);
    }

    public CurveSet Run(ObservedData? data, List<Note> notes)
    {
        CurveGroup[] groups = [.. Groups.Split().Select(setting =>
        {
            int[] rows = data is null ? [] : Array.FindAll(data.Rows, row => Belongs(row, setting));
            var profile = new Profile(View, X, new([.. Held.Axes, .. setting.Axes]), Level);
            return Y is null ? Curves(profile, setting, data, rows, notes) : Surface(profile, setting, data, rows, Y);
        })];
        notes.Insert(0, new("caption", $"{Describe(groups, data is not null)}"));
        foreach (QuantileFit fit in View.Model.Fits.Where(fit => !fit.Converged))
            notes.Add("not-converged", $"The fit of {fit.Title} did not converge.");
        return new(this, groups, [.. notes.Distinct()]);
    }

    private static CurveLevel LevelOf(ModelView view, bool? population, List<Note> notes)
    {
        if (population != false && view.NoPopulationReason is { } reason)
            notes.Add(population is null
                ? new Note("no-population", $"{reason}")
                : throw new AqmmException($"{reason} Or plot it with --level 0."));
        return population == false ? CurveLevel.Typical : view.UsualLevel;
    }

    private static CurvePlan Choose(
        ModelView view, Covariates covariates, CurveOptions options, CurveLevel level, List<Note> notes)
    {
        Covariate? Find(string? name) => name is null ? null : covariates.Find(name);
        Covariate? x = covariates.Find(options.X), y = Find(options.Y), by = Find(options.By);
        if (x == y || x == by || (y is not null && y == by))
            throw new AqmmException($"--x, --y and --by each need a covariate of their own.");
        if (y is not null && !(x.IsContinuous && y.IsContinuous))
            throw new AqmmException($"Contours need two numeric covariates. For a factor, use --by in place of --y.");
        Grid at = Grid.Of(covariates, options.At);
        if (by is not null && !at.Has(by))
        {
            at = at.With(by, !by.IsContinuous ? by.AllCategories : throw new AqmmException(
                $"{by.Name} is a number. Give its values, as in --at {Grid.Example(by)}, or draw contours with --y."));
        }

        if (!x.IsContinuous && (at.ValuesOf(x) ?? x.AllCategories).Length > MostCategories)
            throw new AqmmException($"{x.Name} has over {MostCategories} levels. Choose some with --at {x.Name}=A,B.");
        Grid groups = at.Without(x, y);
        if (groups.Count > MostGroups)
            throw new AqmmException($"That is over {MostGroups} groups of curves. Choose fewer values with --at.");
        at.NoteExtrapolation(notes);
        Covariate[] needed = level == CurveLevel.Population ? covariates.All : covariates.Shared;
        Grid held = new Grid([]).Holding(needed.Where(other => other != x && other != y && !at.Has(other)), notes);
        return new(view, x, groups, held, level)
        {
            Y = y,
            Along = at,
            Interval = options.Interval,
            MostPoints = options.Points,
            Inverse = options.BackTransform ? InverseOf(view.Model) : null,
        };
    }

    private static BackTransform? InverseOf(FittedModel model)
    {
        BackTransform? inverse = BackTransform.Of(model);
        return inverse is not { Reverses: true } ? inverse : throw new AqmmException(
            $"{inverse.Response} falls as its column rises, so its curves would have the wrong centiles' names. "
                + $"Fit its negative, or use aqmm predict --back-transform.");
    }

    private double[] InUnits(IEnumerable<double> values)
    {
        double[] own = [.. values];
        Inverse?.Apply(own);
        return own;
    }

    private PredictedQuantile[] InUnits(IEnumerable<PredictedQuantile> fits) => [.. fits.Select(fit =>
        fit is { Lower: { } lower, Upper: { } upper }
            ? new PredictedQuantile(fit.Tau, InUnits(fit.Values), InUnits(lower), InUnits(upper))
            : new PredictedQuantile(fit.Tau, InUnits(fit.Values), null, null))];

    // A row goes with its own level of a factor, and with the nearest value of a number.
    private bool Belongs(int row, Grid setting)
    {
        foreach ((Covariate covariate, double[] own) in setting.Axes)
        {
            double value = covariate[row];
            if (value != own[0] && (!covariate.IsContinuous
                || Groups.ValuesOf(covariate)!.MinBy(other => Math.Abs(other - value)) != own[0]))
            {
                return false;
            }
        }

        return true;
    }

    private int[] Sample(int[] rows, ObservedData? data) =>
        data?.Rows.Length > MostPoints ? ObservedData.Sample(rows, MostPoints / Groups.Count) : rows;

    private double[] Steps(Covariate covariate, int[] rows, int steps) =>
        covariate.Steps(Along.ValuesOf(covariate), rows, steps);

    private CurveGroup Curves(Profile profile, Grid setting, ObservedData? data, int[] rows, List<Note> notes)
    {
        double[] x = X is null ? [0] : Steps(X, rows, Covariate.CurveSteps);
        if (X is not null && Along.Has(X))
            rows = Array.FindAll(rows, row => X.IsContinuous ? X[row] >= x[0] && X[row] <= x[^1] : x.Contains(X[row]));
        if (X is { IsContinuous: true })
            x = CurveSteps.Refine(x, at => (profile with { Level = CurveLevel.Typical }).Curves(at).Fits);
        Predictions curves = profile.Curves(x, Interval);
        if (curves.CodedNotes.Any(note => note.Code == Note.Crossed))
            notes.Add(Note.Crossed, $"The fitted quantiles cross in places, and are drawn in order.");
        int[] sample = Sample(rows, data);
        return new(setting, x, InUnits(curves.Fits))
        {
            Rows = rows.Length,
            Points = data is null ? []
                : [.. (X?.At(sample) ?? new double[sample.Length]).Zip(InUnits(profile.Adjusted(data, sample)))],
        };
    }

    private CurveGroup Surface(Profile profile, Grid setting, ObservedData? data, int[] rows, Covariate second)
    {
        var mesh = new SurfaceMesh(Steps(X!, rows, SurfaceMesh.Steps), Steps(second, rows, SurfaceMesh.Steps));
        Table points = profile.Held.With(X!, mesh.Across).With(second, mesh.Up).ToTable();
        int[] sample = Sample(rows, data);
        IReadOnlyList<PredictedQuantile> fits = InUnits(View.Predict(points, null, Level, Interval).Fits);
        return new(setting, mesh.X, rows.Length == 0 ? fits : mesh.BlankFarFrom(X!.At(rows), second.At(rows), fits))
        {
            Y = mesh.Y,
            Rows = rows.Length,
            Points = [.. X!.At(sample).Zip(second.At(sample))],
        };
    }

    private string Describe(CurveGroup[] groups, bool hasData)
    {
        string whose = !View.HasClusters ? ""
            : Level == CurveLevel.Population ? " in the population, over all clusters"
            : " for the typical cluster (level 0), not for the population";
        string kind = View.Model.Method != FitMethod.Mean ? "quantiles" : Inverse is null ? "mean" : "median";
        string what = $"Fitted {kind} of {ResponseName}{whose}";
        if (Y is not null)
            return what + (hasData ? ", blank far from the rows." : ". Give the data to blank what lies far from it.");
        if (groups[0].Fits.Any(fit => fit.Lower is not null))
            what += $", with pointwise {Listing.Number(100 * Interval!.Value)}% confidence intervals";
        int drawn = groups.Sum(group => group.Points.Count);
        string[] moved =
        [
            .. Held.Axes.Concat(Groups.Axes.Where(axis => axis.Covariate.IsContinuous))
                .Select(axis => axis.Covariate.Name),
            .. View.HasClusters && Level == CurveLevel.Typical ? ["their clusters' effects"] : Array.Empty<string>(),
        ];
        return drawn == 0 ? $"{what}." : $"{what}. Points are "
            + (drawn < groups.Sum(group => group.Rows) ? $"a sample of {Listing.Count(drawn, "row")}" : "the rows")
            + (moved.Length == 0 ? ", as observed." : $", adjusted for {Listing.Of(moved)}.");
    }
}
