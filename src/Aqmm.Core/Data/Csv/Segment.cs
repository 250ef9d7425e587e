using Aqmm.Data.Cells;

namespace Aqmm.Data.Csv;

/// <summary>
/// One column of one block. Its codes are held narrow, since all segments wait until the number of rows is known.
/// </summary>
internal sealed class Segment
{
    private readonly byte[]? bytes;
    private readonly ushort[]? shorts;
    private readonly int[]? ints;

    public Segment(CellDictionary texts, ReadOnlySpan<int> codes, double[]? values, byte[] decimals)
    {
        (Texts, Values, Decimals, CodeCount) = (texts, values, decimals, codes.Length);
        if (texts.Count <= 1 << 8)
        {
            var narrow = bytes = new byte[codes.Length];
            for (int i = 0; i < codes.Length; i++)
                narrow[i] = (byte)codes[i];
        }
        else if (texts.Count <= 1 << 16)
        {
            var narrow = shorts = new ushort[codes.Length];
            for (int i = 0; i < codes.Length; i++)
                narrow[i] = (ushort)codes[i];
        }
        else
        {
            ints = codes.ToArray();
        }
    }

    /// <summary>The dictionary of the thread that parsed the block.</summary>
    public CellDictionary Texts { get; }

    /// <summary>Plain numbers, if the block has them. Then only the rows that are NaN here have codes.</summary>
    public double[]? Values { get; }

    public byte[] Decimals { get; }

    public int CodeCount { get; }

    /// <summary>Copies as many codes as fit.</summary>
    public void CopyCodes(Span<int> target)
    {
        if (bytes is { } small)
        {
            for (int i = 0; i < target.Length; i++)
                target[i] = small[i];
        }
        else if (shorts is { } medium)
        {
            for (int i = 0; i < target.Length; i++)
                target[i] = medium[i];
        }
        else
        {
            ints.AsSpan(0, target.Length).CopyTo(target);
        }
    }
}
