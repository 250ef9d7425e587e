namespace Aqmm.Kernels.Shards;

/// <summary>
/// The name of an array that lives behind the seam. Each shard attaches its own part when an operation first writes it.
/// Disposing lets the memory be used again at once. An array that is merely dropped is freed by the collector.
/// </summary>
internal abstract class Resident : IDisposable
{
    private object?[] _parts = [null];

    /// <summary>
    /// The part of the shard with this <see cref="ShardPlace.Index"/>, or null if nothing has written it.
    /// </summary>
    public object? this[int shard]
    {
        get => shard < _parts.Length ? _parts[shard] : null;
        set
        {
            if (shard >= _parts.Length)
                Array.Resize(ref _parts, shard + 1);
            _parts[shard] = value;
        }
    }

    public void Dispose()
    {
        foreach (object? part in Interlocked.Exchange(ref _parts, []))
            (part as IDisposable)?.Dispose();
    }
}

/// <summary>A number for each row.</summary>
internal sealed class RowVector : Resident;

/// <summary><paramref name="width"/> numbers for each cluster. They are those of one copy of it.</summary>
internal sealed class ClusterVector(int width) : Resident
{
    public int Width => width;
}

/// <summary>G_i = Z_i'AZ_i and B_i = Z_i'AC for each cluster: its part of X'AX, for one copy of it.</summary>
internal sealed class ClusterBlocks : Resident;

/// <summary>
/// The non-negative weights w of the rows and m of the clusters. A result for one cluster is weighted by w, and a sum
/// over clusters by w * m. A shard may skip a cluster whose weight is zero: its rows in a result are then unspecified,
/// and its own results are finite but unspecified.
/// </summary>
internal sealed class Weighting : Resident;
