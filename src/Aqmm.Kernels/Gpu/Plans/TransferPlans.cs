using System.Runtime.InteropServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>The operations that move the host's own arrays.</summary>
internal sealed class TransferPlans(Card card)
{
    public bool TryAdd(Operation operation)
    {
        switch (operation)
        {
            case Weigh(var rows, var clusters, var result):
                var parts =
                    new Card.WeightParts(rows is null ? null : new(), clusters is null ? null : Copies(clusters));
                if (rows is not null)
                    card.Upload(parts.Rows!, OwnRows(rows));
                result[card.Place.Index] = parts;
                return true;
            case WriteRows(var values, var result):
                card.Upload(result, OwnRows(values));
                return true;
            case ReadRows(var vector, var values):
                card.Chain.Fetch(card.Read(vector), card.Rows, found => found.CopyTo(OwnRows(values)));
                return true;
            case WriteClusters(var values, var result):
                card.Upload(result, ByEntry(values, result.Width));
                return true;
            case ReadClusters(var vector, var values):
                card.Chain.Fetch(card.Read(vector), card.Clusters * vector.Width, found =>
                    Transpose(found, card.Clusters, OwnClusters(values, vector.Width)));
                return true;
            case WriteBlocks(var weights, var within, var coupling, var entries, var result):
                int size = card.Size, count = size * (card.Design.Sparse?.EntryCount ?? 0);
                card.Upload(result, [
                    .. ByEntry(within, size * size), .. ByEntry(coupling, size * card.Dense),
                    .. entries.AsSpan(card.Place.FirstEntry * size, count),
                ]);
                card.WriteBlocks(result, card.CopiesOf(weights));
                return true;
            case Contribute(var own):
                if (card.Place.Index == 0 && operation.Gathered is null)
                    own.CopyTo(operation.Sums, 0);
                else if (card.Place.Index == 0)
                    operation.Gathered!.AddRange(own);
                return true;
            default:
                return false;
        }
    }

    private static void Transpose(ReadOnlySpan<double> matrix, int columns, Span<double> result)
    {
        for (int row = 0, at = 0, rows = matrix.Length / Math.Max(columns, 1); row < rows; row++)
        {
            for (int column = 0; column < columns; column++)
                result[(column * rows) + row] = matrix[at++];
        }
    }

    // The kernels of sparse columns reach a cluster through its entries, so with those every cluster is visited.
    private Card.ClusterCopies Copies(double[] clusters)
    {
        var values = new double[2 * card.Clusters];
        OwnClusters(clusters, 1).CopyTo(values);
        Span<int> order = MemoryMarshal.Cast<double, int>(values.AsSpan(card.Clusters))[..card.Clusters];
        int drawn = 0, others = order.Length;
        for (int cluster = 0; cluster < order.Length; cluster++)
            order[values[cluster] > 0 || card.Design.Sparse is not null ? drawn++ : --others] = cluster;
        var copies = new Card.ClusterCopies(new ClusterVector(2), drawn);
        card.Upload(copies.Values, values);
        return copies;
    }

    private double[] ByEntry(double[] byCluster, int width)
    {
        var values = new double[card.Clusters * width];
        Transpose(OwnClusters(byCluster, width), width, values);
        return values;
    }

    private Span<double> OwnRows(double[] values) => values.AsSpan(card.Place.FirstRow, card.Rows);

    private Span<double> OwnClusters(double[] values, int width) =>
        values.AsSpan(card.Place.FirstCluster * width, card.Clusters * width);
}
