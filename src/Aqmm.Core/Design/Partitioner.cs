using System.Runtime.CompilerServices;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Data.Shares;
using Aqmm.Formulas;

namespace Aqmm.Design;

/// <summary>
/// Brings each unit's rows to one rank. The ranks take stretches of the units in the order of one process's design,
/// with about as many rows in each. So whatever they gather, one after another, is in that order too.
/// </summary>
internal static class Partitioner
{
    // The work waits for the fullest rank.
    private const double NotedImbalance = 2;

    /// <summary>This rank's share, ready for <see cref="FitData.Read"/>. It uses up the table that was read.</summary>
    public static Table ByUnit(Formula formula, Table table, DataRequest request, ModelColumns? known)
    {
        if (table.Communicator.IsAlone)
            return table;
        RequireDivisible(request);
        return Ranks(formula, table, request, known) is { } ranks ? Route.Deal(table, ranks) : table;
    }

    public static void RequireDivisible(DataRequest request)
    {
        if (request.IsSurvey)
        {
            throw new AqmmException($"The rows of a survey (--strata, --sampling-weights) cannot be divided among "
                + $"ranks. Fit it without --mpi. Its bootstrap can use --mpi with --divide replicates.");
        }
    }

    /// <summary>Says so where the units are too few or too unequal to keep the ranks busy.</summary>
    public static Note? Imbalance(FitData data)
    {
        double most = data.Communicator.Max(data.Hierarchy.TableRows.Length);
        string cause = data.Hierarchy.UnitFactor is { } own ? $", since a level of {own.Name} cannot be divided." : ".";
        return most < NotedImbalance * data.AllRows / data.Communicator.Size ? null
            : new Note("uneven-ranks", $"One of the {data.Communicator.Size} ranks holds "
                + $"{Math.Round(100 * most / data.AllRows)}% of the rows{cause}");
    }

    // Not inlined, so that what it builds on the rows is free before they move.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static int[]? Ranks(Formula formula, Table table, DataRequest request, ModelColumns? known)
    {
        Communicator comm = table.Communicator;
        var chosen = ChosenRows.Choose(formula, table, request, known, []);

        // Only what has been asked for moves with the rows.
        foreach (string name in request.LimitColumns.Where(table.Has))
            table.Column(name).Numbers();
        if (Hierarchy.UnitsAmong(chosen.Cluster is null ? chosen.Factors : [.. chosen.Factors, chosen.Cluster])
            is not { } units)
            return null;
        double[] sizes = units.Rows.Totals(null);
        double total = sizes.Sum(), before = 0;
        int[] owners = Array.ConvertAll(sizes, size => (int)(((before += size) - (size / 2)) * comm.Size / total));
        if (total == table.AllRows)
            return Partition.Take(owners, units.Rows.PartOf);

        // A row that is not used follows its unit, so that its weight can be checked. If it has none, it stays.
        Dictionary<string, int> ownerOf = units.Keys.Zip(owners).ToDictionary();
        Grouping all = units.At(chosen.Formula, table, Partition.Sequence(table.RowCount));
        owners = Array.ConvertAll(all.Keys, key => ownerOf.GetValueOrDefault(key, comm.Rank));
        return Array.ConvertAll(all.Rows.PartOf, unit => unit < 0 ? comm.Rank : owners[unit]);
    }
}
