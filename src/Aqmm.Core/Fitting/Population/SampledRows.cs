using System.Runtime.InteropServices;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Persistence;

namespace Aqmm.Fitting;

/// <summary>
/// This rank's rows of the recalibration's sample, cluster after cluster. Large clusters are thinned first, since it is
/// their number that bounds what is known of the population, and only then are whole clusters left out. A hash of its
/// values chooses a row, so the sample depends neither on the rows' order nor on the ranks.
/// </summary>
/// <param name="Rows">Rows of the design. Those of a series are in order of time.</param>
/// <param name="Sizes">For each cluster, its rows in the sample.</param>
/// <param name="WholeSizes">For each cluster, its rows in the data.</param>
/// <param name="ClusterShare">The chance that a cluster is in the sample.</param>
internal sealed record SampledRows(int[] Rows, int[] Sizes, int[] WholeSizes, double ClusterShare)
{
    // Clusters are thinned to about so many rows in all, but to no fewer than so many each.
    private const int WantedRows = 9_000, LeastOfCluster = 8;

    private const int WholeRows = 12_000, MostRows = 25_000, HashedVariables = 3, MostCounted = 1 << 17;

    // Whole series are taken up to so many rows, but no fewer than so many of them.
    private const int RowsOfSeries = 200_000, LeastSeries = 300;

    /// <param name="data">The fit's rows.</param>
    /// <param name="kept">For each row of the design, zero if it is left out. Null keeps all.</param>
    /// <param name="thins">If not, a cluster has all its rows or none.</param>
    public static SampledRows Of(FitData data, double[]? kept, bool thins)
    {
        Hierarchy hierarchy = data.Hierarchy;
        (int[]? order, int[] starts) = (data.Series?.Order, data.Series?.Starts ?? hierarchy.ClusterStarts);
        Grouping? grouping = hierarchy.Groupings.ElementAtOrDefault(data.Series?.Grouping ?? 0);
        (int cap, double share) = thins ? Plan(data, starts) : (int.MaxValue, ShareOfWhole(data, starts));
        Formula formula = data.Columns.Formula;
        Coded<double>[] values = [.. formula.Smooths.SelectMany(smooth => smooth.Arguments).Prepend(formula.Response)
            .Union(ModelColumns.SharedVariables(formula)).Take(HashedVariables).Select(own => data.Frame[own])];
        Dictionary<ulong, uint> seen = [];
        ulong HashOf(ulong hash, int row)
        {
            foreach (Coded<double> column in values)
                hash = DataDigest.Mix(hash, BitConverter.DoubleToUInt64Bits(column[hierarchy.TableRows[row]]));

            // Equal rows are told apart by their count, or they would all be chosen together.
            if (seen.Count == MostCounted)
                seen.Clear();
            uint count = CollectionsMarshal.GetValueRefOrAddDefault(seen, hash, out _)++;
            return DataDigest.Mix(hash, count);
        }

        static bool IsChosen(ulong hash, double chance) => hash >> 11 < chance * (1UL << 53);

        List<int> rows = [], sizes = [], wholeSizes = [];
        for (int cluster = 0; cluster + 1 < starts.Length; cluster++)
        {
            (int start, int size, int before) = (starts[cluster], starts[cluster + 1] - starts[cluster], rows.Count);
            int first = order?[start] ?? start;
            ulong key = grouping is null || (size <= cap && share == 1) ? 0
                : DataDigest.Mix(1, grouping.Keys[grouping.Rows.PartOf[first]]);
            if (share < 1 && !IsChosen(grouping is null ? HashOf(key, first) : key, share))
                continue;
            int whole = 0;
            for (int place = start; place < start + size; place++)
            {
                int row = order?[place] ?? place;
                if (kept?[row] == 0)
                    continue;
                whole++;
                if (size <= cap || IsChosen(HashOf(key, row), (double)cap / size))
                    rows.Add(row);
            }

            if (size > cap)
                seen.Clear();
            if (rows.Count == before)
                continue;
            sizes.Add(rows.Count - before);
            wholeSizes.Add(whole);
        }

        return new([.. rows], [.. sizes], [.. wholeSizes], share);
    }

    private static double ShareOfWhole(FitData data, int[] starts) => Math.Min(
        Math.Max((double)RowsOfSeries / data.AllRows, (double)LeastSeries / data.Communicator.Count(starts.Length - 1)),
        1);

    private static (int Cap, double Share) Plan(FitData data, int[] starts)
    {
        long RowsUnder(int cap)
        {
            long rows = 0;
            for (int cluster = 0; cluster + 1 < starts.Length; cluster++)
                rows += Math.Min(starts[cluster + 1] - starts[cluster], cap);
            return data.Communicator.Count(rows);
        }

        if (data.AllRows <= WholeRows)
            return (int.MaxValue, 1);
        (int cap, long count) = (LeastOfCluster, RowsUnder(LeastOfCluster));
        while (count < WantedRows)
        {
            cap = (int)Math.Max(cap * 1.1, (double)cap * WantedRows / count) + 1;
            count = RowsUnder(cap);
        }

        return (cap, Math.Min((double)MostRows / count, 1));
    }
}
