using Aqmm.Design;
using Aqmm.Simulation;

namespace Aqmm.Resampling;

/// <summary>Deals rows into folds at random.</summary>
internal static class Folds
{
    /// <summary>
    /// Each item's fold. Every unit's items are spread evenly, so no fold takes a whole unit of two or more.
    /// </summary>
    public static int[] Within(Partition units, int folds, SeededRandom random)
    {
        (int[] order, int[] starts) = units.Sort();
        int[] foldOf = new int[order.Length], shuffled = Partition.Sequence(units.Count);
        random.Shuffle(shuffled.AsSpan());
        int dealt = 0;
        foreach (int unit in shuffled)
        {
            Span<int> items = order.AsSpan(starts[unit]..starts[unit + 1]);
            random.Shuffle(items);
            foreach (int item in items)
                foldOf[item] = dealt++ % folds;
        }

        return foldOf;
    }

    /// <summary>Each item's fold. A unit's items stay together.</summary>
    public static int[] Between(Partition units, int folds, SeededRandom random) =>
        Partition.Take(Within(Partition.Whole(units.Count), folds, random), units.PartOf);
}
