namespace Aqmm.Kernels;

/// <summary>Weighted sums over the rows: psi is the derivative of the loss, A its curvature and d a direction.</summary>
/// <param name="Value">Of the loss.</param>
/// <param name="Slope">Of psi * d.</param>
/// <param name="Curvature">Of A * d * d.</param>
/// <param name="BandWeight">Of one, inside the band.</param>
/// <param name="SquaredDerivative">Of psi * psi.</param>
/// <param name="Derivative">Of psi.</param>
internal readonly record struct LossSums(
    double Value, double Slope, double Curvature, double BandWeight, double SquaredDerivative, double Derivative = 0);
