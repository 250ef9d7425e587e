namespace Aqmm.Communication;

/// <summary>Carries bytes between the ranks of a <see cref="Communicator"/>. All of them make the same calls in turn.</summary>
internal interface ILink
{
    int Rank { get; }

    int Size { get; }

    /// <summary>Gives every rank the bytes of all, in order. Each knows how many there are from each.</summary>
    void AllGather(ReadOnlySpan<byte> own, Span<byte> all, int[] lengths);

    /// <summary>Sends each rank its part of one buffer, and fills the other with their parts for this one.</summary>
    void AllToAll(ReadOnlySpan<byte> sent, int[] sentLengths, Span<byte> received, int[] receivedLengths);
}
