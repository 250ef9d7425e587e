using Aqmm.Contrasts;
using Aqmm.Reporting;

namespace Aqmm;

public sealed partial class QuantileModel
{
    /// <summary>A reference chart: the population's quantiles over a grid of covariates.</summary>
    /// <exception cref="AqmmException">A column or a level is unknown, or an option does not apply.</exception>
    public ChartTable Chart(ChartOptions options, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new Charter(Fitted, options, cancellationToken).Run();
    }

    /// <summary>
    /// Worm plots and Q statistics of the population's centiles, as <c>aqmm plot --worm</c> has them.
    /// </summary>
    /// <param name="data">Rows with a response: the fitted ones, or better some others.</param>
    /// <param name="along">A numeric covariate to cut into bands, or a factor.</param>
    /// <param name="by">A factor, each of whose levels gets its own bands.</param>
    /// <param name="cancellationToken">Stops the work.</param>
    /// <exception cref="AqmmException">A column is unknown, or the model has only its fitted quantiles.</exception>
    public CentileCheck CheckCentiles(
        Table data, string along, string? by = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        ArgumentNullException.ThrowIfNull(along);
        return CentileChecker.Run(new(Fitted, null, cancellationToken), data, along, by);
    }
}
