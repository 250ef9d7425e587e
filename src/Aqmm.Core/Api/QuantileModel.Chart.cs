using Aqmm.Contrasts;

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
}
