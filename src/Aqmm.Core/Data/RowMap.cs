namespace Aqmm.Data;

/// <summary>Where the rows of each part lie in a joined table.</summary>
/// <param name="Starts">The first row of each part, and then the number of all rows.</param>
internal sealed record RowMap(int[] Starts)
{
    public int Count => Starts[^1];

    public static RowMap FromCounts(int[] counts)
    {
        var starts = new int[counts.Length + 1];
        for (int part = 0; part < counts.Length; part++)
        {
            starts[part + 1] = (long)starts[part] + counts[part] <= Array.MaxLength
                ? starts[part] + counts[part]
                : throw new AqmmException("The data files have more than two thousand million rows.");
        }
        return new(starts);
    }

    public int CountOf(int part) => Starts[part + 1] - Starts[part];

    public int PartOf(int row)
    {
        int found = Array.BinarySearch(Starts, row), part = found >= 0 ? found : ~found - 1;
        while (CountOf(part) == 0)
            part++;
        return part;
    }

    /// <summary>A function of the joined rows, from one of each part's own.</summary>
    public Func<int, string> Across(Func<int, string>[] parts) => row =>
    {
        int part = PartOf(row);
        return parts[part](row - Starts[part]);
    };
}
