using Aqmm.Communication;

namespace Aqmm.Data.Cells;

/// <summary>
/// Weighs what cells say about the decimal mark: 1.5 and 1,234.5 speak for the point, but 1.234 could be either.
/// </summary>
internal sealed class MarkVotes
{
    private long point, comma, openPoint;

    /// <summary>The number of cells such as 1,234.</summary>
    public long OpenComma { get; private set; }

    public bool AnyOpen => openPoint + OpenComma > 0;

    /// <summary>The mark, if the cells settle it. One mistyped 1,5 must not turn every 1.234 into thousands.</summary>
    public char? Verdict =>
        point > comma && 4 * point >= OpenComma ? '.'
        : comma > point && 4 * comma >= openPoint ? ','
        : null;

    /// <summary>Adds the votes of the other ranks.</summary>
    public void Pool(Communicator comm)
    {
        long[] all = comm.Combine([point, comma, openPoint, OpenComma], (long left, long right) => left + right);
        (point, comma, openPoint, OpenComma) = (all[0], all[1], all[2], all[3]);
    }

    /// <summary>Counts a trimmed cell. Returns whether it is a number under either mark.</summary>
    public bool Add(ReadOnlySpan<char> text, out bool open)
    {
        open = false;
        bool asPoint = NumberText.TryParse(text, '.', out _);
        if (!text.ContainsAny('.', ','))
            return asPoint;
        bool asComma = NumberText.TryParse(text, ',', out _);
        open = asPoint && asComma;
        if (open && text.Contains('.'))
            openPoint++;
        else if (open)
            OpenComma++;
        else if (asPoint)
            point++;
        else if (asComma)
            comma++;
        return asPoint || asComma;
    }
}
