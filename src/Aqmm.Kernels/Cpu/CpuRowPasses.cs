namespace Aqmm.Kernels.Cpu;

/// <summary>Unwraps the row vectors and hands each pass to the class that does it.</summary>
internal sealed class CpuRowPasses(WeightedRows rows) : IRowPasses
{
    public void Residuals(StoredVector? response, EffectArrays coefficients, StoredVector destination) =>
        ResidualPass.Run(rows, response is null ? null : Values(response), coefficients, Values(destination));

    public void Advance(StoredVector destination, double step, StoredVector direction) =>
        rows.ForEachTile(tile => Simd.AddScaled(tile.Of(Values(destination)), step, tile.Of(Values(direction))));

    public void Terms(StoredVector residuals, SmoothedLoss loss, LossTerm term, StoredVector destination) =>
        rows.ForEachTile(tile => LossPass.Terms(tile.Of(Values(residuals)), loss, term, tile.Of(Values(destination))));

    public LossSums Sums(StoredVector residuals, SmoothedLoss loss, StoredVector? direction = null, double step = 0) =>
        LossPass.Sums(rows, Values(residuals), loss, direction is null ? null : Values(direction), step);

    public void Scores(StoredVector residuals, SmoothedLoss loss, EffectArrays destination) =>
        ScorePass.Run(rows, Values(residuals), loss, destination);

    public void Gram(StoredVector residuals, SmoothedLoss loss, GramBlocks destination)
    {
        using StoredVector curvatures = rows.Store.Allocate();
        Terms(residuals, loss, LossTerm.Quadratic, curvatures);
        GramPass.Run(rows, Values(curvatures), destination);
    }

    public double Quantile(StoredVector values, double share, bool absolute) => QuantilePass.Run(rows, Values(values), share, absolute);

    public void Dispose() => rows.Dispose();

    private static double[] Values(StoredVector vector) => CpuRowStore.ValuesOf(vector);
}
