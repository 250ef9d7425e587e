using Aqmm.Resampling;

namespace Aqmm;

public sealed partial class QuantileModel
{
    /// <summary>Scores formulas by their held-out check loss, on the same rows and folds.</summary>
    /// <param name="formulas">Models of one response. They need not be nested.</param>
    /// <param name="data">Their columns. A row that any formula cannot use is left out of all.</param>
    /// <param name="options">The quantiles and the folds. Null is the median, in five folds of rows.</param>
    /// <param name="progress">Told of each fold, possibly from several threads.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <exception cref="AqmmException">A formula, the data or an option cannot be used.</exception>
    public static ModelComparison Compare(
        IEnumerable<string> formulas,
        Table data,
        CompareOptions? options = null,
        IProgress<WorkProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(formulas);
        ArgumentNullException.ThrowIfNull(data);
        Formulas.Formula[] parsed = [.. formulas.Select(text => Formulas.Formula.Parse(text))];
        return new Comparer(options ?? new(), progress, cancellationToken).Run(parsed, data);
    }
}
