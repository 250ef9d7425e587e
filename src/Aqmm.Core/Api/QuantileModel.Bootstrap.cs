using Aqmm.Resampling;

namespace Aqmm;

public sealed partial class QuantileModel
{
    /// <summary>
    /// Returns a model with the same estimates, whose errors, intervals, tests and bands come from a bootstrap, and
    /// which has <see cref="QuantileFit.VarianceComponents"/>. Its <see cref="Notes"/> count the replicates that
    /// failed.
    /// </summary>
    /// <param name="data">The rows that the model was fitted to, in any order.</param>
    /// <param name="options">The kind of bootstrap and its size. Null is 200 replicates of the block bootstrap.</param>
    /// <param name="progress">Told of each replicate, possibly from several threads.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <exception cref="AqmmException">
    /// The data is not the model's, an option cannot be used, or no fit got errors.
    /// </exception>
    public QuantileModel Bootstrap(
        Table data,
        BootstrapOptions? options = null,
        IProgress<WorkProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        return new(new Bootstrapper(Fitted, options ?? new()) { Progress = progress }.Run(data, cancellationToken));
    }
}
