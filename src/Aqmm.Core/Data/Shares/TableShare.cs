using Aqmm.Teams;

namespace Aqmm.Data.Shares;

/// <summary>What makes a table one rank's part of a larger one.</summary>
/// <param name="Team">The ranks.</param>
/// <param name="AllRows">The rows of them all.</param>
/// <param name="Position">The number that one process would give a row. It rises with the row.</param>
internal sealed record TableShare(Team Team, long AllRows, Func<int, long> Position);
