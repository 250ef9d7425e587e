using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// The patterns of the sparse columns on the device, which count from the first sparse one. Every sum over their rows
/// or entries is one over a sorted list, because threads never add to the same number.
/// </summary>
internal sealed record SparseDesign
{
    public required int EntryCount { get; init; }

    public required long EntryStarts { get; init; }

    public required long EntryColumns { get; init; }

    public required long EntryClusters { get; init; }

    public required long SlotColumns { get; init; }

    public required long SlotEntries { get; init; }

    /// <summary>For each slot, its rows by column, over its own columns.</summary>
    public required (Segments Rows, int[] Columns)[] ByColumn { get; init; }

    /// <summary>For each slot, its rows by entry. The entries of other slots have none.</summary>
    public required Segments[] ByEntry { get; init; }

    /// <summary>For each two slots, their rows by the pair of columns.</summary>
    public required (int Left, int Right, Segments Rows, (int, int)[] Columns)[] ByPair { get; init; }

    public required Segments EntriesByColumn { get; init; }

    /// <summary>Where each column starts in the order of <see cref="EntriesByColumn"/>.</summary>
    public required long ColumnStarts { get; init; }

    /// <summary>The places of the pairs that a Schur complement holds.</summary>
    public required (int Earlier, int Later)[] PairPlaces { get; init; }

    public required long PairColumns { get; init; }

    public required PairView Pairs { get; init; }

    public static SparseDesign Upload(LaunchQueue queue, RowDesign design, SharedLayout layout)
    {
        (SparsePattern pattern, SparseSlot[] slots) = (design.Pattern, design.SparseSlots);
        int width = design.SparseWidth;
        int[] Own(int[] columns) => Array.ConvertAll(columns, column => column - design.DenseWidth);
        int[] entryColumns = Own(pattern.Columns), ordered = Own(layout.Order.Columns), places = new int[width];
        for (int place = 0; place < width; place++)
            places[ordered[place]] = place;
        int[][] links = layout.Order.Later;
        (int Earlier, int Later)[] pairs =
        [
            .. from earlier in Enumerable.Range(0, width)
               from later in earlier < links.Length
                   ? links[earlier].Prepend(earlier)
                   : Enumerable.Range(earlier, width - earlier)
               select (earlier, later),
        ];
        (int[] columnStarts, int[] entryOrder) = Segments.Sort(entryColumns, width);
        return new SparseDesign
        {
            EntryCount = entryColumns.Length,
            EntryStarts = queue.Keep<int>(pattern.Starts),
            EntryColumns = queue.Keep<int>(entryColumns),
            EntryClusters = queue.Keep<int>(GpuDesign.ClusterOfItem(pattern.Starts)),
            SlotColumns = queue.Keep<int>([.. slots.SelectMany(slot => Own(slot.Columns))]),
            SlotEntries = queue.Keep<int>([.. pattern.EntryOfRow.SelectMany(entries => entries)]),
            ByColumn = Array.ConvertAll(slots, slot => Group(queue, design.Rows, row => slot.Columns[row])),
            ByEntry = Array.ConvertAll(pattern.EntryOfRow, own => Segments.ByKey(queue, own, entryColumns.Length)),
            ByPair =
            [
                .. from left in Enumerable.Range(0, slots.Length)
                   from right in Enumerable.Range(0, left + 1)
                   let groups = Group(queue, design.Rows, row => (slots[left].Columns[row], slots[right].Columns[row]))
                   select (left, right, groups.Rows, groups.Keys),
            ],
            EntriesByColumn = Segments.Of(queue, columnStarts, queue.Keep<int>(entryOrder)),
            ColumnStarts = queue.Keep<int>(columnStarts),
            PairPlaces = pairs,
            PairColumns = queue.Keep<(int, int)>(
                Array.ConvertAll(pairs, pair => (ordered[pair.Earlier], ordered[pair.Later]))) * 2,
            Pairs = new PairView(
                queue.Keep<int>(places),
                queue.Keep<int>(Segments.Sort(Array.ConvertAll(pairs, pair => pair.Earlier), width).Starts),
                queue.Keep<int>(Array.ConvertAll(pairs, pair => pair.Later))),
        };
    }

    private static (Segments Rows, TKey[] Keys) Group<TKey>(LaunchQueue queue, int rows, Func<int, TKey> keyOf)
        where TKey : notnull
    {
        Dictionary<TKey, int> numbers = [];
        List<TKey> keys = [];
        var numberOfRow = new int[rows];
        for (int row = 0; row < rows; row++)
        {
            TKey key = keyOf(row);
            if (numbers.TryAdd(key, keys.Count))
                keys.Add(key);
            numberOfRow[row] = numbers[key];
        }

        return (Segments.ByKey(queue, numberOfRow, keys.Count), [.. keys]);
    }
}
