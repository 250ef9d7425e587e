using System.Runtime.CompilerServices;

namespace Aqmm.Data.Cells;

/// <summary>Numbers distinct texts in order of first appearance, without making a string of any.</summary>
internal sealed class CellDictionary
{
    private const ulong Mixer = 0x9E3779B97F4A7C15;
    private const int WordChars = sizeof(ulong) / sizeof(char);

    private char[] pool = new char[32];
    private Entry[] entries = new Entry[4];
    private int[] slots = new int[16];
    private int shift = 64 - 4;
    private int used;

    public int Count { get; private set; }

    public ReadOnlySpan<char> this[int code] => new(pool, entries[code].Start, entries[code].Length);

    /// <summary>The text's code, which is new if the text is.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Add(ReadOnlySpan<char> text)
    {
        ulong head = Ends(text, out ulong tail);
        int slot = Slot(head, tail, text);
        while (slots[slot] - 1 is var code and >= 0)
        {
            ref var entry = ref entries[code];
            if (entry.Head == head && entry.Tail == tail && entry.Length == text.Length
                && (text.Length <= 2 * WordChars || this[code].SequenceEqual(text)))
            {
                return code;
            }
            slot = (slot + 1) & (slots.Length - 1);
        }
        return Insert(text, head, tail, slot);
    }

    /// <summary>The texts as strings, with null for the empty one, which stands for missing.</summary>
    public string?[] ToLabels()
    {
        var labels = new string?[Count];
        for (int code = 0; code < labels.Length; code++)
            labels[code] = this[code].IsEmpty ? null : this[code].ToString();
        return labels;
    }

    /// <summary>The first and last four characters, which with its length identify a text of up to eight.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Ends(ReadOnlySpan<char> text, out ulong tail)
    {
        if (text.Length >= WordChars)
        {
            tail = Word(text, text.Length - WordChars);
            return Word(text, 0);
        }
        tail = 0;
        return text.Length == 0
            ? 0
            : text[0] | ((ulong)text[text.Length >> 1] << 16) | ((ulong)text[text.Length - 1] << 32);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Word(ReadOnlySpan<char> text, int at) =>
        Unsafe.ReadUnaligned<ulong>(ref Unsafe.As<char, byte>(ref Unsafe.AsRef(in text[at])));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Slot(ulong head, ulong tail, ReadOnlySpan<char> text)
    {
        ulong hash = (head + (ulong)text.Length) * Mixer;
        for (int at = WordChars; at < text.Length - WordChars; at += WordChars)
            hash = (hash ^ (hash >> 32) ^ Word(text, at)) * Mixer;
        return (int)(((hash ^ (hash >> 32) ^ tail) * Mixer) >> shift);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private int Insert(ReadOnlySpan<char> text, ulong head, ulong tail, int slot)
    {
        long needed = (long)used + text.Length;
        if (needed > Array.MaxLength || Count == 1 << 28)
            throw new AqmmException("A column holds more than 4 GB of distinct text.");
        // Array.Resize would be compiled at start-up for each of these types.
        if (needed > pool.Length)
            Array.Copy(pool, pool = new char[Math.Min(2 * needed, Array.MaxLength)], used);
        if (Count == entries.Length)
            Array.Copy(entries, entries = new Entry[2 * Count], Count);
        text.CopyTo(new Span<char>(pool, used, text.Length));
        entries[Count] = new Entry(head, tail, used, text.Length);
        used += text.Length;
        slots[slot] = ++Count;
        // Small tables are kept sparse, since a collision there costs a mispredicted branch on every row.
        if (Count * (Count < 1024 ? 8L : 2L) > slots.Length)
            Grow();
        return Count - 1;
    }

    private void Grow()
    {
        slots = new int[4 * slots.Length];
        shift -= 2;
        for (int code = 0; code < Count; code++)
        {
            int slot = Slot(entries[code].Head, entries[code].Tail, this[code]);
            while (slots[slot] != 0)
                slot = (slot + 1) & (slots.Length - 1);
            slots[slot] = code + 1;
        }
    }

    private readonly record struct Entry(ulong Head, ulong Tail, int Start, int Length);
}
