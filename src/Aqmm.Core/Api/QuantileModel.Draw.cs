using Aqmm.Prediction;

namespace Aqmm;

public sealed partial class QuantileModel
{
    /// <summary>Simulates responses for the rows of a table, with new effects for their clusters.</summary>
    /// <exception cref="AqmmException">A column is absent, or the model has no distribution to draw from.</exception>
    public Draws Draw(Table data, DrawOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        return ResponseSampler.Draw(Fitted, data, options ?? new(), cancellationToken);
    }
}
