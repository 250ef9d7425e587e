namespace Aqmm.Teams;

/// <summary>Numbers in ascending order, of which each rank holds one stretch. All get the same answers.</summary>
internal sealed class SortedValues
{
    private const int SamplesPerRank = 256;
    private readonly long _before;

    private SortedValues(Team team, double[] own, (long Before, long Total) place) =>
        (Team, Own, _before, Count) = (team, own, place.Before, place.Total);

    public Team Team { get; }

    /// <summary>This rank's stretch.</summary>
    public double[] Own { get; }

    public long Count { get; }

    public double Least => At(0)[0];

    public double Greatest => At(Count - 1)[0];

    /// <summary>Values that are in order already, and that no other rank adds to.</summary>
    public static SortedValues Of(params double[] sorted) => OfStretch(Team.Alone, sorted);

    /// <summary>Merges each rank's ascending values. Equal ones come to one rank, which then sorts its own.</summary>
    public static SortedValues Merge(Team team, double[] sorted, Func<double[], double[]> sort)
    {
        if (team.IsAlone)
            return Of(sorted);
        long stride = (team.Count(sorted.Length) / (SamplesPerRank * team.Size)) + 1;
        var own = new double[sorted.Length / stride];
        for (int i = 0; i < own.Length; i++)
            own[i] = sorted[i * stride];
        double[] sample = team.Gather(own);
        Array.Sort(sample);
        var counts = new int[team.Size];
        for (int at = 0, rank = 0; at < sorted.Length; at++, counts[rank]++)
        {
            while (rank + 1 < team.Size && sorted[at] >= sample[(long)(rank + 1) * sample.Length / team.Size])
                rank++;
        }

        return OfStretch(team, sort(team.Deal<double>(sorted, counts).Values));
    }

    /// <summary>The values at these places, which count from zero.</summary>
    public double[] At(params long[] places) => Team.Sum(Array.ConvertAll(
        places, place => place >= _before && place < _before + Own.Length ? Own[place - _before] : 0));

    /// <summary>The values at places that may lie between two, interpolated.</summary>
    public double[] Between(double[] places)
    {
        double[] ends = At([.. places.SelectMany(place => new[] { (long)place, (long)Math.Ceiling(place) })]);
        return [.. places.Select((place, i) =>
            place % 1 == 0 ? ends[2 * i] : ends[2 * i] + (place % 1 * (ends[(2 * i) + 1] - ends[2 * i])))];
    }

    public SortedValues Where(Predicate<double> holds) => OfStretch(Team, Array.FindAll(Own, holds));

    /// <summary>These values, between one that is less than all and one that is greater.</summary>
    public SortedValues WithEnds(double first, double last) => OfStretch(
        Team, [.. Team.Rank == 0 ? [first] : Own[..0], .. Own, .. Team.Rank == Team.Size - 1 ? [last] : Own[..0]]);

    public double Sum(Func<double, double> term) => Team.Sum(Own.Sum(term))[0];

    private static SortedValues OfStretch(Team team, double[] own) => new(team, own, team.Place(own.Length));
}
