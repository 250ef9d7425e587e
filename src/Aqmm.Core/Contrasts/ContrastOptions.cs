namespace Aqmm;

/// <summary>
/// A question about the quantiles. The parts combine: with all three it is how much more the slope differs
/// between two levels at one quantile than at another. With none it asks for the quantiles themselves.
/// </summary>
public sealed record ContrastOptions
{
    /// <summary>Compares each later value with the first. With no values, every level with the reference.</summary>
    public Setting? Vary { get; init; }

    /// <summary>A numeric covariate in which to take the derivative.</summary>
    public string? Slope { get; init; }

    /// <summary>Where to look. A covariate that is not named is held at its mean or its reference level.</summary>
    public IReadOnlyList<Setting> At { get; init; } = [];

    /// <summary>Whether to compare the quantiles over all clusters, and not the typical cluster's.</summary>
    public bool Population { get; init; }

    /// <summary>With <see cref="Population"/>, any quantiles, fitted or not. Null is the fitted ones.</summary>
    public IReadOnlyList<double>? Quantiles { get; init; }

    /// <summary>Two quantiles: the result is the value at the second less that at the first.</summary>
    public (double From, double To)? Between { get; init; }

    /// <summary>The confidence level of the intervals and the bands.</summary>
    public double Interval { get; init; } = 0.95;
}

/// <summary>The answer to a <see cref="ContrastOptions"/>.</summary>
public sealed class ContrastTable
{
    internal ContrastTable(string[] columns, List<ContrastRow> rows, List<Note> notes) =>
        (Columns, Rows, CodedNotes) = (columns.AsReadOnly(), rows.AsReadOnly(), notes.AsReadOnly());

    /// <summary>The covariates of <see cref="ContrastOptions.At"/>.</summary>
    public IReadOnlyList<string> Columns { get; }

    /// <summary>A row for each contrast, quantile and combination of values, in that order.</summary>
    public IReadOnlyList<ContrastRow> Rows { get; }

    /// <summary>What was held where, and what is doubtful.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; }
}

/// <summary>One estimate, in the units of the formula's response. A value that cannot be had is NaN.</summary>
public sealed class ContrastRow
{
    internal ContrastRow(string contrast, IReadOnlyList<string> at) => (Contrast, At) = (contrast, at);

    /// <summary>What is estimated, such as <c>sex: male - female</c>.</summary>
    public string Contrast { get; }

    /// <summary>The value of each of <see cref="ContrastTable.Columns"/>.</summary>
    public IReadOnlyList<string> At { get; }

    /// <summary>The quantile, or null for the mean.</summary>
    public double? Tau { get; internal init; }

    /// <summary>The quantile whose value is subtracted, with <see cref="ContrastOptions.Between"/>.</summary>
    public double? FromTau { get; internal init; }

    /// <summary>The estimate.</summary>
    public double Estimate { get; internal init; }

    /// <summary>The standard error. Where a curve takes part, it allows for smoothing bias.</summary>
    public double StdError { get; internal init; }

    /// <summary>The lower end of the pointwise interval.</summary>
    public double Lower { get; internal init; }

    /// <summary>The upper end of the pointwise interval.</summary>
    public double Upper { get; internal init; }

    /// <summary>The lower end of the band, which holds for all rows of this contrast and quantile at once.</summary>
    public double BandLower { get; internal init; }

    /// <summary>The upper end of the band.</summary>
    public double BandUpper { get; internal init; }

    /// <summary>The two-sided p-value of the test that this one value is zero.</summary>
    public double PValue { get; internal init; }

    /// <summary><see cref="At"/> as numbers, or as places among the levels.</summary>
    internal double[] Point { get; init; } = [];
}
