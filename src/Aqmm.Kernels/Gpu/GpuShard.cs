using System.Diagnostics;
using System.Runtime.ExceptionServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The shard of one or more ILGPU devices. Each holds the whole design, and the problems of a batch are dealt out among
/// them. Its own <see cref="ForEach"/> takes problems in turn: a <see cref="Lockstep"/> makes batches of them.
/// </summary>
internal sealed class GpuShard(Card[] cards, SharedLayout layout, int width, CancellationToken cancellationToken)
    : IShard
{
    private readonly Lock _lock = new();
    private readonly HashSet<int> _gathering = [];
    private ExceptionDispatchInfo? _failure;
    private bool _disposed;

    public string Device => cards[0].Queue.Device.Info.Option;

    public SharedLayout Layout => layout;

    public int Width => width * cards.Length;

    public bool HasOwnMemory => true;

    public Traffic[] Traffic => Array.ConvertAll(cards, card => card.Queue.Traffic);

    /// <param name="devices">Where it runs.</param>
    /// <param name="design">Its clusters.</param>
    /// <param name="request">The rest.</param>
    public static GpuShard Open(GpuDevice[] devices, RowDesign design, Devices.ShardRequest request)
    {
        int width = Footprint.Width(design, (request.Problems + devices.Length - 1) / devices.Length, devices);
        var cards = new Card[devices.Length];
        LaunchQueue[] queues = Array.ConvertAll(devices, device => new LaunchQueue(device));
        try
        {
            for (int number = 0; number < cards.Length; number++)
            {
                LaunchQueue queue = queues[number];
                width = Footprint.Reserve(queue, design, width);
                var uploaded = GpuDesign.Upload(queue, design, request.Layout);
                cards[number] = new Card(queue, uploaded, request.Place, cards, number);
            }

            return new GpuShard(cards, request.Layout, width, request.Workers.CancellationToken);
        }
        catch
        {
            Array.ForEach(queues, queue => queue.Dispose());
            throw;
        }
    }

    public void Run(params ReadOnlySpan<Operation> batch)
    {
        lock (_lock)
        {
            ObjectDisposedException.ThrowIf(_disposed, this);
            cancellationToken.ThrowIfCancellationRequested();
            _failure?.Throw();
            try
            {
                foreach (Operation operation in batch)
                    Plan(operation);
                Finish();
            }
            catch (Exception failure)
            {
                // Kernels of other problems may be lost, so nothing on the device can be trusted now.
                _failure = ExceptionDispatchInfo.Capture(failure);
                throw;
            }
        }
    }

    public void ForEach(int problems, Action<int> solve)
    {
        for (int problem = 0; problem < problems; problem++)
            solve(problem);
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _disposed = true;
            Array.ForEach(cards, card => card.Queue.Dispose());
        }
    }

    private void Plan(Operation operation)
    {
        (int chain, int number) = Math.DivRem(operation.Problem, cards.Length);
        Card card = cards[number];

        // Gathering adds kernels when its first answer arrives, so its problem must not run ahead.
        if (_gathering.Contains(operation.Problem))
            Finish();
        if (operation.Gathered is not null)
            _gathering.Add(operation.Problem);
        card.Queue.Begin(chain);
        if (!(new RowPlans(card).TryAdd(operation) || new ClusterPlans(card).TryAdd(operation)
            || new DesignPlans(card).TryAdd(operation) || new TransferPlans(card).TryAdd(operation)))
        {
            throw new UnreachableException(operation.GetType().Name);
        }

        card.Folds.Finish();
    }

    // All the devices are at work before the host waits for any.
    private void Finish()
    {
        while (Array.Exists(cards, card => card.Queue.AwaitsResults))
        {
            Array.ForEach(cards, card => card.Queue.Start());
            Array.ForEach(cards, card => card.Queue.Receive());
        }

        _gathering.Clear();
    }
}
