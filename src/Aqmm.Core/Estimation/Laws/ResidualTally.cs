using System.Runtime.InteropServices;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Laws;

/// <summary>The weight of the rows at each point of the <see cref="LawGrid"/>: all that fitting a law needs.</summary>
/// <param name="Weights">For each point of each plane in use.</param>
/// <param name="Occupied">The points that have rows.</param>
/// <param name="ByLayer">The weight of each layer.</param>
internal sealed record ResidualTally(double[] Weights, CellBatch[] Occupied, double[] ByLayer)
{
    public double Total { get; } = ByLayer.Sum();

    public static ResidualTally Of(double[] weights)
    {
        var occupied = new List<(GridCell, double)>();
        var byLayer = new double[LawGrid.Layers];
        for (int index = 0; index < weights.Length; index++)
        {
            if (!(weights[index] > 0))
                continue;
            occupied.Add((LawGrid.Cell(index), weights[index]));
            byLayer[index / LawGrid.Nodes % LawGrid.Layers] += weights[index];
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
            sum += ByLayer[layer] > 0 ? ByLayer[layer] * ofLayerAndNoise(layer, LawGrid.Noise(layer)) : 0;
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
                    * ofValueAndNoise(table[index], LawGrid.Noise(index / LawGrid.Nodes % LawGrid.Layers));
        }

        return sum / Total;
    }

    /// <summary>A quantile of x, with each node's weight spread evenly around it.</summary>
    public double Quantile(double share)
    {
        var byNode = new double[LawGrid.Nodes];
        for (int index = 0; index < Weights.Length; index++)
            byNode[index % LawGrid.Nodes] += Weights[index];
        int node = 1;
        double wanted = (share * Total) - byNode[0];
        for (; node < LawGrid.Nodes - 2 && wanted > byNode[node]; node++)
            wanted -= byNode[node];
        double past = byNode[node] > 0 ? Math.Clamp(wanted / byNode[node], 0, 1) - 0.5 : 0;
        return LawGrid.Position(node) + (past * (LawGrid.Position(node + 1) - LawGrid.Position(node - 1)) / 2);
    }

    /// <summary>A table of a function of the cell.</summary>
    public double[] Tabulate(Func<GridCell, double> value)
    {
        var table = new double[Weights.Length];
        for (int index = 0; index < table.Length; index++)
            table[index] = ByLayer[index / LawGrid.Nodes % LawGrid.Layers] > 0 ? value(LawGrid.Cell(index)) : 0;
        return table;
    }
}
