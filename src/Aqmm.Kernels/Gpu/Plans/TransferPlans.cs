using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>The operations that move the host's own arrays.</summary>
internal readonly struct TransferPlans(Card card)
{
    public bool TryAdd(Operation operation)
    {
        switch (operation)
        {
            case Weigh(var rows, var clusters, var result):
                var parts = new Card.WeightParts(rows is null ? null : new(), clusters is null ? null : new(1));
                if (rows is not null)
                    card.Upload(parts.Rows!, OwnRows(rows));
                if (clusters is not null)
                    card.Upload(parts.Copies!, OwnClusters(clusters, 1));
                result[card.Place.Index] = parts;
                return true;
            case WriteRows(var values, var result):
                card.Upload(result, OwnRows(values));
                return true;
            case ReadRows(var vector, var values):
                card.Download(vector, OwnRows(values));
                return true;
            case WriteClusters(var values, var result):
                card.Upload(result, OwnClusters(values, result.Width));
                return true;
            case ReadClusters(var vector, var values):
                card.Download(vector, OwnClusters(values, vector.Width));
                return true;
            case WriteBlocks(_, var within, var coupling, var entries, var result):
                int size = card.Size, count = size * (card.Design.Sparse?.EntryCount ?? 0);
                card.Upload(result, [
                    .. OwnClusters(within, size * size), .. OwnClusters(coupling, size * card.Dense),
                    .. entries.AsSpan(card.Place.FirstEntry * size, count),
                ]);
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

    private Span<double> OwnRows(double[] values) => values.AsSpan(card.Place.FirstRow, card.Rows);

    private Span<double> OwnClusters(double[] values, int width) =>
        values.AsSpan(card.Place.FirstCluster * width, card.Clusters * width);
}
