namespace Aqmm.Kernels.Cpu;

/// <summary>Runs one pass of a CPU shard on another device, copying its row vectors there and back.</summary>
internal sealed class PassAdapter(IRowStore device, WeightedRows rows)
{
    public void Subtract(double[]? response, EffectArrays coefficients, double[] destination)
    {
        using IRowPasses passes = device.Weighted(null, null);
        using StoredVector? from = response is null ? null : device.Upload(response);
        using StoredVector result = device.Allocate();
        passes.Residuals(from, coefficients, result);
        device.Read(result).CopyTo(destination);
    }

    public void Score(double[] values, SmoothedLoss loss, EffectArrays destination)
    {
        using IRowPasses passes = Weighted();
        using StoredVector residuals = device.Upload(Visited(values, (_, value) => value));
        passes.Scores(residuals, loss, destination);
    }

    public void CrossMultiply(GramBlocks destination)
    {
        using IRowPasses passes = Weighted();
        using StoredVector zeros = device.Upload(new double[rows.Design.Rows]);
        passes.Gram(zeros, SmoothedLoss.Squares, destination);
    }

    private IRowPasses Weighted() => device.Weighted(
        rows.Weights is null ? null : Visited(rows.Weights, (cluster, weight) => weight * rows.PerCopy(cluster)),
        rows.ClusterWeights);

    // The CPU leaves the rows of a cluster with no weight unspecified, and the device reads them all.
    private double[] Visited(double[] values, Func<int, double, double> map)
    {
        var result = new double[values.Length];
        int[] starts = rows.Design.ClusterStarts;
        for (int cluster = 0; cluster < rows.Design.Clusters; cluster++)
        {
            for (int row = starts[cluster]; rows.PerCopy(cluster) > 0 && row < starts[cluster + 1]; row++)
                result[row] = map(cluster, values[row]);
        }

        return result;
    }
}
