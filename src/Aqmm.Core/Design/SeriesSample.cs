using Aqmm.Communication;

namespace Aqmm.Design;

/// <summary>
/// The rows from which a correlation is estimated, which every rank gathers. Small data are whole. Otherwise series
/// are chosen by their labels, and a long one gives runs of rows at several spacings, so that both near and far
/// pairs are there.
/// </summary>
/// <param name="OwnRows">This rank's part, as rows of its design.</param>
/// <param name="First">The place of this rank's first series among all.</param>
/// <param name="Starts">Where each series starts among the rows of all ranks.</param>
/// <param name="Times">Of those rows, ascending within a series.</param>
/// <param name="Communicator">The ranks.</param>
internal sealed record SeriesSample(int[] OwnRows, int First, int[] Starts, double[] Times, Communicator Communicator)
{
    private const int Run = 8, LeastRuns = 8;

    public int Count => Starts.Length - 1;

    /// <param name="series">The rows in order.</param>
    /// <param name="hierarchy">Their groupings.</param>
    /// <param name="rows">About the most to take.</param>
    public static SeriesSample Draw(Series series, Hierarchy hierarchy, int rows)
    {
        (Grouping grouping, Communicator comm) = (hierarchy.Groupings[series.Grouping], hierarchy.Communicator);
        int runs = Math.Max(rows / grouping.Keys.Length / Run, LeastRuns);
        double wanted = 0;
        for (int index = 0; index < series.Count; index++)
            wanted += Math.Min(series.RowsOf(index).Length, runs * Run);
        double share = rows / comm.Sum(wanted)[0];
        List<int> own = [], lengths = [];
        for (int index = 0; index < series.Count; index++)
        {
            ReadOnlySpan<int> all = series.RowsOf(index);
            if (Lot(grouping.Keys[grouping.Rows.PartOf[all[0]]]) >= share)
                continue;
            lengths.Add(Math.Min(all.Length, runs * Run));
            if (all.Length <= runs * Run)
                own.AddRange(all);
            else
                AddRuns(own, all, runs);
        }

        int end = 0;
        int[] starts = [0, .. Array.ConvertAll(comm.Gather([.. lengths]), length => end += length)];
        int[] chosen = [.. own];
        return new(
            chosen, (int)comm.Place(lengths.Count).Before, starts, comm.Gather(Partition.Take(series.Times, chosen)),
            comm);
    }

    /// <summary>The sample's values, from a function of this rank's rows of the design.</summary>
    public double[] Gather(Converter<int, double> ofRow) => Communicator.Gather(Array.ConvertAll(OwnRows, ofRow));

    private static void AddRuns(List<int> sample, ReadOnlySpan<int> all, int runs)
    {
        int room = all.Length / runs, stride = 1;
        for (int run = 0; run < runs; run++)
        {
            int first = (int)((long)run * all.Length / runs);
            for (int i = 0; i < Run; i++)
                sample.Add(all[first + (i * stride)]);
            stride = 4L * stride * Run <= room ? 4 * stride : 1;
        }
    }

    /// <summary>A number from zero to one that depends on the label alone, not on the order of the rows.</summary>
    public static double Lot(string label)
    {
        ulong hash = 0;
        foreach (char letter in label)
        {
            hash = (hash + letter + 1) * 0x9E3779B97F4A7C15;
            hash = (hash ^ (hash >> 31)) * 0xBF58476D1CE4E5B9;
        }

        return (hash >> 11) / (double)(1L << 53);
    }
}
