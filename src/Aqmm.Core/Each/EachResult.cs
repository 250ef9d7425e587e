using Aqmm.Persistence;

namespace Aqmm;

/// <summary>
/// One term of one column's model, at one quantile. The joint test of a smooth or a factor has only the p-values.
/// </summary>
public sealed class EachResult
{
    private readonly OutcomeState _outcome;
    private readonly int _row;

    internal EachResult(OutcomeState outcome, int row, double? adjusted) =>
        (_outcome, _row, PAdjusted) = (outcome, row, adjusted);

    /// <summary>The column that was fitted.</summary>
    public string Column => _outcome.Column;

    /// <summary>The quantile, or null for the mean.</summary>
    public double? Tau => _outcome.Number(_row, 0);

    /// <summary>The term's name, in which the column is called as the formula calls it.</summary>
    public string Term => _outcome.Terms[_row];

    /// <summary>The estimate.</summary>
    public double? Estimate => _outcome.Number(_row, 1);

    /// <summary>The standard error.</summary>
    public double? StdError => _outcome.Number(_row, 2);

    /// <summary>The lower end of the 95% confidence interval.</summary>
    public double? Lower => _outcome.Number(_row, 3);

    /// <summary>The upper end of the 95% confidence interval.</summary>
    public double? Upper => _outcome.Number(_row, 4);

    /// <summary>The p-value, as a single fit gives it.</summary>
    public double? PValue => _outcome.Number(_row, 5);

    /// <summary>Benjamini and Hochberg's adjusted p-value, over the columns that have this term and quantile.</summary>
    public double? PAdjusted { get; }
}
