using System.Runtime.CompilerServices;
using Aqmm.Data.Cells;

namespace Aqmm.Data.Csv;

/// <summary>Collects one column's cells from the blocks that one thread parses.</summary>
internal sealed class ColumnBuilder(ColumnParts parts, CellRules rules)
{
    private readonly CellDictionary texts = new();
    private int[] codes = [];
    private double[]? values;
    private byte[] decimals = [];
    private int textCount, examined, plainCount;

    /// <summary>The column's place in the file.</summary>
    public int Index { get; } = parts.Index;

    public void Begin(int mostRows)
    {
        // Once a column is seen not to repeat, hashing its numbers is a waste.
        if (parts.MayBePlain && !parts.IsPlain && texts.Count > PlainNumbers.Threshold)
        {
            for (; examined < texts.Count; examined++)
                plainCount += rules.TryPlain(texts[examined], out _, out _) ? 1 : 0;
            if (plainCount > PlainNumbers.Threshold)
                parts.IsPlain = true;
        }
        if (codes.Length < mostRows)
            codes = new int[mostRows + (mostRows / 8)];
        if (parts.IsPlain)
            (values, decimals) = (new double[mostRows], new byte[mostRows]);
        textCount = 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int row, ReadOnlySpan<char> cell)
    {
        if (values is not null)
        {
            if (rules.TryPlain(cell, out values[row], out decimals[row]))
                return;
            values[row] = double.NaN;
        }
        codes[textCount++] = texts.Add(cell);
    }

    public Segment End() => new(texts, codes.AsSpan(0, textCount), values, decimals);
}
