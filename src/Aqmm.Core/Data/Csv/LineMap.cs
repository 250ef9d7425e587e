namespace Aqmm.Data.Csv;

/// <summary>Gives the line on which each row starts.</summary>
internal sealed class LineMap
{
    private readonly List<int> rows = [], lines = [];
    private readonly Origin origin;

    public LineMap(List<ParsedBlock> blocks, Origin origin)
    {
        this.origin = origin;
        int start = 0;
        foreach (var block in blocks)
        {
            foreach (int row in block.JumpRows)
                rows.Add(start + row);
            lines.AddRange(block.JumpLines);
            start += block.RowCount;
        }
    }

    public string Place(int row)
    {
        int found = rows.BinarySearch(row), jump = found >= 0 ? found : ~found - 1;
        return origin.Line(lines[jump] + row - rows[jump]);
    }
}
