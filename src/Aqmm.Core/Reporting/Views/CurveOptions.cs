using Aqmm.Contrasts;
using Aqmm.Prediction;
using Aqmm.Reporting;

namespace Aqmm;

/// <summary>Which curves to work out: the numbers behind <c>aqmm plot</c>.</summary>
public sealed record CurveOptions
{
    /// <summary>The covariate along the x axis.</summary>
    public required string X { get; init; }

    /// <summary>A second numeric covariate, which makes each quantile a surface.</summary>
    public string? Y { get; init; }

    /// <summary>
    /// A covariate with a group of curves for each level, or for each of its values in <see cref="At"/>.
    /// </summary>
    public string? By { get; init; }

    /// <summary>Values of covariates. One that is not named is held at its mean or its reference level.</summary>
    public IReadOnlyList<Setting> At { get; init; } = [];

    /// <summary>
    /// True for all clusters together, and false for the typical one. Null is true where the model allows.
    /// </summary>
    public bool? Population { get; init; }

    /// <summary>Whether to give the curves and points in the units of the response's column, as for log(y).</summary>
    public bool BackTransform { get; init; }

    /// <summary>The confidence level of the pointwise intervals, or null for none.</summary>
    public double? Interval { get; init; } = 0.95;

    /// <summary>The most rows of the data to give as points. Of more, a fixed random sample is taken.</summary>
    public int Points { get; init; } = 5000;
}

/// <summary>Curves that share their axes.</summary>
public sealed class CurveSet
{
    internal CurveSet(CurvePlan plan, CurveGroup[] groups, List<Note> notes) =>
        (Plan, Groups, CodedNotes) = (plan, groups.AsReadOnly(), notes.AsReadOnly());

    /// <summary>One for each level of <see cref="CurveOptions.By"/> and each combination of other values.</summary>
    public IReadOnlyList<CurveGroup> Groups { get; }

    /// <summary>If x is a factor, its levels, whose places are the values of x. Otherwise null.</summary>
    public IReadOnlyList<string>? Levels => Plan.X?.Levels?.AsReadOnly();

    /// <summary>Whose quantiles these are, what was held where, and how the points were moved.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; }

    internal CurvePlan Plan { get; }
}

/// <summary>Every quantile's curve at one setting of the other covariates, and the rows that belong with it.</summary>
public sealed class CurveGroup
{
    internal CurveGroup(Grid setting, double[] x, IReadOnlyList<PredictedQuantile> fits) =>
        (Setting, X, Fits) = (setting, x, fits);

    /// <summary>Such as <c>sex = male</c>. It is empty if nothing sets the group apart.</summary>
    public string Label => Setting.Label;

    /// <summary>Where the curves are evaluated. Dates count days since 1970, and times hours since midnight.</summary>
    public IReadOnlyList<double> X { get; }

    /// <summary>For a surface, the second covariate at each of <see cref="X"/>. Otherwise null.</summary>
    public IReadOnlyList<double>? Y { get; internal init; }

    /// <summary>
    /// One for each of the model's fits, with a value at each of <see cref="X"/>. A surface is NaN far from the data.
    /// </summary>
    public IReadOnlyList<PredictedQuantile> Fits { get; }

    /// <summary>Rows, with the response moved to this group's setting. For a surface, their two covariates.</summary>
    public IReadOnlyList<(double X, double Y)> Points { get; internal init; } = [];

    internal Grid Setting { get; }

    /// <summary>How many rows the points are drawn from.</summary>
    internal int Rows { get; init; }
}
