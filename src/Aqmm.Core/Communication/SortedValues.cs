namespace Aqmm.Communication;

/// <summary>Numbers in ascending order, of which each rank holds one stretch. All get the same answers.</summary>
internal sealed class SortedValues
{
    private const int SamplesPerRank = 256;
    private readonly long _before;

    private SortedValues(Communicator comm, double[] own, (long Before, long Total) place) =>
        (Communicator, Own, _before, Count) = (comm, own, place.Before, place.Total);

    public Communicator Communicator { get; }

    /// <summary>This rank's stretch.</summary>
    public double[] Own { get; }

    public long Count { get; }

    public double Least => At(0)[0];

    public double Greatest => At(Count - 1)[0];

    /// <summary>Values that are in order already, and that no other rank adds to.</summary>
    public static SortedValues Of(params double[] sorted) => OfStretch(Communicator.Alone, sorted);

    /// <summary>Merges each rank's ascending values. Equal ones come to one rank, which then sorts its own.</summary>
    public static SortedValues Merge(Communicator comm, double[] sorted, Func<double[], double[]> sort)
    {
        if (comm.IsAlone)
            return Of(sorted);
        long stride = (comm.Count(sorted.Length) / (SamplesPerRank * comm.Size)) + 1;
        var own = new double[sorted.Length / stride];
        for (int i = 0; i < own.Length; i++)
            own[i] = sorted[i * stride];
        double[] sample = comm.Gather(own);
        Array.Sort(sample);
        var counts = new int[comm.Size];
        for (int at = 0, rank = 0; at < sorted.Length; at++, counts[rank]++)
        {
            while (rank + 1 < comm.Size && sorted[at] >= sample[(long)(rank + 1) * sample.Length / comm.Size])
                rank++;
        }

        return OfStretch(comm, sort(comm.Deal<double>(sorted, counts).Values));
    }

    /// <summary>The values at these places, which count from zero.</summary>
    public double[] At(params long[] places) => Communicator.Sum(Array.ConvertAll(
        places, place => place >= _before && place < _before + Own.Length ? Own[place - _before] : 0));

    /// <summary>The values at places that may lie between two, interpolated.</summary>
    public double[] Between(double[] places)
    {
        double[] ends = At([.. places.SelectMany(place => new[] { (long)place, (long)Math.Ceiling(place) })]);
        return [.. places.Select((place, i) =>
            place % 1 == 0 ? ends[2 * i] : ends[2 * i] + (place % 1 * (ends[(2 * i) + 1] - ends[2 * i])))];
    }

    public SortedValues Where(Predicate<double> holds) => OfStretch(Communicator, Array.FindAll(Own, holds));

    /// <summary>These values, between one that is less than all and one that is greater.</summary>
    public SortedValues WithEnds(double first, double last) => OfStretch(
        Communicator, [.. Communicator.Rank == 0 ? [first] : Own[..0], .. Own, .. Communicator.Rank == Communicator.Size - 1 ? [last] : Own[..0]]);

    public double Sum(Func<double, double> term) => Communicator.Sum(Own.Sum(term))[0];

    private static SortedValues OfStretch(Communicator comm, double[] own) => new(comm, own, comm.Place(own.Length));
}
