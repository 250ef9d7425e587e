using System.Runtime.InteropServices;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Persistence;

namespace Aqmm.Fitting;

/// <summary>One cluster of the recalibration's sample.</summary>
/// <param name="Size">Its rows in the sample.</param>
/// <param name="WholeSize">Its rows in the data.</param>
/// <param name="Chance">That it had of being there.</param>
/// <param name="Weight">In the data.</param>
/// <param name="Factor">Of its rows' weights.</param>
internal readonly record struct SampledCluster(int Size, int WholeSize, double Chance, double Weight, double Factor)
{
    /// <summary>
    /// The independent copies that it is worth. Its own would vary as 1 / weight, and sampling adds to that.
    /// </summary>
    public double Copies(FitData data) => data.UnitWeights is null ? 1 : 1 / (1 - Chance + (Chance / Weight));

    /// <summary>The share of all such clusters' information that the sample holds.</summary>
    public double Share(FitData data) =>
        Chance == 1 || data.UnitWeights is null ? Chance : Chance * Copies(data) / Weight;
}

/// <summary>
/// This rank's rows of the recalibration's sample, cluster after cluster. Large clusters are thinned first, since it is
/// their number that bounds what is known of the population. Only then are whole clusters left out, with chances in
/// proportion to their weights. A hash of its values chooses a row, so the rows' order does not matter. Nor do the
/// ranks, unless equal rows lie on several.
/// </summary>
/// <param name="Rows">Rows of the design. Those of a series are in order of time.</param>
/// <param name="Clusters">Those that have any.</param>
internal sealed record SampledRows(int[] Rows, SampledCluster[] Clusters)
{
    // Clusters are thinned to about so many rows in all, but to no fewer than so many each.
    private const int WantedRows = 9_000, LeastOfCluster = 8;

    private const int WholeRows = 12_000, MostRows = 25_000, MostCounted = 1 << 17;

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
        Formula formula = data.Columns.Formula;
        var clusters = new AllClusters(data, order, starts);
        int cap = thins && data.AllRows > WholeRows ? clusters.Cap() : int.MaxValue;
        double wanted = thins ? MostRows : Math.Max(RowsOfSeries, LeastSeries * clusters.MeanSize());
        double excess = clusters.RowsUnder(cap, null) / wanted;
        double? rate = excess > 1 ? clusters.Rate(cap, wanted) : null;

        // Which rows a cluster goes on to have may depend on its responses, so only its constants may favour it.
        bool takesAll = cap == int.MaxValue && rate is null;
        ILookup<bool, Variable> isConstant = (takesAll ? [] : ModelColumns.SharedVariables(formula))
            .ToLookup(own => grouping is null || data.Communicator.All(data.Patterns.IsConstant(own)));
        Rarity ofClusters = new(data, rate is null ? [] : isConstant[true]);
        Rarity ofRows = new(data, cap == int.MaxValue ? [] : isConstant[false]);
        Coded<double>[] values = [.. isConstant[grouping is null].Prepend(formula.Response).Select(own => data.Frame[own])];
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

        (List<int> rows, List<SampledCluster> chosen) = ([], []);
        for (int cluster = 0; cluster < clusters.Count; cluster++)
        {
            (int start, int size, int before) = (starts[cluster], clusters.Size(cluster), rows.Count);
            int first = order?[start] ?? start, whole = 0;
            double weight = clusters.Weight(cluster), favour = Math.Clamp(excess, 1, ofClusters.At(first));
            double chance = rate is { } usual ? Math.Min(usual * favour * weight, 1) : 1;
            ulong key = grouping is null || (size <= cap && chance == 1) ? 0
                : DataDigest.Mix(1, grouping.Keys[grouping.Rows.PartOf[first]]);
            if (chance < 1 && !IsChosen(grouping is null ? HashOf(key, first) : key, chance))
                continue;
            for (int place = start; place < start + size; place++)
            {
                int row = order?[place] ?? place;
                if (kept?[row] == 0)
                    continue;
                whole++;
                if (size <= cap || IsChosen(HashOf(key, row), ofRows.At(row) * cap / size))
                    rows.Add(row);
            }

            if (size > cap)
                seen.Clear();
            if (rows.Count > before)
                chosen.Add(new(rows.Count - before, whole, chance, weight, favour / chance));
        }

        return new([.. rows], rate is null ? [.. chosen] : AsCopies(chosen, data));
    }

    /// <summary>For each row, a value of its cluster.</summary>
    public double[] ByRow(Func<SampledCluster, double> value)
    {
        var values = new double[Rows.Length];
        for (int cluster = 0, start = 0; cluster < Clusters.Length; start += Clusters[cluster++].Size)
            values.AsSpan(start, Clusters[cluster].Size).Fill(value(Clusters[cluster]));
        return values;
    }

    // Scales the weights so that their total is Kish's effective size.
    private static SampledCluster[] AsCopies(List<SampledCluster> chosen, FitData data)
    {
        double[] sums = data.Communicator.Sum(
            chosen.Sum(own => own.Factor * own.Weight),
            chosen.Sum(own => Math.Pow(own.Factor * own.Weight, 2) / own.Copies(data)));
        return Array.ConvertAll([.. chosen], own => own with { Factor = own.Factor * sums[0] / sums[1] });
    }

    private sealed class AllClusters(FitData data, int[]? order, int[] starts)
    {
        public int Count => starts.Length - 1;

        public int Size(int cluster) => starts[cluster + 1] - starts[cluster];

        public double MeanSize() => (double)data.AllRows / data.Communicator.Count(Count);

        public double Weight(int cluster) => data.TotalWeights is { } total
            && (order?[starts[cluster]] ?? starts[cluster]) is var row ? total[row] / (data.RowWeights?[row] ?? 1) : 1;

        public int Cap()
        {
            (int cap, double count) = (LeastOfCluster, RowsUnder(LeastOfCluster, null));
            while (count < WantedRows)
            {
                cap = (int)Math.Max(cap * 1.1, (double)cap * WantedRows / count) + 1;
                count = RowsUnder(cap, null);
            }

            return cap;
        }

        // The chance for each unit of a cluster's weight that gives about so many rows.
        public double Rate(int cap, double rows)
        {
            // The count is concave in the rate, so these steps rise towards it.
            double rate = 1e-100;
            for (int step = 0; step < (data.TotalWeights is null ? 1 : 4); step++)
                rate *= rows / RowsUnder(cap, rate);
            return rate;
        }

        public double RowsUnder(int cap, double? rate)
        {
            double rows = 0;
            for (int cluster = 0; cluster < Count; cluster++)
                rows += Math.Min(Size(cluster), cap) * (rate is { } own ? Math.Min(own * Weight(cluster), 1) : 1);
            return data.Communicator.Sum(rows)[0];
        }
    }
}
