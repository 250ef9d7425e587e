using System.Diagnostics;
using System.Runtime.ExceptionServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The shard of one or more ILGPU devices. Each holds the whole design, and has its own batches. The shard's own
/// <see cref="ForEach"/> takes problems in turn: a <see cref="Lockstep"/> puts them in its slots.
/// </summary>
/// <param name="cards">One for each slot, and a last one for the operations that are run at once.</param>
/// <param name="queues">The devices. Batch b is on device b % their number.</param>
/// <param name="batches">Of all the devices.</param>
/// <param name="request">The rest.</param>
internal sealed class GpuShard(Card[] cards, LaunchQueue[] queues, int batches, Devices.ShardRequest request)
    : IBatchingShard
{
    private readonly Lock _alone = new();
    private volatile ExceptionDispatchInfo? _failure;
    private volatile bool _disposed;

    public string Device => queues[0].Device.Info.Option;

    public SharedLayout Layout => request.Layout;

    public int Width => cards.Length - 1;

    public int Batches => batches;

    public bool HasOwnMemory => true;

    /// <param name="devices">Where it runs.</param>
    /// <param name="design">Its clusters.</param>
    /// <param name="request">The rest.</param>
    public static GpuShard Open(GpuDevice[] devices, RowDesign design, Devices.ShardRequest request)
    {
        int width = Footprint.Width(design, (request.Problems + devices.Length - 1) / devices.Length, devices);
        LaunchQueue[] queues = Array.ConvertAll(devices, device => new LaunchQueue(device));
        try
        {
            GpuDesign[] designs = Array.ConvertAll(queues, queue =>
            {
                width = Footprint.Reserve(queue, design, width);
                return GpuDesign.Upload(queue, design, request.Layout);
            });
            Card On(int device) => new(designs[device], request.Place, queues, device);
            int slots = Math.Min(width * devices.Length, request.Problems);
            Card[] cards = [.. Enumerable.Range(0, slots).Select(slot => On(slot % devices.Length)), On(0)];
            return new GpuShard(cards, queues, Footprint.BatchesOf(width) * devices.Length, request);
        }
        catch
        {
            Array.ForEach(queues, queue => queue.Dispose());
            throw;
        }
    }

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        lock (_alone)
        {
            for (int at = 0; at < batch.Length; at++)
            {
                bool waits = Plan(Width, batch[at]);
                for (waits &= at == batch.Length - 1 || batch[at].Gathered is not null; waits; waits = Receive(Width))
                    Exchange([Width]);
            }
        }
    }

    public bool Plan(int slot, Operation operation) => Extend(cards[slot], operation);

    public bool Receive(int slot) => Extend(cards[slot], null);

    public void Exchange(ReadOnlySpan<int> slots)
    {
        RequireSound();
        try
        {
            var chains = new Chain[slots.Length];
            for (int at = 0; at < chains.Length; at++)
                chains[at] = cards[slots[at]].Chain;
            int batch = slots[0] == Width ? Footprint.Batches : slots[0] % batches / queues.Length;
            cards[slots[0]].Queue.Exchange(batch, chains);
        }
        catch (Exception failure)
        {
            _failure ??= ExceptionDispatchInfo.Capture(failure);
            throw;
        }
    }

    public void ForEach(int problems, Action<int> solve)
    {
        for (int problem = 0; problem < problems; problem++)
            solve(problem);
    }

    public void Dispose()
    {
        lock (_alone)
        {
            _disposed = true;
            Array.ForEach(queues, queue => queue.Dispose());
        }
    }

    private void RequireSound()
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        request.Workers.CancellationToken.ThrowIfCancellationRequested();
        _failure?.Throw();
    }

    // Adds an operation's kernels, or else those that its answers call for. Returns whether answers are awaited.
    private bool Extend(Card card, Operation? operation)
    {
        RequireSound();
        try
        {
            card.Chain.Begin();
            if (operation is null)
            {
                card.Chain.Receive();
            }
            else if (!(new RowPlans(card).TryAdd(operation) || new ClusterPlans(card).TryAdd(operation)
                || new DesignPlans(card).TryAdd(operation) || new TransferPlans(card).TryAdd(operation)))
            {
                throw new UnreachableException(operation.GetType().Name);
            }

            card.Folds.Finish();
            card.Chain.Commit();
            return card.Chain.Answers.Count > 0;
        }
        catch (Exception failure)
        {
            // Kernels of other problems may be lost, so nothing on the device can be trusted now.
            _failure ??= ExceptionDispatchInfo.Capture(failure);
            throw;
        }
    }
}
