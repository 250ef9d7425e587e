namespace Aqmm;

/// <summary>Bad input: the message names the cause and the place, and is fit to show to a user.</summary>
public sealed class AqmmException : Exception
{
    internal AqmmException(string message, Exception? cause = null)
        : base(message, cause)
    {
    }

    /// <summary>False where the machine is at fault and not the request, as with a full disk.</summary>
    internal bool IsBadInput { get; init; } = true;
}
