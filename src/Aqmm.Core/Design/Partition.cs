using Aqmm.Communication;
using Aqmm.Data;

namespace Aqmm.Design;

/// <summary>
/// Items divided into <paramref name="Count"/> parts, numbered as they first appear. An item in no part has -1.
/// </summary>
internal sealed record Partition(int[] PartOf, int Count)
{
    private const long MaxLookupTable = 1 << 22;

    // Touching a sparser table's pages costs more than hashing.
    private const int MaxEntriesPerItem = 8;

    /// <summary>
    /// The ranks that number the parts alike, each with its own items. A part may then have none here, and sums,
    /// crossings and nestings are those over all ranks.
    /// </summary>
    public Communicator Communicator { get; init; } = Communicator.Alone;

    /// <summary>The same numbers, for work on this rank's items alone.</summary>
    public Partition Own => this with { Communicator = Communicator.Alone };

    public static Partition Whole(int items) => new(new int[items], 1);

    /// <summary>Renumbers codes from 0 to <paramref name="range"/> - 1 in place.</summary>
    public static Partition ByCode(int[] codes, int range)
    {
        var numbers = new int[range];
        int count = 0;
        foreach (ref int code in codes.AsSpan())
        {
            if (code < 0)
                continue;
            ref int number = ref numbers[code];
            if (number == 0)
                number = ++count;
            code = number - 1;
        }

        return new Partition(codes, count);
    }

    /// <summary>The same parts under other numbers.</summary>
    public Partition Renumbered(int[] numbers, int count, Communicator comm)
    {
        int[] parts = GC.AllocateUninitializedArray<int>(PartOf.Length);
        for (int item = 0; item < parts.Length; item++)
            parts[item] = PartOf[item] < 0 ? -1 : numbers[PartOf[item]];
        return new Partition(parts, count) { Communicator = comm };
    }

    /// <summary>One numbering for all ranks, from keys that name this rank's parts alike on all.</summary>
    public Partition Across(Communicator comm, Func<int, long> keyOfItem)
    {
        if (comm.IsAlone)
            return this;
        long[] own = Array.ConvertAll(FirstItems(), item => keyOfItem(item));
        (long[] all, int[] places) = Communicator.Unite(comm.Gather(own), own);
        return Renumbered(places, all.Length, comm);
    }

    /// <summary>The parts of both partitions at once.</summary>
    public Partition Cross(Partition other) =>
        CrossOwn(other).Across(Communicator, item => ((long)PartOf[item] * other.Count) + other.PartOf[item]);

    private Partition CrossOwn(Partition other)
    {
        int[] first = PartOf, second = other.PartOf, codes = GC.AllocateUninitializedArray<int>(first.Length);
        if ((long)Count * other.Count <= Math.Min(MaxLookupTable, (long)MaxEntriesPerItem * first.Length))
        {
            for (int item = 0, stride = other.Count; item < codes.Length; item++)
                codes[item] = (first[item] | second[item]) < 0 ? -1 : (first[item] * stride) + second[item];
            return ByCode(codes, Count * other.Count);
        }

        var numbers = new Dictionary<long, int>();
        for (int item = 0; item < codes.Length; item++)
        {
            long pair = ((long)first[item] * other.Count) + second[item];
            codes[item] = (first[item] | second[item]) < 0 ? -1
                : numbers.TryAdd(pair, numbers.Count) ? numbers.Count - 1 : numbers[pair];
        }

        return new Partition(codes, numbers.Count);
    }

    /// <summary>The first item of each part, or -1 where it has none here.</summary>
    public int[] FirstItems()
    {
        var first = new int[Count];
        Array.Fill(first, -1);
        for (int item = 0, missing = Count; item < PartOf.Length && missing > 0; item++)
        {
            if (PartOf[item] >= 0 && first[PartOf[item]] < 0)
                (first[PartOf[item]], missing) = (item, missing - 1);
        }

        return first;
    }

    /// <summary>
    /// The part of <paramref name="outer"/> that holds each of these parts, or null if one is split between two.
    /// </summary>
    public int[]? Within(Partition outer)
    {
        const int Absent = -1, Split = -2;
        int[] holders = Array.ConvertAll(FirstItems(), item => item < 0 ? Absent : outer.PartOf[item]);
        int same = 0;
        while (same < PartOf.Length && holders[PartOf[same]] == outer.PartOf[same])
            same++;
        if (Communicator.Any(same < PartOf.Length))
            return null;
        Communicator.Combine(
            holders, (left, right) => left == Absent ? right : right == Absent || left == right ? left : Split);
        return holders.Contains(Split) ? null : holders;
    }

    /// <summary>The items in order of their parts, and where each part starts in that order.</summary>
    public (int[] Order, int[] Starts) Sort()
    {
        int[] starts = new int[Count + 1], order = GC.AllocateUninitializedArray<int>(PartOf.Length);
        foreach (int part in PartOf)
            starts[part + 1]++;
        for (int part = 0; part < Count; part++)
            starts[part + 1] += starts[part];
        int[] next = starts[..Count];
        for (int item = 0; item < PartOf.Length; item++)
            order[next[PartOf[item]]++] = item;
        return (order, starts);
    }

    /// <summary>The total weight of each part. Null weights are ones.</summary>
    public double[] Totals(double[]? weights)
    {
        var totals = new double[Count];
        for (int item = 0; item < PartOf.Length; item++)
            totals[PartOf[item]] += weights is null ? 1 : weights[item];
        return Communicator.Sum(totals);
    }

    /// <summary>The weighted sum of each part's values.</summary>
    public double[] Sums(double[] values, double[]? weights)
    {
        var sums = new double[Count];
        for (int item = 0; item < PartOf.Length; item++)
            sums[PartOf[item]] += weights is null ? values[item] : values[item] * weights[item];
        return Communicator.Sum(sums);
    }

    /// <summary>The weighted mean of each part's values.</summary>
    public double[] Means(double[] values, double[]? weights) =>
        [.. Sums(values, weights).Zip(Totals(weights), (sum, total) => sum / total)];

    public static T[] Take<T>(T[] values, ReadOnlySpan<int> indices)
    {
        T[] taken = GC.AllocateUninitializedArray<T>(indices.Length);
        for (int i = 0; i < indices.Length; i++)
            taken[i] = values[indices[i]];
        return taken;
    }

    public static double[] Take(Coded<double> column, ReadOnlySpan<int> rows)
    {
        double[] values = GC.AllocateUninitializedArray<double>(rows.Length);
        for (int i = 0; i < rows.Length; i++)
            values[i] = column[rows[i]];
        return values;
    }

    public static int[] Sequence(int count)
    {
        int[] numbers = GC.AllocateUninitializedArray<int>(count);
        for (int i = 0; i < count; i++)
            numbers[i] = i;
        return numbers;
    }
}
