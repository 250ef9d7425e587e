using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Aqmm.Communication;

/// <summary>
/// The processes among which a table's rows are divided. All run the same code, and so call the same members in the
/// same order, each from one thread. For one process every member is the identity, and any thread may call it.
/// </summary>
internal sealed partial class Communicator(ILink? link)
{
    // Beyond this it is cheaper that each rank combines one slice of the values than that all see them all.
    private const int MostBytesSeenByAll = 1 << 16;

    public static Communicator Alone { get; } = new(null);

    public int Rank => link?.Rank ?? 0;

    public int Size => link?.Size ?? 1;

    public bool IsAlone => Size == 1;

    /// <summary>What each rank has, by rank.</summary>
    public T[][] Share<T>(T[] own)
        where T : unmanaged => IsAlone ? [own] : Split(Collect<T>(Purpose.Gather, own, out int[] counts), counts);

    public string[][] Share(string[] own) => IsAlone ? [own] : Array.ConvertAll(Share(Pack(own)), Unpack);

    /// <summary>What the ranks have, one after another.</summary>
    public T[] Gather<T>(params T[] own)
        where T : unmanaged => IsAlone ? own : Collect<T>(Purpose.Gather, own, out _);

    public string[] Gather(string[] own) => IsAlone ? own : [.. Share(own).SelectMany(texts => texts)];

    /// <summary>Sends each rank so many of the values in turn. Returns what came, and how much from each.</summary>
    public (T[] Values, int[] Counts) Deal<T>(ReadOnlySpan<T> values, int[] counts)
        where T : unmanaged
    {
        if (IsAlone)
            return (values.ToArray(), counts);
        int[] all = Gather(counts), coming = [.. counts.Select((_, rank) => all[(rank * Size) + Rank])];
        return (Swap(values, counts, coming), coming);
    }

    /// <summary>
    /// Replaces each value by its combination over the ranks, in their order, so that all get the same bits.
    /// </summary>
    public T[] Combine<T>(T[] values, Func<T, T, T> combine)
        where T : unmanaged
    {
        if (IsAlone)
            return values;
        if ((long)values.Length * Unsafe.SizeOf<T>() * Size <= MostBytesSeenByAll)
        {
            Fold(Collect<T>(Purpose.Combine, values, out _), values, combine);
            return values;
        }

        Meet(Purpose.Combine, values.Length * Unsafe.SizeOf<T>(), []);
        int[] counts = [.. Enumerable.Range(0, Size).Select(rank => (values.Length + rank) / Size)];
        var own = new T[counts[Rank]];
        Fold(Swap<T>(values, counts, Array.ConvertAll(counts, _ => own.Length)), own, combine);
        Send<T>(own, values, counts);
        return values;
    }

    /// <summary>In place.</summary>
    public double[] Sum(params double[] values) => Combine(values, (left, right) => left + right);

    public long Count(long own) => Gather(own).Sum();

    /// <summary>The sum over the ranks before this one, and over all.</summary>
    public (long Before, long Total) Place(long own)
    {
        long[] all = Gather(own);
        return (all[..Rank].Sum(), all.Sum());
    }

    public bool Any(bool own) => Gather(own).Contains(true);

    public bool All(bool own) => !Any(!own);

    /// <summary>Runs jobs on threads. Ranks must make their calls in one order, so they take them in turn.</summary>
    public void SideBySide(Kernels.Workers workers, int count, Action<int> job)
    {
        if (IsAlone)
        {
            workers.For(count, job);
            return;
        }

        for (int index = 0; index < count; index++)
            job(index);
    }

    public double Min(double own) => Gather(own).Min();

    public double Max(double own) => Gather(own).Max();

    /// <summary>Overwrites each rank's values with those of rank 0.</summary>
    public void Broadcast(double[] values)
    {
        if (IsAlone)
            return;
        Meet(Purpose.Combine, values.Length, []);
        var counts = new int[Size];
        counts[0] = values.Length;
        Send<double>(Rank == 0 ? values.ToArray() : [], values, counts);
    }

    /// <summary>The first rank's that has one.</summary>
    public double? First(double? own) =>
        Gather<double>(own is { } value ? [value] : []) is [var first, ..] ? first : null;

    /// <summary>The ranks' distinct values in order of first appearance, and the place there of each own one.</summary>
    public static (T[] Values, int[] Places) Unite<T>(T[] all, T[] own)
        where T : notnull
    {
        var places = new Dictionary<T, int>();
        T[] distinct = [.. all.Where(value => places.TryAdd(value, places.Count))];
        return (distinct, Array.ConvertAll(own, value => places[value]));
    }

    private void Fold<T>(T[] all, T[] result, Func<T, T, T> combine)
    {
        all.AsSpan(0, result.Length).CopyTo(result);
        for (int rank = 1; rank < Size; rank++)
        {
            for (int i = 0; i < result.Length; i++)
                result[i] = combine(result[i], all[(rank * result.Length) + i]);
        }
    }

    private static T[][] Split<T>(T[] all, int[] counts)
    {
        int end = 0;
        return Array.ConvertAll(counts, count => all[end..(end += count)]);
    }

    // Each text follows its length, which takes two characters.
    private static char[] Pack(string[] texts)
    {
        var packed = new List<char>();
        foreach (string text in texts)
        {
            packed.AddRange((char)text.Length, (char)(text.Length >> 16));
            packed.AddRange(text.AsSpan());
        }

        return [.. packed];
    }

    private static string[] Unpack(char[] packed)
    {
        var texts = new List<string>();
        for (int at = 0; at < packed.Length; at += 2 + texts[^1].Length)
            texts.Add(new string(packed, at + 2, packed[at] | (packed[at + 1] << 16)));
        return [.. texts];
    }

    private T[] Swap<T>(ReadOnlySpan<T> values, int[] counts, int[] coming)
        where T : unmanaged
    {
        IsMidway = true;
        T[] received = GC.AllocateUninitializedArray<T>(coming.Sum());
        Span<byte> bytes = MemoryMarshal.AsBytes(received.AsSpan());
        link!.AllToAll(MemoryMarshal.AsBytes(values), Bytes<T>(counts), bytes, Bytes<T>(coming));
        Finish((long)(received.Length - coming[Rank]) * Unsafe.SizeOf<T>());
        return received;
    }

    private void Send<T>(ReadOnlySpan<T> own, Span<T> all, int[] counts)
        where T : unmanaged
    {
        IsMidway = true;
        link!.AllGather(MemoryMarshal.AsBytes(own), MemoryMarshal.AsBytes(all), Bytes<T>(counts));
        Finish((long)(all.Length - own.Length) * Unsafe.SizeOf<T>());
    }

    private static int[] Bytes<T>(int[] counts) =>
        Array.ConvertAll(counts, count => checked(count * Unsafe.SizeOf<T>()));
}
