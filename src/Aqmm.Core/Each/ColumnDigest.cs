using Aqmm.Data;
using Aqmm.Persistence;

namespace Aqmm.Each;

/// <summary>What one pass over a column shows.</summary>
/// <param name="Values">A hash of its values, in order.</param>
/// <param name="Gaps">A hash of the rows in which it is missing.</param>
/// <param name="Distinct">How many different values it has, up to two.</param>
internal sealed record ColumnDigest(ulong Values, ulong Gaps, int Distinct)
{
    public string Text => $"{Values:x16}";

    public static ColumnDigest Of(Column column, int rows)
    {
        Coded<double> numbers = NumbersOf(column.Borrow());
        (ulong values, ulong gaps, double first, bool varies) = (1, 1, double.NaN, false);
        for (int row = 0; row < rows; row++)
        {
            double value = numbers[row];
            if (double.IsNaN(value))
            {
                gaps = DataDigest.Mix(gaps, (ulong)row);
                continue;
            }

            first = double.IsNaN(first) ? value : first;
            varies |= value != first;
            values = DataDigest.Mix(values, BitConverter.DoubleToUInt64Bits(value));
        }

        values = (column.LevelOrder ?? []).Aggregate(DataDigest.Mix(values, gaps), DataDigest.Mix);
        return new(values, gaps, varies ? 2 : double.IsNaN(first) ? 0 : 1);
    }

    private static Coded<double> NumbersOf(Column column)
    {
        try
        {
            if (column.IsNumeric)
                return column.Numbers();
        }
        catch (AqmmException)
        {
            // A word among numbers is no fault in a label, and a fit that needs numbers will name it.
        }

        Coded<string?> labels = column.Labels();
        return new(
            Array.ConvertAll(labels.Values, label => label is null ? double.NaN : DataDigest.Mix(1, label) >> 11),
            labels.Codes);
    }
}
