using System.Buffers.Binary;
using System.Globalization;
using System.Numerics;
using System.Text.Unicode;
using Aqmm.Data;
using Aqmm.Data.Cells;
using ParquetSharp;
using Column = Aqmm.Data.Column;
using Encoding = System.Text.Encoding;

namespace Aqmm.Cli.Input;

/// <summary>Gives the stored values of one flat Parquet column the meaning of its logical type.</summary>
internal sealed class ParquetColumn(
    ParquetFileReader file, int index, ColumnDescriptor descriptor, RowGroups groups, ColumnMaker maker,
    CancellationToken cancellation)
{
    private const int BatchRows = 1 << 13;
    private const long JulianDayOf1970 = 2_440_588;
    private readonly int rowCount = groups.Rows;

    private delegate void BytesAction(int row, ReadOnlySpan<byte> bytes);

    public Column Read()
    {
        using LogicalType type = descriptor.LogicalType;
        return (type, descriptor.PhysicalType) switch
        {
            (NullLogicalType, _) => maker.Numbers(Missing()),
            (DecimalLogicalType number, _) => Decimals(number.Scale),
            (DateLogicalType, _) => maker.Dates(Integers().Values),
            (TimestampLogicalType time, _) => Counts(time.TimeUnit, TimeSpan.TicksPerDay, maker.Dates),
            (TimeLogicalType time, _) => Counts(time.TimeUnit, TimeSpan.TicksPerHour, maker.Times),
            (Float16LogicalType, _) => Halves(),
            (_, PhysicalType.Boolean) => Booleans(),
            (_, PhysicalType.Float) => Numbers<float>(Floats.Widen),
            (_, PhysicalType.Double) => Numbers<double>(value => value),
            (_, PhysicalType.Int32 or PhysicalType.Int64) => WholeNumbers(type is IntLogicalType { IsSigned: false }),
            (_, PhysicalType.Int96) => JulianTimestamps(),
            (UuidLogicalType, _) => Texts(bytes => new Guid(bytes, bigEndian: true).ToString()),
            (StringLogicalType or EnumLogicalType or JsonLogicalType, _) => Texts(DeclaredText),
            _ => Texts(null),
        };
    }

    public static long Nanoseconds(TimeUnit unit) =>
        unit switch { TimeUnit.Millis => 1_000_000, TimeUnit.Micros => 1000, _ => 1 };

    /// <summary>In days, as the durations of R and pandas are.</summary>
    public ValueColumn Durations(long nanoseconds)
    {
        double countsInDay = TimeSpan.TicksPerDay * TimeSpan.NanosecondsPerTick / nanoseconds;
        return maker.Numbers(Array.ConvertAll(Integers().Values, count => count / countsInDay));
    }

    private static bool IsText(byte[] bytes) =>
        Utf8.IsValid(bytes) && !bytes.AsSpan().ContainsAnyInRange((byte)0, (byte)8);

    private static string SpellDecimal(BigInteger unscaled, int scale)
    {
        string digits = BigInteger.Abs(unscaled).ToString(CultureInfo.InvariantCulture).PadLeft(scale + 1, '0');
        return $"{(unscaled.Sign < 0 ? "-" : "")}{digits[..^scale]}.{digits[^scale..].TrimEnd('0')}".TrimEnd('.');
    }

    private string DeclaredText(byte[] bytes) => Utf8.IsValid(bytes)
        ? Encoding.UTF8.GetString(bytes)
        : throw new InvalidDataException($"column {Names.Quote(maker.Name)} has text that is not UTF-8");

    private ValueColumn Numbers<T>(Func<T, double> convert)
        where T : unmanaged
    {
        double[] values = Missing();
        Each<T>((row, value) => values[row] = convert(value));
        return maker.Numbers(values);
    }

    private ValueColumn Halves()
    {
        double[] values = Missing();
        EachBytes((row, bytes) => values[row] = Floats.Widen(BinaryPrimitives.ReadHalfLittleEndian(bytes)));
        return maker.Numbers(values);
    }

    private ValueColumn WholeNumbers(bool unsigned)
    {
        (double[] values, long[] stored) = Integers(unsigned);
        return !Array.Exists(values, value => Math.Abs(value) >= ColumnMaker.Inexact) ? maker.Numbers(values)
            : unsigned ? maker.Numbers(values, row => ((ulong)stored[row]).ToString(CultureInfo.InvariantCulture))
            : maker.Numbers(values, row => stored[row].ToString(CultureInfo.InvariantCulture));
    }

    private (double[] Values, long[] Stored) Integers(bool unsigned = false)
    {
        double[] values = Missing();
        long[] stored = new long[rowCount];
        if (descriptor.PhysicalType == PhysicalType.Int32)
            Each<int>((row, value) => values[row] = stored[row] = unsigned ? (uint)value : value);
        else
            Each<long>((row, value) => (values[row], stored[row]) = (unsigned ? (double)(ulong)value : value, value));
        return (values, stored);
    }

    private ValueColumn Decimals(int scale)
    {
        double[] values = Missing();
        double divisor = Math.Pow(10, scale);
        var spelled = new Dictionary<int, string>();
        if (descriptor.PhysicalType == PhysicalType.Int32)
            Each<int>((row, value) => Put(row, value));
        else if (descriptor.PhysicalType == PhysicalType.Int64)
            Each<long>((row, value) => Put(row, value));
        else
            EachBytes((row, bytes) => Put(row, new BigInteger(bytes, isBigEndian: true)));
        return maker.Numbers(
            values, spelled.Count == 0 ? null : row => spelled.GetValueOrDefault(row) ?? NumberText.Label(values[row]));

        // With 15 digits and a power of ten up to 1e22, both operands are exact and the double gives the digits back.
        void Put(int row, BigInteger unscaled) => values[row] = BigInteger.Abs(unscaled) < (long)1e15 && scale <= 22
            ? (long)unscaled / divisor
            : double.Parse(spelled[row] = SpellDecimal(unscaled, scale), CultureInfo.InvariantCulture);
    }

    private ValueColumn Counts(TimeUnit unit, long ticksInOne, Func<double[], Func<int, long>, ValueColumn> make)
    {
        (double[] values, long[] stored) = Integers();
        long nanoseconds = Nanoseconds(unit);
        double countsInOne = ticksInOne * TimeSpan.NanosecondsPerTick / nanoseconds;
        for (int row = 0; row < values.Length; row++)
            values[row] /= countsInOne;
        return make(values, row => (long)((Int128)stored[row] * nanoseconds / TimeSpan.NanosecondsPerTick));
    }

    /// <summary>The timestamps of Spark and Impala: nanoseconds into a Julian day.</summary>
    private ValueColumn JulianTimestamps()
    {
        double[] days = Missing();
        long[] ticks = new long[rowCount];
        Each<Int96>((row, value) =>
        {
            long day = value.C - JulianDayOf1970;
            long time = (((long)value.B << 32) | (uint)value.A) / TimeSpan.NanosecondsPerTick;
            days[row] = day + (time / (double)TimeSpan.TicksPerDay);
            ticks[row] = (day * TimeSpan.TicksPerDay) + time;
        });
        return maker.Dates(days, row => ticks[row]);
    }

    private CellColumn Booleans()
    {
        var texts = new CellDictionary();
        int[] codes = new int[rowCount];
        Each<bool>((row, value) => codes[row] = texts.Add(value ? "TRUE" : "FALSE"), row => codes[row] = texts.Add(""));
        return maker.Texts(texts, codes);
    }

    /// <param name="decode">Null for bytes with no annotation, which are text if they all can be.</param>
    private CellColumn Texts(Func<byte[], string>? decode)
    {
        // Each byte is held as one character, so that only the distinct values need decoding.
        var distinct = new CellDictionary();
        int[] codes = new int[rowCount];
        char[] wide = [];
        EachBytes(
            (row, bytes) =>
            {
                if (wide.Length < bytes.Length)
                    wide = new char[2 * bytes.Length];
                codes[row] = distinct.Add(wide.AsSpan(0, Encoding.Latin1.GetChars(bytes, wide)));
            },
            row => codes[row] = distinct.Add(""));

        byte[][] values = Array.ConvertAll(distinct.ToLabels(), text => Encoding.Latin1.GetBytes(text ?? ""));
        decode ??= Array.TrueForAll(values, IsText) ? Encoding.UTF8.GetString : Convert.ToHexString;
        var texts = new CellDictionary();
        foreach (byte[] bytes in values)
            texts.Add(bytes.Length == 0 ? "" : decode(bytes));
        return maker.Texts(texts, codes);
    }

    private double[] Missing()
    {
        double[] values = new double[rowCount];
        values.AsSpan().Fill(double.NaN);
        return values;
    }

    // The bytes belong to the library, and last until its next batch.
    private unsafe void EachBytes(BytesAction put, Action<int>? putNull = null)
    {
        int width = descriptor.TypeLength;
        if (descriptor.PhysicalType == PhysicalType.ByteArray)
            Each<ByteArray>((row, value) => put(row, new((void*)value.Pointer, value.Length)), putNull);
        else
            Each<FixedLenByteArray>((row, value) => put(row, new((void*)value.Pointer, width)), putNull);
    }

    private void Each<T>(Action<int, T> put, Action<int>? putNull = null)
        where T : unmanaged
    {
        var values = new T[BatchRows];
        short[] levels = new short[BatchRows];
        bool required = descriptor.MaxDefinitionLevel == 0;
        for (int i = groups.First, row = 0; row < rowCount; i++)
        {
            using RowGroupReader group = file.RowGroup(i);
            long end = row + group.MetaData.NumRows;
            if (row == end)
                continue;
            using var reader = (ColumnReader<T>)group.Column(index);
            while (row < end)
            {
                cancellation.ThrowIfCancellationRequested();
                long count = reader.ReadBatch(Math.Min(BatchRows, end - row), levels, null, values, out long given);
                int next = 0;
                for (int at = 0; at < count; at++, row++)
                {
                    if (!required && levels[at] == 0)
                        putNull?.Invoke(row);
                    else if (next++ < given)
                        put(row, values[next - 1]);
                }
                if (count == 0 || next != given)
                    throw new InvalidDataException($"column {Names.Quote(maker.Name)} ends early");
            }
        }
    }
}
