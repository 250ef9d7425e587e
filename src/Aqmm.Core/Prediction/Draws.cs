namespace Aqmm;

/// <summary>What to draw.</summary>
public sealed class DrawOptions
{
    /// <summary>The number of responses for each row. The default is one.</summary>
    public int Count { get; init; } = 1;

    /// <summary>The same seed gives the same draws. The default is 1.</summary>
    public int Seed { get; init; } = 1;

    /// <summary>Whether the clusters that were fitted keep their effects. By default each draw has new ones.</summary>
    public bool FittedEffects { get; init; }

    /// <summary>The most threads to use, or null for one a core. Results do not depend on it.</summary>
    public int? Threads { get; init; }
}

/// <summary>Responses that were drawn from a model, on the scale of its formula's response.</summary>
public sealed class Draws
{
    internal Draws(double[][] values, IReadOnlyList<Note> notes) => (Values, CodedNotes) = (values, notes);

    /// <summary>For each draw, a value for each row. It is NaN where a covariate is missing.</summary>
    public IReadOnlyList<IReadOnlyList<double>> Values { get; }

    /// <summary>What was left out or assumed.</summary>
    public IReadOnlyList<string> Notes => CodedNotes.Texts();

    internal IReadOnlyList<Note> CodedNotes { get; }
}
