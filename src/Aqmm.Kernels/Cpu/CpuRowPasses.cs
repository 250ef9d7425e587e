namespace Aqmm.Kernels.Cpu;

/// <summary>Unwraps the row vectors and hands each pass to the class that does it.</summary>
internal sealed class CpuRowPasses(WeightedRows rows) : IRowPasses
{
    public void Residuals(RowVector? response, Effects coefficients, RowVector destination) =>
        ResidualPass.Run(rows, response is null ? null : Values(response), coefficients, Values(destination));

    public void Advance(RowVector destination, double step, RowVector direction) =>
        rows.ForEachTile(tile => Simd.AddScaled(tile.Of(Values(destination)), step, tile.Of(Values(direction))));

    public void Terms(RowVector residuals, SmoothedLoss loss, LossTerm term, RowVector destination) =>
        rows.ForEachTile(tile => LossPass.Terms(tile.Of(Values(residuals)), loss, term, tile.Of(Values(destination))));

    public LossSums Sums(RowVector residuals, SmoothedLoss loss, RowVector? direction = null, double step = 0) =>
        LossPass.Sums(rows, Values(residuals), loss, direction is null ? null : Values(direction), step);

    public void Scores(RowVector residuals, SmoothedLoss loss, Effects destination) =>
        ScorePass.Run(rows, Values(residuals), loss, destination);

    public void Gram(RowVector residuals, SmoothedLoss loss, GramBlocks destination) =>
        GramPass.Run(rows, Values(residuals), loss, destination);

    public double Quantile(RowVector values, double share, bool absolute) => QuantilePass.Run(rows, Values(values), share, absolute);

    public void Dispose() => rows.Dispose();

    private static double[] Values(RowVector vector) => CpuRowStore.ValuesOf(vector);
}
