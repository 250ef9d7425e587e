using System.Runtime.CompilerServices;
using Aqmm.Data.Cells;

namespace Aqmm.Data.Csv;

/// <summary>
/// What the threads share about a column, and the joining of its segments. The result depends on the cells alone.
/// A column that is one of many starts plain, since the text of a few thousand numbers takes seven times their room.
/// </summary>
internal sealed class ColumnParts(int index, bool asText, CellRules rules, bool isOneOfMany = false)
{
    private volatile bool isPlain = isOneOfMany && !asText;

    public int Index => index;

    public bool MayBePlain => !asText;

    /// <summary>Whether the column is known to have too many distinct numbers for codes.</summary>
    public bool IsPlain { get => isPlain; set => isPlain = value; }

    /// <summary>Joins the segments at the given place of every block, and lets go of them.</summary>
    public CellStore Join(List<ParsedBlock> blocks, int slot, int rowCount)
    {
        var sources = new Dictionary<CellDictionary, Recoding>();
        var texts = new CellDictionary();
        foreach (var block in blocks)
        {
            if (block.Segments[slot].Texts is var source && !sources.ContainsKey(source))
                sources.Add(source, new Recoding(source, texts));
        }
        var store = IsPlain || (MayBePlain && HaveManyNumbers(sources.Keys))
            ? JoinPlain(blocks, slot, rowCount, sources, texts)
            : JoinCoded(blocks, slot, rowCount, sources, texts);
        foreach (var block in blocks)
            block.Segments[slot] = null!;
        return isOneOfMany && store.Plain is not null ? Reconsider(store, rowCount) : store;
    }

    // Among words, a few numbers may be levels, so such a column is coded as it would be alone.
    private CellStore Reconsider(CellStore store, int rowCount)
    {
        if (store.Codes.Length < rowCount
            && Enumerable.Range(0, store.Texts.Count).All(code => rules.IsMissing(CellText.Trim(store.Texts[code]))))
            return store;
        var cells = new CellColumn("", store, rules, asText, _ => "");
        var texts = new CellDictionary();
        int[] codes = [.. Enumerable.Range(0, rowCount).Select(row => texts.Add(cells.Text(row)))];
        return HaveManyNumbers([texts]) ? store : new CellStore(texts, codes);
    }

    private static CellStore JoinCoded(
        List<ParsedBlock> blocks, int slot, int rowCount, Dictionary<CellDictionary, Recoding> sources,
        CellDictionary texts)
    {
        var codes = new int[rowCount];
        int start = 0;
        foreach (var block in blocks)
        {
            var target = codes.AsSpan(start, block.RowCount);
            var recoding = sources[block.Segments[slot].Texts];
            block.Segments[slot].CopyCodes(target);
            for (int i = 0; i < target.Length; i++)
                target[i] = recoding.Code(target[i]);
            start += block.RowCount;
        }
        return new CellStore(texts, codes);
    }

    private CellStore JoinPlain(
        List<ParsedBlock> blocks, int slot, int rowCount, Dictionary<CellDictionary, Recoding> sources,
        CellDictionary texts)
    {
        var values = new double[rowCount];
        var decimals = new byte[rowCount];
        List<int> textRows = [], textCodes = [];
        int[] codes = [];
        int start = 0;
        foreach (var block in blocks)
        {
            var segment = block.Segments[slot];
            int end = start + block.RowCount;
            if (segment.Values is not null)
            {
                Array.Copy(segment.Values, 0, values, start, block.RowCount);
                Array.Copy(segment.Decimals, 0, decimals, start, block.RowCount);
            }
            if (codes.Length < segment.CodeCount)
                codes = new int[2 * segment.CodeCount];
            segment.CopyCodes(codes.AsSpan(0, segment.CodeCount));
            var recoding = sources[segment.Texts];
            for (int row = start, next = 0; row < end && next < segment.CodeCount; row++)
            {
                if (segment.Values is not null && !double.IsNaN(values[row]))
                    continue;
                int code = codes[next++];
                if (segment.Values is null && rules.TryPlain(segment.Texts[code], out values[row], out decimals[row]))
                    continue;
                (values[row], decimals[row]) = (double.NaN, 0);
                textRows.Add(row);
                textCodes.Add(recoding.Code(code));
            }
            start = end;
        }
        return new CellStore(texts, [.. textCodes], new PlainNumbers(values, decimals, [.. textRows]));
    }

    /// <summary>Applies to all threads' cells together the test that each thread applied to its own.</summary>
    private bool HaveManyNumbers(IReadOnlyCollection<CellDictionary> dictionaries)
    {
        long total = 0;
        foreach (var dictionary in dictionaries)
            total += dictionary.Count;
        if (total <= PlainNumbers.Threshold)
            return false;
        var numbers = new CellDictionary();
        foreach (var dictionary in dictionaries)
        {
            for (int code = 0; code < dictionary.Count; code++)
            {
                if (rules.TryPlain(dictionary[code], out _, out _)
                    && numbers.Add(dictionary[code]) >= PlainNumbers.Threshold)
                    return true;
            }
        }
        return false;
    }

    /// <summary>
    /// Turns one thread's codes into the column's, which are thus given out in the order of the rows.
    /// </summary>
    private sealed class Recoding(CellDictionary source, CellDictionary target)
    {
        private readonly int[] codesPlusOne = new int[source.Count];

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public int Code(int code) => (codesPlusOne[code] is > 0 and var known ? known : Learn(code)) - 1;

        private int Learn(int code) => codesPlusOne[code] = target.Add(source[code]) + 1;
    }
}
