using Aqmm.Kernels.Shards;
using ILGPU.Algorithms;

namespace Aqmm.Kernels.Gpu;

/// <summary>The kernels of the operations on row vectors alone.</summary>
internal sealed class RowPlans(Card card) : IFormulaVisitor
{
    // The longest row formulas take about so many steps.
    private const int FormulaSteps = 100;

    private Chain Chain => card.Chain;

    public bool TryAdd(Operation operation)
    {
        switch (operation)
        {
            case MapRows map:
                map.Accept(this);
                return true;
            case Reweigh(var weights, var factors, var result):
                Card.WeightParts parts = card.PartsOf(weights) with { Rows = new RowVector() };
                Weigh(card.Weights(weights), card.Read(factors), parts.Rows, timesCopies: false);
                result[card.Place.Index] = parts;
                return true;
            case RowWeights(var weights, var result):
                Weigh(card.Weights(weights), 0, result, timesCopies: true);
                return true;
            case Bracket bracket:
                Gather(bracket, () => Choose(bracket), bracket.Stride, []);
                return true;
            case GatherRows gather:
                Gather(gather, () => Choose(gather), 1, gather.Columns);
                return true;
            default:
                return false;
        }
    }

    public void Visit<TFormula>(MapRows<TFormula> operation)
        where TFormula : unmanaged, IRowFormula
    {
        MapArrays arrays = ArraysOf(operation, out int threads);
        long steps = (arrays.TilesEach * RowTile.MostRowsEach * FormulaSteps) + arrays.SumCount;
        Chain.Add(threads, steps, new MapKernel<TFormula>(arrays, operation.Formula));
    }

    // Each thread has its own tallies, and together they take no more memory than a row vector if they can.
    private MapArrays ArraysOf(MapRows operation, out int threads)
    {
        (double[] sums, int tiles) = (operation.Sums, card.Design.Tiles);
        int tilesEach = sums.Length <= IRow<Scalar>.MostSums ? 1
            : XMath.DivRoundUp(tiles, Math.Max(card.Rows / RowTile.Warp / sums.Length, 1));
        threads = XMath.DivRoundUp(tiles, tilesEach) * RowTile.Warp;
        long[] inputs = Array.ConvertAll(operation.Inputs, card.Read);
        return new MapArrays(
            sums is [] ? new WeightView(0, card.Copies(operation.Weights)) : card.Weights(operation.Weights),
            Four.Of(inputs, 0),
            Four.Of(inputs, 4),
            Four.Of(Array.ConvertAll(operation.Outputs, card.Write), 0),
            Chain.Put<double>(operation.Table),
            sums is [] ? 0 : card.Folds.Total(threads, sums.Length, total => total.CopyTo(sums)),
            tilesEach,
            operation.Table.Length,
            sums.Length);
    }

    private void Weigh(WeightView weights, long factors, RowVector result, bool timesCopies) => Chain.Add(
        card.Design.RowThreads,
        WeighKernel.Steps,
        new WeighKernel(new(weights.Rows, factors, SmoothedLoss.Squares, 0), weights.Copies, card.Write(result),
            timesCopies ? 1 : 0));

    private Choice Choose(Bracket of) =>
        new(card.Weights(of.Weights), card.Read(of.Values), 0, of.Low, of.High, of.Absolute ? 1 : 0);

    private Choice Choose(GatherRows of) =>
        new(card.Weights(of.Weights), card.Read(of.Values), card.Read(of.Scales), 0, double.PositiveInfinity, 1);

    // The host learns how many rows there are, and then asks for exactly those.
    private void Gather(Operation operation, Func<Choice> choose, int stride, int[] columns)
    {
        const int width = Choice.Sums, groupSize = CollectKernel.GroupSize;
        (int threads, int tiles) = (card.Design.RowThreads, card.Design.Tiles);
        int groups = XMath.DivRoundUp(tiles, groupSize);
        Block counts = Chain.Allocate(((long)(threads + tiles) * width) + (threads / 2));
        long ofThreads = Chain.Use(counts, writes: true), ofTiles = ofThreads + ((long)threads * width);
        long marks = 2 * (ofTiles + ((long)tiles * width));
        Chain.Add(threads, 10 * RowTile.MostRowsEach, new CountKernel(choose(), ofThreads, marks));
        Chain.Add(tiles * width, RowTile.Warp, FoldKernel.Adjacent(ofThreads, ofTiles, width, threads, RowTile.Warp));
        long ofGroups = Chain.Promise(groups * width, Collect);
        Chain.Add(groups * width, groupSize, FoldKernel.Adjacent(ofTiles, ofGroups, width, tiles, groupSize));

        void Collect(ReadOnlySpan<double> byGroup)
        {
            Span<double> sums = stackalloc double[width];
            var before = new int[groups];
            for (int group = 0; group < groups; group++)
            {
                before[group] = (int)sums[^1];
                Simd.AddScaled(sums, 1, byGroup[(group * width)..]);
            }

            if (operation is Bracket)
                sums.CopyTo(operation.Sums);
            int rows = (int)(((long)sums[^1] + stride - 1) / stride);
            if (rows > 0)
            {
                Chain.Use(counts, writes: false);
                long result =
                    Chain.Promise(checked(rows * (columns.Length + 2)), found => operation.Gathered!.AddRange(found));
                Chain.Add(rows, 200 + (5L * columns.Length), new CollectKernel(
                    choose(), Chain.Put<int>(
                        before), ofTiles, ofThreads, marks, Chain.Put<int>(columns), result, groups,
                    columns.Length, stride));
            }

            counts.Drop();
        }
    }
}
