using System.Runtime.InteropServices;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Families;

/// <summary>
/// The weight of the rows at each point of the <see cref="ResidualGrid"/>: all that fitting a mixture needs.
/// </summary>
/// <param name="Weights">For each point of each plane in use.</param>
/// <param name="Occupied">The points that have rows.</param>
/// <param name="ByLayer">The weight of each layer.</param>
internal sealed record ResidualTally(double[] Weights, CellBatch[] Occupied, double[] ByLayer)
{
    public double Total { get; } = ByLayer.Sum();

    public static ResidualTally Of(double[] weights)
    {
        var occupied = new List<(GridCell, double)>();
        var byLayer = new double[ResidualGrid.Layers];
        for (int index = 0; index < weights.Length; index++)
        {
            if (!(weights[index] > 0))
                continue;
            occupied.Add((ResidualGrid.Cell(index), weights[index]));
            byLayer[index / ResidualGrid.Nodes % ResidualGrid.Layers] += weights[index];
        }

        var batches = new CellBatch[Simd.Padded(occupied.Count) / Simd.Lanes];
        for (int batch = 0; batch < batches.Length; batch++)
            batches[batch] = CellBatch.Of(CollectionsMarshal.AsSpan(occupied)[(batch * Simd.Lanes)..]);
        return new ResidualTally(weights, batches, byLayer);
    }

    /// <summary>The mean over the rows of a function of their noise.</summary>
    public double Mean(Func<int, double, double> ofLayerAndNoise)
    {
        double sum = 0;
        for (int layer = 0; layer < ByLayer.Length; layer++)
            sum += ByLayer[layer] > 0 ? ByLayer[layer] * ofLayerAndNoise(layer, ResidualGrid.Noise(layer)) : 0;
        return sum / Total;
    }

    /// <summary>The mean over the rows of a table.</summary>
    public double Mean(double[] table, Func<double, double, double> ofValueAndNoise)
    {
        double sum = 0;
        for (int index = 0; index < Weights.Length; index++)
        {
            if (Weights[index] > 0)
                sum += Weights[index]
                    * ofValueAndNoise(
                        table[index], ResidualGrid.Noise(index / ResidualGrid.Nodes % ResidualGrid.Layers));
        }

        return sum / Total;
    }

    /// <summary>A quantile of x, with each node's weight spread evenly around it.</summary>
    public double Quantile(double share)
    {
        var byNode = new double[ResidualGrid.Nodes];
        for (int start = 0; start < Weights.Length; start += ResidualGrid.Nodes)
            Simd.AddScaled(byNode, 1, Weights.AsSpan(start));
        int node = 1;
        double wanted = (share * Total) - byNode[0];
        for (; node < ResidualGrid.Nodes - 2 && wanted > byNode[node]; node++)
            wanted -= byNode[node];
        double past = byNode[node] > 0 ? Math.Clamp(wanted / byNode[node], 0, 1) - 0.5 : 0;
        return ResidualGrid.Position(
            node) + (past * (ResidualGrid.Position(node + 1) - ResidualGrid.Position(node - 1)) / 2);
    }

    /// <summary>A table of a function of the cell.</summary>
    public double[] Tabulate(Func<GridCell, double> value)
    {
        var table = new double[Weights.Length];
        for (int index = 0; index < table.Length; index++)
            table[index] =
                ByLayer[index / ResidualGrid.Nodes % ResidualGrid.Layers] > 0 ? value(ResidualGrid.Cell(index)) : 0;
        return table;
    }
}
