using Aqmm.Models;

namespace Aqmm;

/// <summary>A term on which the skewness or the tail weight of the errors was found to depend.</summary>
public sealed class ShapeTerm
{
    internal const string Skewness = "skewness", TailWeight = "tail weight";

    internal ShapeTerm(ShapeTermState state) => (Parameter, Term, Edf, Least, Greatest) = state;

    /// <summary>"skewness" or "tail weight".</summary>
    public string Parameter { get; }

    /// <summary>A term of the formula.</summary>
    public string Term { get; }

    /// <summary>Its effective degrees of freedom in that parameter.</summary>
    public double Edf { get; }

    /// <summary>
    /// The least value that this term gives a row of the data. With q the errors' quantiles, skewness is
    /// (q0.9 + q0.1 - 2 q0.5) / (q0.9 - q0.1), and tail weight is (q0.975 - q0.025) / (q0.75 - q0.25) over its value
    /// for a normal distribution.
    /// </summary>
    public double Least { get; }

    /// <summary>The greatest such value.</summary>
    public double Greatest { get; }
}
