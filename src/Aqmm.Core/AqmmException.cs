using System.Runtime.CompilerServices;

namespace Aqmm;

/// <summary>Bad input: the message names the cause and the place, and is fit to show to a user.</summary>
public sealed class AqmmException : Exception
{
    /// <summary>For a message that names no option.</summary>
    internal AqmmException(string message, Exception? cause = null)
        : this($"{message}", cause)
    {
    }

    /// <summary>For an interpolated string, or several joined by +.</summary>
    [OverloadResolutionPriority(1)]
    internal AqmmException(Message wording, Exception? cause = null)
        : base(wording.ToString(), cause) => Wording = wording;

    /// <summary>The message, with its arguments and options apart.</summary>
    internal Message Wording { get; }

    /// <summary>False where the machine is at fault and not the request, as with a full disk.</summary>
    internal bool IsBadInput { get; init; } = true;

    /// <summary>The kind of refusal, for programs.</summary>
    internal string Code { get => field ?? (IsBadInput ? "bad-input" : "failure"); init; }
}
