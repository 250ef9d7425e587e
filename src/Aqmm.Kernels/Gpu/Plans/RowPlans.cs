using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>The kernels of the operations on row vectors alone.</summary>
internal sealed class RowPlans(Card card) : IFormulaVisitor
{
    private static readonly Stripes Summing = new(128);

    private LaunchQueue Queue => card.Queue;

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
        // Each thread has its own tallies, and together they take about as much memory as two row vectors.
        int sums = operation.Sums.Length;
        Stripes stripes = sums == 0 ? Stripes.Short : new(Math.Max(Summing.RowsEach, sums / 2));
        int threads = stripes.Threads(card.Rows);
        long[] inputs = Array.ConvertAll(operation.Inputs, card.Read);
        WeightView weights = card.Weights(operation.Weights);
        var arrays = new MapArrays(
            stripes,
            weights,
            Four.Of(inputs, 0),
            Four.Of(inputs, 4),
            Four.Of(Array.ConvertAll(operation.Outputs, card.Write), 0),
            Queue.Put<double>(operation.Table),
            sums == 0 ? 0 : card.Folds.Total(threads, operation.Sums, 0, sums),
            operation.Table.Length,
            sums);
        Queue.Add(threads, new MapKernel<TFormula>(arrays, operation.Formula));
    }

    private void Weigh(WeightView weights, long factors, RowVector result, bool timesCopies) => Queue.Add(
        Stripes.Short.Threads(card.Rows),
        new WeighKernel(
            weights, factors, SmoothedLoss.Squares, 0, 0, 0, card.Write(result), card.Rows, timesCopies ? 1 : 0));

    private Choice Choose(Bracket of) =>
        new(Summing, card.Weights(of.Weights), card.Read(of.Values), 0, of.Low, of.High, of.Absolute ? 1 : 0);

    private Choice Choose(GatherRows of) =>
        new(Summing, card.Weights(of.Weights), card.Read(of.Values), card.Read(of.Scales), 0, 0, 0);

    // The host learns how many rows there are, and then asks for exactly those.
    private void Gather(Operation operation, Func<Choice> choose, int stride, int[] columns)
    {
        int threads = Summing.Threads(card.Rows), groups = ((threads - 1) / CollectKernel.GroupSize) + 1;
        Block counts = Queue.Allocate((long)(threads + groups) * Choice.Sums);
        long partials = Queue.Use(counts, writes: true), grouped = partials + ((long)threads * Choice.Sums);
        Queue.Add(threads, new CountKernel(choose(), partials));
        var fold = new FoldKernel(partials, grouped, 0, Choice.Sums, threads, CollectKernel.GroupSize);
        Queue.Add(groups * Choice.Sums, fold);
        Queue.Add(groups * Choice.Sums, fold with { To = Queue.Promise(groups * Choice.Sums, Collect) }, joins: true);

        void Collect(ReadOnlySpan<double> byGroup)
        {
            Span<double> sums = stackalloc double[Choice.Sums];
            for (int group = 0; group < groups; group++)
                Simd.AddScaled(sums, 1, byGroup[(group * Choice.Sums)..]);
            if (operation is Bracket)
                sums.CopyTo(operation.Sums);
            int length = checked((int)(((long)sums[^1] + stride - 1) / stride) * (columns.Length + 2));
            Queue.Use(counts, writes: false);
            counts.Drop();
            if (length == 0)
                return;
            (Choice choice, long chosen) = (choose(), Queue.Put<int>(columns));
            long result = Queue.Promise(length, found => operation.Gathered!.AddRange(found));
            Queue.Add(threads, new CollectKernel(choice, partials, grouped, chosen, result, columns.Length, stride));
        }
    }
}
