namespace Aqmm;

/// <summary>Bad input: the message names the cause and the place, and is fit to show to a user.</summary>
public sealed class AqmmException : Exception
{
    internal AqmmException(string message, Exception? cause = null)
        : base(message, cause)
    {
    }
}
