using System.Text.Json.Serialization;

namespace Aqmm.Estimation;

internal enum StopReason
{
    /// <summary>The step met its tolerance.</summary>
    Settled,

    /// <summary>The data did not ask for the step, so it changed nothing.</summary>
    NotNeeded,

    /// <summary>The step was still moving at its last permitted round.</summary>
    RoundLimit,

    /// <summary>The step could make no more progress, short of its tolerance.</summary>
    Stalled,
}

/// <summary>One line of a fit's trace: how many rounds a step took, and why it stopped.</summary>
internal sealed record StepOutcome(string Step, int Rounds, StopReason Reason)
{
    /// <summary>On the clock. It is not saved, and takes no part in equality.</summary>
    [JsonIgnore]
    public TimeSpan Time { get; init; }

    public static bool AllConverged(IEnumerable<StepOutcome> trace) =>
        trace.All(outcome => outcome.Reason is StopReason.Settled or StopReason.NotNeeded);

    public static StepOutcome Of(string step, int rounds, bool converged, int mostRounds) => new(
        step, rounds,
        converged ? StopReason.Settled : rounds >= mostRounds ? StopReason.RoundLimit : StopReason.Stalled);

    public bool Equals(StepOutcome? other) => (Step, Rounds, Reason) == (other?.Step, other?.Rounds, other?.Reason);

    public override int GetHashCode() => HashCode.Combine(Step, Rounds, Reason);

    public override string ToString() => $"{Step}: " + Reason switch
    {
        StopReason.Settled => $"settled after {Listing.Count(Rounds, "round")}",
        StopReason.NotNeeded => "not needed",
        StopReason.RoundLimit => $"still moving at its limit of {Listing.Count(Rounds, "round")}",
        _ => $"stalled after {Listing.Count(Rounds, "round")}",
    };
}
