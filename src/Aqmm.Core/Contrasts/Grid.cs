namespace Aqmm.Contrasts;

/// <summary>Every combination of some covariates' values. The last covariate changes fastest.</summary>
internal sealed record Grid((Covariate Covariate, double[] Values)[] Axes)
{
    public int Count => (int)Math.Min(int.MaxValue, Axes.Aggregate(1.0, (count, axis) => count * axis.Values.Length));

    /// <summary>The first combination, such as "sex = male, age = 12".</summary>
    public string Label =>
        string.Join(", ", Axes.Select(axis => $"{axis.Covariate.Name} = {axis.Covariate.Rounded(axis.Values[0])}"));

    public static Grid Of(Covariates covariates, IEnumerable<Setting> settings)
    {
        var grid = new Grid([]);
        foreach (Setting setting in settings.Select(covariates.Read))
        {
            Covariate covariate = covariates.Find(setting.Column);
            if (grid.Has(covariate))
                throw new AqmmException($"--at names {covariate.Name} twice. Give its values in one list.");
            if (setting.Values.Count == 0 && covariate.IsContinuous)
                throw new AqmmException($"--at needs values for {covariate.Name}, as in {Example(covariate)}.");
            grid = grid.With(covariate, ValueText.Read(covariate, setting.Values));
        }

        return grid.Count <= ValueText.MostValues ? grid
            : throw new AqmmException(
                $"--at gives over {Listing.Count(ValueText.MostValues, "combination")}. Give fewer.");
    }

    /// <summary>Two values that suit a numeric covariate, for a message.</summary>
    public static string Example(Covariate covariate) => $"{covariate.Name}=" + (covariate.Summary is { } known
        ? $"{covariate.Rounded(known.Minimum).Replace(",", "")},{covariate.Rounded(known.Maximum).Replace(",", "")}"
        : "1,2");

    public bool Has(Covariate covariate) => Array.Exists(Axes, axis => axis.Covariate == covariate);

    public double[]? ValuesOf(Covariate covariate) => Array.Find(Axes, axis => axis.Covariate == covariate).Values;

    public Grid Without(params Covariate?[] covariates) =>
        new(Array.FindAll(Axes, axis => !covariates.Contains(axis.Covariate)));

    /// <summary>With one more covariate, or with other values for one that it has.</summary>
    public Grid With(Covariate covariate, params double[] values) => new(Has(covariate)
        ? Array.ConvertAll(Axes, axis => axis.Covariate == covariate ? (covariate, values) : axis)
        : [.. Axes, (covariate, values)]);

    /// <summary>Adds those of the covariates that have no value yet, each at its mean or its reference level.</summary>
    public Grid Holding(IEnumerable<Covariate> covariates, List<Note> notes)
    {
        Covariate[] held = [.. covariates.Where(covariate => !Has(covariate))];
        if (Array.FindAll(held, covariate => covariate.Usual is null) is [var first, ..] unknown)
        {
            throw new AqmmException($"The model's file is of format 1, which lacks the mean of "
                + $"{Listing.Of(unknown.Select(covariate => covariate.Name))}. "
                + $"Give each a value, as in --at {first.Name}=1, or fit the model again.");
        }

        string Describe(Covariate covariate) => $"{covariate.Name} at its "
            + $"{(covariate.Levels is null ? "mean" : "reference level")} {covariate.Rounded(covariate.Usual!.Value)}";
        if (held.Length > 0)
            notes.Add("held-covariates", $"Held {string.Join(", ", held.Select(Describe))}.");
        return held.Aggregate(this, (grid, covariate) => grid.With(covariate, covariate.Usual!.Value));
    }

    /// <summary>Each covariate's value in one combination.</summary>
    public double[] Point(int index)
    {
        var point = new double[Axes.Length];
        for (int axis = Axes.Length - 1; axis >= 0; index /= Axes[axis--].Values.Length)
            point[axis] = Axes[axis].Values[index % Axes[axis].Values.Length];
        return point;
    }

    /// <summary>Each combination as a grid of its own.</summary>
    public IEnumerable<Grid> Split() => Enumerable.Range(0, Count).Select(index =>
        new Grid([.. Axes.Zip(Point(index), (axis, value) => (axis.Covariate, new[] { value }))]));

    public Table ToTable()
    {
        double[][] points = [.. Enumerable.Range(0, Count).Select(Point)];
        return Covariate.Grid(
            [.. Axes.Select((axis, i) => (axis.Covariate, Array.ConvertAll(points, point => point[i])))],
                points.Length);
    }

    public void NoteExtrapolation(List<Note> notes)
    {
        foreach ((Covariate covariate, double[] values) in Axes)
        {
            if (covariate.Summary is not { } known || values.All(x => x >= known.Minimum && x <= known.Maximum))
                continue;
            notes.Add("extrapolated", $"The data has {covariate.Name} from {covariate.Rounded(known.Minimum)} to "
                + $"{covariate.Rounded(known.Maximum)}. Results beyond that are extrapolated.");
        }
    }
}
