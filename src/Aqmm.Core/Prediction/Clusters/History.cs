using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>The mean and variance of what some effects add to a row.</summary>
internal readonly record struct Moments(double Mean, double Variance);

/// <summary>What earlier rows say of clusters that the model has not seen.</summary>
/// <param name="Keys">For each random-effect term, the model's levels and then the history's.</param>
/// <param name="Factors">The grouping factors.</param>
/// <param name="Places">For each factor's new levels, the block that holds its effects, and where they start.</param>
/// <param name="Blocks">The effects of each set of new levels that share rows.</param>
internal sealed record History(
    string[][] Keys, ClusterFactor[] Factors, (int Block, int Start)[][] Places, HistoryBlock[] Blocks)
{
    /// <summary>A block is solved densely, some tens of times.</summary>
    public const int MostLinkedEffects = 500;

    public static History Of(
        FittedModel model, LocationScaleModel centre, Table table, Workers workers, List<Note> notes) =>
        Reading(notes, own => Read(model, centre, table, workers, own));

    /// <summary>Reads a history, and says of its notes and errors that they are about the history.</summary>
    public static T Reading<T>(List<Note> notes, Func<List<Note>, T> read)
    {
        List<Note> own = [];
        try
        {
            T history = read(own);
            notes.AddRange(own.Select(Note));
            return history;
        }
        catch (AqmmException e)
        {
            throw new AqmmException($"The history cannot be used. {e.Wording}", e);
        }
    }

    public static Note Note(Note note) => note with { Message = $"In the history: {note}" };

    /// <summary>What a row's levels from the history add to its location, and to its log scale.</summary>
    public (Moments Location, Moments Spread) Effects(LocationScaleChunk centre, int row, int[] levels)
    {
        (Moments location, Moments spread) = (default, default);
        int BlockOf(int factor) => levels[factor] - Factors[factor].Levels is >= 0 and int level
            ? Places[factor][level].Block
            : -1;
        int StartOf(int factor) => Places[factor][levels[factor] - Factors[factor].Levels].Start;
        for (int i = 0; i < levels.Length; i++)
        {
            for (int j = 0; j < levels.Length && BlockOf(i) >= 0; j++)
            {
                if (BlockOf(j) != BlockOf(i))
                    continue;
                HistoryBlock block = Blocks[BlockOf(i)];
                ReadOnlySpan<double> left = centre.Z(i, row), right = centre.Z(j, row);
                location = block.Location.Add(location, StartOf(i), left, StartOf(j), right);
                spread = block.Spread?.Add(spread, StartOf(i), left, StartOf(j), right) ?? spread;
            }
        }

        return (location with { Variance = Math.Max(location.Variance, 0) },
            spread with { Variance = Math.Max(spread.Variance, 0) });
    }

    private static History Read(
        FittedModel model, LocationScaleModel centre, Table table, Workers workers, List<Note> notes)
    {
        HistoryRows rows = HistoryRows.Read(model, centre, table, notes);
        ClusterFactor[] factors = centre.Factors;
        int[] firsts = [.. Enumerable.Range(0, factors.Length + 1).Select(end => rows.NewLevels[..end].Sum())];
        Partition links = Link(rows, firsts);
        var members = new List<ClusterFactor>[links.Count];
        var sizes = new int[links.Count];
        var places = new (int Block, int Start)[factors.Length][];
        for (int factor = 0; factor < factors.Length; factor++)
        {
            places[factor] = new (int, int)[rows.NewLevels[factor]];
            for (int level = 0; level < places[factor].Length; level++)
            {
                int block = links.PartOf[firsts[factor] + level];
                places[factor][level] = (block, sizes[block]);
                sizes[block] += factors[factor].Columns.Length;
                (members[block] ??= []).Add(factors[factor]);
            }
        }

        if (sizes.Length > 0 && sizes.Max() > MostLinkedEffects)
        {
            throw new AqmmException($"Its rows link {Listing.Count(sizes.Max(), "effect")} of new clusters to each "
                + $"other, and the limit is {MostLinkedEffects}. Refit the model with these rows.");
        }

        ILookup<int, int> rowsOf = Enumerable.Range(0, rows.Count)
            .ToLookup(row => links.PartOf[rows.NewAt(row).Select(own => firsts[own.Factor] + own.Level).First()]);
        var blocks = new HistoryBlock[links.Count];
        workers.For(blocks.Length, block => blocks[block] = HistoryBlock.Fit(
            centre.Centre,
            members[block],
            [.. rowsOf[block].Select(row => rows.Observation(row, places))],
            isGaussian: model.Method == FitMethod.Mean));
        if (blocks.Count(block => !block.Settled) is > 0 and int unsettled)
        {
            notes.Add("effects-not-converged", $"The effects of {Listing.Count(unsettled, "cluster")} did not settle. "
                + $"That happens where rows contradict each other or the model, so check them for errors.");
        }

        return new(rows.Keys, factors, places, blocks);
    }

    // The sets of new levels that rows join, by union and find.
    private static Partition Link(HistoryRows rows, int[] firsts)
    {
        int[] parents = Partition.Sequence(firsts[^1]);
        int Root(int item)
        {
            while (parents[item] != item)
                item = parents[item] = parents[parents[item]];
            return item;
        }

        for (int row = 0; row < rows.Count && firsts.Length > 2; row++)
        {
            int[] items = [.. rows.NewAt(row).Select(own => firsts[own.Factor] + own.Level)];
            foreach (int item in items)
                parents[Root(item)] = Root(items[0]);
        }

        return Partition.ByCode([.. Enumerable.Range(0, parents.Length).Select(Root)], parents.Length);
    }
}
