namespace Aqmm;

/// <summary>A table of the population's quantiles to work out, as <c>aqmm chart</c> writes it.</summary>
public sealed record ChartOptions
{
    /// <summary>Where to look. A covariate that is not named is held at its mean or its reference level.</summary>
    public IReadOnlyList<Setting> At { get; init; } = [];

    /// <summary>Any quantiles, fitted or not. Null is the fitted ones.</summary>
    public IReadOnlyList<double>? Quantiles { get; init; }

    /// <summary>Whether to add Cole's L, M and S. The response must be positive.</summary>
    public bool Lms { get; init; }

    /// <summary>
    /// A span of the model's time. The quantiles are then those of one cluster's change from each time to so much
    /// later.
    /// </summary>
    public double? Gain { get; init; }

    /// <summary>The confidence level, such as 0.95, of pointwise intervals. Null gives none.</summary>
    public double? Interval { get; init; }

    /// <summary>Whether to give the results in the units of the response's column, as for log(y).</summary>
    public bool BackTransform { get; init; }
}

/// <summary>A reference chart, with a row for each combination of the covariates' values.</summary>
public sealed class ChartTable
{
    internal ChartTable(string[] columns, string[][] at, IReadOnlyList<PredictedQuantile> quantiles) =>
        (Columns, At, Quantiles) = (columns.AsReadOnly(), at.AsReadOnly(), quantiles);

    /// <summary>The covariates of <see cref="ChartOptions.At"/>.</summary>
    public IReadOnlyList<string> Columns { get; }

    /// <summary>For each row, the value of each of <see cref="Columns"/>. The last changes fastest.</summary>
    public IReadOnlyList<IReadOnlyList<string>> At { get; }

    /// <summary>Each quantile, with a value for each row.</summary>
    public IReadOnlyList<PredictedQuantile> Quantiles { get; }

    /// <summary>One for each row, or null without <see cref="ChartOptions.Lms"/>.</summary>
    public IReadOnlyList<Lms>? Lms { get; internal init; }

    /// <summary>What was held where, and how closely L, M and S reproduce the model.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; init; } = [];
}
