using Aqmm.Communication;

namespace Aqmm.Data.Shares;

/// <summary>What makes a table one rank's part of a larger one.</summary>
/// <param name="Communicator">The ranks.</param>
/// <param name="AllRows">The rows of them all.</param>
/// <param name="Position">The number that one process would give a row. It rises with the row.</param>
internal sealed record TableShare(Communicator Communicator, long AllRows, Func<int, long> Position);
