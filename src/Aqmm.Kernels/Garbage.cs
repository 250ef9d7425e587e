namespace Aqmm.Kernels;

/// <summary>
/// Reading a file and building a design leave large dead arrays, which the collector would not look for until the fit
/// was over. Freeing them first lets the fit use their pages, and fresh pages can cost more than the work on them.
/// </summary>
internal static class Garbage
{
    // Fewer rows leave too little to repay a collection.
    private const int LeastRows = 100_000;

    /// <summary>Only the tool sets this. A full collection of some other program's heap could take seconds.</summary>
    public static bool OwnsHeap { get; set; }

    public static void CollectBeforeFit(int rows)
    {
        if (OwnsHeap && rows >= LeastRows)
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Forced, blocking: true, compacting: false);
    }
}
