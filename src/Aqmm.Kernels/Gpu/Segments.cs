namespace Aqmm.Kernels.Gpu;

/// <summary>
/// Groups of items to be summed: the rows of each cluster, say. A long group is cut into pieces, so that no thread has
/// much more than its share.
/// </summary>
/// <param name="Count">The groups.</param>
/// <param name="Pieces">Their pieces, of which each has at least one.</param>
/// <param name="Starts">The first position of each piece.</param>
/// <param name="Order">The item at each position.</param>
/// <param name="FirstPieces">The first piece of each group, unless each has just one.</param>
/// <param name="Longest">The most items of a piece.</param>
internal sealed record Segments(int Count, int Pieces, long Starts, long Order, long FirstPieces, int Longest)
{
    public const int PieceLength = 256;

    /// <summary>Groups of consecutive positions.</summary>
    public static Segments Of(LaunchQueue queue, int[] starts, long order = 0)
    {
        List<int> pieces = [];
        var firstPieces = new int[starts.Length];
        for (int group = 1; group < starts.Length; group++)
        {
            int first = starts[group - 1], length = Math.Max(PieceLength, (int)Math.Sqrt(starts[group] - first));
            do
                pieces.Add(first);
            while ((first += length) < starts[group]);
            firstPieces[group] = pieces.Count;
        }

        bool isCut = pieces.Count >= starts.Length;
        long firsts = isCut ? queue.Keep<int>(firstPieces) : 0;
        pieces.Add(starts[^1]);
        int longest = 0;
        for (int piece = 1; piece < pieces.Count; piece++)
            longest = Math.Max(longest, pieces[piece] - pieces[piece - 1]);
        return new(starts.Length - 1, pieces.Count - 1, queue.Keep<int>([.. pieces]), order, firsts, longest);
    }

    /// <summary>A group for each key.</summary>
    public static Segments ByKey(LaunchQueue queue, int[] keyOfItem, int keys)
    {
        (int[] starts, int[] order) = Sort(keyOfItem, keys);
        return Of(queue, starts, queue.Keep<int>(order));
    }

    /// <summary>A stable counting sort.</summary>
    public static (int[] Starts, int[] Order) Sort(int[] keyOfItem, int keys)
    {
        int[] starts = new int[keys + 1], order = new int[keyOfItem.Length];
        foreach (int key in keyOfItem)
            starts[key + 1]++;
        for (int key = 0; key < keys; key++)
            starts[key + 1] += starts[key];
        int[] next = [.. starts];
        for (int item = 0; item < order.Length; item++)
            order[next[keyOfItem[item]]++] = item;
        return (starts, order);
    }

    /// <summary>Where a kernel writes its pieces' sums, so that those of the groups end up in the result.</summary>
    public Strided Into(Folds folds, Strided result, int width) =>
        FirstPieces == 0 ? result : folds.Groups(Pieces, width, FirstPieces, Count, result);
}
