using System.Runtime;

namespace Aqmm.Kernels.Shards;

/// <summary>
/// Spaces out the garbage collections of a large batch. Each stops every problem and walks its stack, and the tool
/// collects after each 12 MB, which suits a few threads. With 256 that took over half of a bootstrap's time.
/// </summary>
internal sealed class CollectorRest : IDisposable
{
    // About what a replicate allocates.
    private const long BytesEach = 4 << 20;

    // A rest starts with a full collection, which a batch that allocates less than this would not repay.
    private const long LeastBytes = 32 << 20;

    private const int LeastProblems = 32;

    // The setting belongs to the process, so one batch has it at a time.
    private static int s_isTaken;

    private readonly Lock _lock = new();
    private readonly long _bytes, _from = GC.GetTotalAllocatedBytes() + LeastBytes;
    private long _until;

    private CollectorRest(long bytes) => _bytes = bytes;

    /// <summary>Null for few problems, or if anything else in the process has changed how it collects.</summary>
    public static CollectorRest? For(int problems) =>
        problems >= LeastProblems && GCSettings.LatencyMode is GCLatencyMode.Batch or GCLatencyMode.Interactive
        && Interlocked.Exchange(ref s_isTaken, 1) == 0
            ? new(Math.Min(problems * BytesEach, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 16))
            : null;

    /// <summary>Collects, and starts another rest, if this one is nearly used up or has been ended.</summary>
    public void Renew()
    {
        lock (_lock)
        {
            bool isResting = GCSettings.LatencyMode == GCLatencyMode.NoGCRegion;
            if (_until == long.MaxValue || GC.GetTotalAllocatedBytes() < (isResting ? Math.Max(_from, _until) : _from))
                return;
            End();
            try
            {
                bool rests = GC.TryStartNoGCRegion(_bytes);
                _until = rests ? GC.GetTotalAllocatedBytes() + (_bytes / 8 * 7) : long.MaxValue;
            }
            catch (Exception refusal) when (refusal is ArgumentOutOfRangeException or InvalidOperationException)
            {
                _until = long.MaxValue;
            }
        }
    }

    public void Dispose()
    {
        End();
        s_isTaken = 0;
    }

    private void End()
    {
        try
        {
            if (_until is > 0 and < long.MaxValue)
                GC.EndNoGCRegion();
        }
        catch (InvalidOperationException)
        {
            // A collection has ended it already.
        }
    }
}
