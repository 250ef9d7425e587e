namespace Aqmm.Data.Csv;

/// <summary>Finds the ends of lines, which may be LF, CR LF or CR.</summary>
internal static class Lines
{
    /// <summary>The most bytes in a row, with its line end.</summary>
    public const int Longest = 4 << 20;

    public const byte Feed = (byte)'\n', Return = (byte)'\r';

    public static int Count(ReadOnlySpan<byte> bytes)
    {
        int feeds = bytes.Count(Feed), returns = bytes.Count(Return);
        return feeds + returns - (feeds > 0 && returns > 0 ? bytes.Count("\r\n"u8) : 0);
    }

    /// <summary>The length of the lines that have ended. A CR at the very end may yet be followed by its LF.</summary>
    public static int Whole(ReadOnlySpan<byte> bytes) =>
        (bytes is [.. var rest, Return] ? rest : bytes).LastIndexOfAny(Feed, Return) + 1;

    /// <summary>
    /// The length of up to <paramref name="count"/> lines, which is reduced by the number that ended.
    /// </summary>
    public static int Take(ReadOnlySpan<byte> bytes, ref int count)
    {
        int at = 0;
        for (; count > 0; count--)
        {
            int end = bytes[at..].IndexOfAny(Feed, Return);
            if (end < 0)
                return bytes.Length;
            at += end + (bytes[(at + end)..] is [Return, Feed, ..] ? 2 : 1);
        }
        return at;
    }

    public static void Skip(PeekStream stream, int count)
    {
        const int Step = 1 << 12;
        while (count > 0 && stream.Peek(Step) is { IsEmpty: false } bytes)
            stream.Skip(Take(bytes is { Length: Step } and [.. var rest, Return] ? rest : bytes, ref count));
    }

    public static AqmmException TooLong(Origin origin, int line) =>
        origin.Error(line, $"it is longer than the limit of {Longest >> 20} MB for a line.");
}
