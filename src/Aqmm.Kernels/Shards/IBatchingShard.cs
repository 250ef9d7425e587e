namespace Aqmm.Kernels.Shards;

/// <summary>
/// A shard whose answers cost a round trip, which the problems of a batch can share. Each problem has a slot, where its
/// own thread plans its operations and reads its answers. Slot s belongs to batch s % <see cref="Batches"/>.
/// </summary>
internal interface IBatchingShard : IShard
{
    /// <summary>How many batches share the <see cref="IShard.Width"/> slots.</summary>
    int Batches { get; }

    /// <summary>Notes an operation, and returns whether the slot now needs an exchange.</summary>
    bool Plan(int slot, Operation operation);

    /// <summary>
    /// Runs what some slots of one batch have planned, and fetches their answers. They receive those before the batch's
    /// next exchange.
    /// </summary>
    void Exchange(ReadOnlySpan<int> slots);

    /// <summary>Fills in the results of the slot's operations, and returns whether it needs another exchange.</summary>
    bool Receive(int slot);
}
