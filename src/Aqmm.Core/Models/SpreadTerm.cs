using Aqmm.Models;

namespace Aqmm;

/// <summary>A term on which the scale of the response was found to depend.</summary>
public sealed class SpreadTerm
{
    internal SpreadTerm(SpreadTermState state) => (Term, Edf, Ratio) = (state.Term, state.Edf, state.Ratio);

    /// <summary>
    /// A term of the formula; "effect of id" where clusters with higher effects vary more or less; or "id" where
    /// clusters have scales of their own.
    /// </summary>
    public string Term { get; }

    /// <summary>Its effective degrees of freedom in the log of the scale.</summary>
    public double Edf { get; }

    /// <summary>The largest scale that this term gives a row of the data, over the smallest.</summary>
    public double Ratio { get; }
}
