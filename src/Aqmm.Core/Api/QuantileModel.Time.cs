namespace Aqmm;

public sealed partial class QuantileModel
{
    /// <summary>How a cluster's rows are correlated in time, or null without <see cref="FitOptions.Time"/>.</summary>
    public SerialCorrelation? Serial => State is { Time: { } time, Serial: { } serial } ? new(time, serial) : null;
}
