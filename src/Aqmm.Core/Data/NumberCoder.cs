using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>Codes a number for each row by its distinct values, in order of first appearance.</summary>
internal static class NumberCoder
{
    /// <summary>With more distinct numbers than this, a column gains nothing from codes.</summary>
    public const int MostCoded = 1 << 15;

    public static Coded<double> Numbers(double[] values) => Encode(values, MostCoded);

    /// <summary>Always with codes.</summary>
    public static Coded<double> Distinct(double[] values) => Encode(values, int.MaxValue);

    /// <summary>The levels of numbers that have no spelling of their own.</summary>
    public static Coded<string?> Labels(double[] values)
    {
        var (distinct, codes) = Distinct(values);
        var labels = new string?[distinct.Length];
        for (int code = 0; code < labels.Length; code++)
            labels[code] = double.IsNaN(distinct[code]) ? null : NumberText.Label(distinct[code]);
        return new(labels, codes);
    }

    private static Coded<double> Encode(double[] values, int limit)
    {
        // Codes for all rows are allocated only once the first rows have not ruled them out.
        var codes = new int[Math.Min(values.Length, 4L * limit)];
        var distinct = new double[64];
        var slots = new int[2 * distinct.Length];
        int count = 0, code = 0;
        for (int row = 0; row < values.Length; row++)
        {
            if (row == codes.Length)
                Array.Resize(ref codes, values.Length);
            if (row == 0 || values[row] != values[row - 1])
            {
                int slot = Find(slots, distinct, values[row]);
                if ((code = slots[slot] - 1) < 0)
                {
                    if (count == limit)
                        return new(values, null);
                    distinct[code = count] = values[row];
                    slots[slot] = ++count;
                    if (count == distinct.Length)
                    {
                        slots = Rehashed(distinct);
                        distinct = Resized(distinct, 2 * count);
                    }
                }
            }
            codes[row] = code;
        }
        return new(Resized(distinct, count), codes);
    }

    private static double[] Resized(double[] values, int length)
    {
        var resized = new double[length];
        Array.Copy(values, resized, Math.Min(length, values.Length));
        return resized;
    }

    private static int[] Rehashed(double[] distinct)
    {
        var slots = new int[4 * distinct.Length];
        for (int code = 0; code < distinct.Length; code++)
            slots[Find(slots, distinct, distinct[code])] = code + 1;
        return slots;
    }

    /// <summary>The slot that holds the value's code plus one, or the empty slot where that belongs.</summary>
    private static int Find(int[] slots, double[] distinct, double value)
    {
        // All NaNs are one value, as are both zeros.
        ulong bits = double.IsNaN(value) || value == 0 ? 0 : BitConverter.DoubleToUInt64Bits(value);
        int slot = (int)((((bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15) >> 32) * (ulong)slots.Length >> 32);
        while (slots[slot] > 0 && !distinct[slots[slot] - 1].Equals(value))
            slot = (slot + 1) & (slots.Length - 1);
        return slot;
    }
}
