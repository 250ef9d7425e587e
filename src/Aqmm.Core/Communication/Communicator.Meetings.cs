using System.Globalization;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;

namespace Aqmm.Communication;

// Every exchange opens with the same kind of meeting, in which each rank says what it has come for. So a rank that
// fails can say so in the next, wherever the others are, and none is left waiting.
internal sealed partial class Communicator
{
    // A few numbers travel with the announcement itself.
    private const int CardBytes = 256, HeadBytes = 2 * sizeof(int);
    private const char Mark = '\uFDD0';

    private enum Purpose
    {
        Gather,
        Combine,
        Failure,
    }

    /// <summary>The collective calls so far, and the bytes that they brought this rank from the others.</summary>
    public (long Calls, long Bytes) Traffic { get; private set; }

    /// <summary>Whether an exchange broke off after its meeting, so that the ranks can never meet again.</summary>
    public bool IsMidway { get; private set; }

    /// <summary>Where each row that this rank read came from, once the rows have been dealt to others.</summary>
    public Func<int, string>? PlaceOfRowRead { get; set; }

    /// <summary>Stands in an error message for the place of a row, which only the rank that read it knows.</summary>
    public static string PlaceOn(int rank, int row) =>
        string.Create(CultureInfo.InvariantCulture, $"{Mark}{rank}:{row}{Mark}");

    /// <summary>Runs the work on every rank. If it fails on any, all throw the failure of the first.</summary>
    public T Run<T>(Func<T> work)
    {
        if (IsAlone)
            return work();
        Exception? own = null;
        try
        {
            T result = work();
            Meet(Purpose.Gather, 0, []);
            return result;
        }
        catch (OtherRankFailedException)
        {
        }
        catch (Exception failure) when (!IsMidway)
        {
            own = failure;
            Announce(Purpose.Failure, 0, []);
        }

        throw FirstFailure(own);
    }

    /// <summary>The first rank whose text is not that of rank 0, if any.</summary>
    public int? FirstToDiffer(string own)
    {
        string[] all = Gather([own]);
        return Array.FindIndex(all, text => text != all[0]) is >= 0 and int rank ? rank : null;
    }

    private Exception FirstFailure(Exception? own)
    {
        string[][] all = Share(own is null ? [] : [KindOf(own), own.Message]);
        int rank = Array.FindIndex(all, failure => failure.Length > 0);
        string message = (rank > 0 ? $"On rank {rank}: " : "") + Regex.Replace(
            all[rank][1], $"{Mark}([0-9]+):([0-9]+){Mark}", mark => Place(mark.Groups[1].Value, mark.Groups[2].Value));
        return all[rank][0] switch
        {
            "input" => new AqmmException(message),
            _ when rank == Rank => own!,
            "machine" => new AqmmException(message) { IsBadInput = false },
            "interruption" => new OperationCanceledException(message),
            _ => new InvalidOperationException(message),
        };

        string Place(string reader, string row) => string.Concat(Gather(
            reader == Rank.ToString(CultureInfo.InvariantCulture) && PlaceOfRowRead is { } place
                ? [place(int.Parse(row, CultureInfo.InvariantCulture))]
                : []));
    }

    private static string KindOf(Exception failure) => failure switch
    {
        AqmmException { IsBadInput: true } => "input",
        AqmmException or OutOfMemoryException or IOException => "machine",
        OperationCanceledException => "interruption",
        _ => "fault",
    };

    private T[] Collect<T>(Purpose purpose, ReadOnlySpan<T> own, out int[] counts)
        where T : unmanaged
    {
        ReadOnlySpan<byte> bytes = MemoryMarshal.AsBytes(own);
        (byte[] cards, int[] lengths) = Meet(purpose, bytes.Length, bytes.Length <= CardBytes - HeadBytes ? bytes : []);
        counts = Array.ConvertAll(lengths, length => length / Unsafe.SizeOf<T>());
        if (lengths.Sum(length => (long)length) > Array.MaxLength)
            throw new AqmmException($"The ranks would have to share over 2 GB at once, which --mpi cannot do.");
        IsMidway = lengths.Max() > CardBytes - HeadBytes;
        T[] all = GC.AllocateUninitializedArray<T>(counts.Sum());
        if (IsMidway)
        {
            Send(own, all, counts);
            return all;
        }

        Span<byte> joined = MemoryMarshal.AsBytes(all.AsSpan());
        for (int rank = 0, at = 0; rank < Size; at += lengths[rank++])
            cards.AsSpan((rank * CardBytes) + HeadBytes, lengths[rank]).CopyTo(joined[at..]);
        return all;
    }

    private (byte[] Cards, int[] Lengths) Meet(Purpose purpose, int length, ReadOnlySpan<byte> content)
    {
        byte[] cards = Announce(purpose, length, content);
        var lengths = new int[Size];
        bool agreed = true;
        for (int rank = 0; rank < Size; rank++)
        {
            var theirs = (Purpose)BitConverter.ToInt32(cards, rank * CardBytes);
            lengths[rank] = BitConverter.ToInt32(cards, (rank * CardBytes) + sizeof(int));
            if (theirs == Purpose.Failure)
                throw new OtherRankFailedException();
            agreed &= theirs == purpose && (purpose != Purpose.Combine || lengths[rank] == length);
        }

        return agreed ? (cards, lengths) : throw new InvalidOperationException("The ranks have fallen out of step.");
    }

    private byte[] Announce(Purpose purpose, int length, ReadOnlySpan<byte> content)
    {
        Span<byte> card = stackalloc byte[CardBytes];
        MemoryMarshal.AsBytes([(int)purpose, length]).CopyTo(card);
        content.CopyTo(card[HeadBytes..]);
        var cards = new byte[Size * CardBytes];
        var lengths = new int[Size];
        Array.Fill(lengths, CardBytes);
        Send<byte>(card, cards, lengths);
        return cards;
    }

    private void Finish(long bytes) => (Traffic, IsMidway) = ((Traffic.Calls + 1, Traffic.Bytes + bytes), false);

    // Of its own type, so that no handler of bad input takes it for this rank's.
    private sealed class OtherRankFailedException : Exception;
}
