using Aqmm.Estimation.Families;

namespace Aqmm.Models;

/// <summary>
/// How the errors' shape depends on a row's model columns x. Each predictor of <see cref="ErrorShape.Of"/> is its
/// intercept plus x' times its coefficients.
/// </summary>
internal sealed record ShapeState(
    double SkewIntercept, double[] SkewCoefficients, double TailIntercept, double[] TailCoefficients, double[] Centring,
    ShapeTermState[] Terms);

/// <summary>See <see cref="ShapeTerm"/>.</summary>
internal sealed record ShapeTermState(string Parameter, string Term, double Edf, double Least, double Greatest);
