using Apache.Arrow;
using Apache.Arrow.Types;
using ParquetSharp;
using static Aqmm.Tests.Cli.Input.Files;
using static Aqmm.Tests.Data.Tables;
using Column = ParquetSharp.Column;
using TimeUnit = ParquetSharp.TimeUnit;

namespace Aqmm.Tests.Cli.Input;

public class ParquetTests
{
    // More than one batch of the reader, and many pages.
    private const int Rows = 9000;

    private static readonly Dictionary<Encoding, PhysicalType[]> TypesOfEncoding = new()
    {
        [Encoding.Rle] = [PhysicalType.Boolean],
        [Encoding.DeltaBinaryPacked] = [PhysicalType.Int32, PhysicalType.Int64],
        [Encoding.DeltaLengthByteArray] = [PhysicalType.ByteArray],
        [Encoding.DeltaByteArray] = [PhysicalType.ByteArray, PhysicalType.FixedLenByteArray],
        [Encoding.ByteStreamSplit] =
        [
            PhysicalType.Int32, PhysicalType.Int64, PhysicalType.Float, PhysicalType.Double,
            PhysicalType.FixedLenByteArray,
        ],
    };

    [Theory]
    [InlineData(Encoding.Plain, Compression.Uncompressed)]
    [InlineData(Encoding.RleDictionary, Compression.Snappy)]
    [InlineData(Encoding.PlainDictionary, Compression.Gzip)]
    [InlineData(Encoding.Rle, Compression.Brotli)]
    [InlineData(Encoding.DeltaBinaryPacked, Compression.Zstd)]
    [InlineData(Encoding.DeltaLengthByteArray, Compression.Lz4)]
    [InlineData(Encoding.DeltaByteArray, Compression.Lz4Hadoop)]
    [InlineData(Encoding.ByteStreamSplit, Compression.Zstd)]
    public void Every_type_is_read_in_every_encoding_codec_and_page_version(Encoding encoding, Compression codec)
    {
        const PhysicalType Int32 = PhysicalType.Int32, Int64 = PhysicalType.Int64,
        Fixed = PhysicalType.FixedLenByteArray;
        DateTime epoch = DateTime.UnixEpoch;
        Stored[] columns =
        [
            Of<bool?>("truth", PhysicalType.Boolean, i => i / 20 % 2 == 0),
            Of<string?>("text", PhysicalType.ByteArray, i => $"é{i % 5}"),
            Of<int?>("int", Int32, i => i - 50),
            Of<float?>("float", PhysicalType.Float, i => i / 10f),
            Of<double?>("double", PhysicalType.Double, i => i / 3.0),
            Of<Half?>("half", Fixed, i => (Half)(i % 64 / 4.0)),
            Of<Date?>("date", Int32, i => new Date(i - 50)),
            Of<DateTime?>("at", Int64, i => epoch.AddHours(i - 50), LogicalType.Timestamp(true, TimeUnit.Micros)),
            Of<TimeSpan?>("clock", Int32, i => TimeSpan.FromMinutes(i % 1440), LogicalType.Time(true, TimeUnit.Millis)),
            Of<int?>("small", Int32, i => i - 50, LogicalType.Decimal(9, 2)),
            Of<long?>("medium", Int64, i => i - 50, LogicalType.Decimal(18, 2)),
            Of<decimal?>("large", Fixed, i => (i - 50) / 100m, LogicalType.Decimal(29, 20)),
        ];
        foreach (var pages in new[] { ParquetDataPageVersion.V1, ParquetDataPageVersion.V2 })
        {
            using var properties = new WriterPropertiesBuilder();
            properties.Compression(codec).DataPageVersion(pages).DataPagesize(2000);
            if (encoding == Encoding.PlainDictionary)
                properties.Version(ParquetVersion.PARQUET_1_0);
            else if (encoding != Encoding.RleDictionary)
                properties.DisableDictionary();
            foreach (Stored column in columns)
            {
                if (TypesOfEncoding.GetValueOrDefault(encoding, []).Contains(column.Type))
                    properties.Encoding(column.Column.Name, encoding);
            }

            Table table = Open(Write(columns, properties));
            Assert.Equal(
                Expected(i => i / 20 % 2 == 0 ? "TRUE" : "FALSE", null), table.Column("truth").Labels().Rows());
            Assert.Equal(Expected(i => $"é{i % 5}", null), table.Column("text").Labels().Rows());
            Check("int", i => i - 50);
            Check("float", i => i / 10.0);
            Check("double", i => i / 3.0);
            Check("half", i => i % 64 / 4.0);
            Check("date", i => i - 50);
            Check("at", i => (i - 50) / 24.0);
            Check("clock", i => i % 1440 / 60.0);
            foreach (string name in new[] { "small", "medium", "large" })
                Check(name, i => (i - 50) / 100.0);
            Assert.Equal("1969-12-29 23:00:00", table.Column("at").Text(1));
            Assert.Equal("-0.49", table.Column("large").Text(1));

            void Check(string name, Func<int, double> value) =>
                Assert.Equal(Expected(value, double.NaN), table.Numbers(name));
        }

        static Stored Of<T>(string name, PhysicalType type, Func<int, T> value, LogicalType? logical = null) =>
            Stored.Of(name, Expected(value, default!), logical) with { Type = type };

        static T[] Expected<T>(Func<int, T> value, T missing) =>
            [.. Enumerable.Range(0, Rows).Select(i => i % 7 == 0 ? missing : value(i))];
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Identifiers_keep_every_digit_across_row_groups(bool seekable)
    {
        const string Uuid = "00112233-4455-6677-8899-aabbccddeeff";
        Stored[] columns =
        [
            Stored.Of("long", [9007199254740993L, 7]),
            Stored.Of("uint", [uint.MaxValue, 7u]),
            Stored.Of("ulong", [ulong.MaxValue, 7ul]),
            Stored.Of("decimal", [12345678901234567890123m, 7], LogicalType.Decimal(29, 0)),
            Stored.Of<Guid?>("uuid", [Guid.Parse(Uuid), null], LogicalType.Uuid()),
        ];
        Table table = Open(Write(columns, groups: 2), seekable: seekable);
        string[] firsts = ["9007199254740993", "4294967295", "18446744073709551615", "12345678901234567890123"];
        foreach ((Stored column, string first) in columns.Zip(firsts))
            Assert.Equal($"{first}|7|{first}|7", table.Column(column.Column.Name).Levels());
        Assert.Equal($"{Uuid}|?|{Uuid}|?", table.Column("uuid").Levels());
        Assert.Equal("row 3 of data", table.Place(2));
    }

    [Fact]
    public void Older_habits_and_lists_are_understood()
    {
        const long Evening = 18 * 3600 * 1_000_000_000L;
        Table table = Open(Write(
        [
            Stored.Of("town", ["Zürich"u8.ToArray(), null]),
            Stored.Of<byte[]>("hash", [[0xFF, 1], [65, 66]]),
            Stored.Of(
                "spark", [new Int96(unchecked((int)Evening), (int)(Evening >> 32), 2_460_341), new(0, 0, 2_440_588)]),
            Stored.Of("end", [new Date(int.MaxValue), new Date(1)]),
            Stored.Of<int[]>("list", [[1, 2], []]),
        ]));
        Assert.Equal("Zürich|?", table.Column("town").Levels());
        Assert.Equal("FF01|4142", table.Column("hash").Levels());
        Assert.Equal("2024-01-31 18:00:00|1970-01-01", table.Column("spark").Levels());
        Assert.Equal([19753.75, 0], table.Numbers("spark"));
        Assert.Equal([double.PositiveInfinity, 1], table.Numbers("end"));
        Assert.Contains("'list'", Assert.Single(table.Notes), StringComparison.Ordinal);
    }

    [Fact]
    public void A_categorical_keeps_the_order_of_its_levels()
    {
        var type = new DictionaryType(Int32Type.Default, StringType.Default, ordered: false);
        var dose = new DictionaryArray(
            type,
            new Int32Array.Builder().AppendRange([3, 0, 1]).AppendNull().Build(),
            new StringArray.Builder().AppendRange(["low", "medium", "unused", "high"]).Build());
        var town = new StringArray.Builder().AppendRange(["b", "a", "c", "a"]).Build();
        using var batch = new RecordBatch.Builder().Append("town", true, town).Append("dose", true, dose).Build();
        using var stream = new MemoryStream();
        using var builder = new ParquetSharp.Arrow.ArrowWriterPropertiesBuilder();
        using (var writer =
            new ParquetSharp.Arrow.FileWriter(stream, batch.Schema, null, builder.StoreSchema().Build(), true))
        {
            writer.WriteRecordBatch(batch, chunkSize: 2);
            writer.Close();
        }

        Table table = Open(stream.ToArray());
        Assert.Equal("high|low|medium|?", table.Column("dose").Levels());
        Assert.Equal(["low", "medium", "high"], table.Column("dose").LevelOrder);
        Assert.Null(table.Column("town").LevelOrder);
    }

    [Theory]
    [InlineData(Apache.Arrow.Types.TimeUnit.Second, 86_400)]
    [InlineData(Apache.Arrow.Types.TimeUnit.Nanosecond, 86_400_000_000_000)]
    public void A_duration_is_in_days(Apache.Arrow.Types.TimeUnit unit, long day)
    {
        var spans = new Apache.Arrow.DurationArray.Builder(Apache.Arrow.Types.DurationType.FromTimeUnit(unit))
            .Append(day / 4).AppendNull().Append(-3 * day).Build();
        using var batch = new Apache.Arrow.RecordBatch.Builder().Append("t", true, spans).Build();
        using var properties = new ParquetSharp.Arrow.ArrowWriterPropertiesBuilder().StoreSchema().Build();
        using var bytes = new MemoryStream();
        using (var writer = new ParquetSharp.Arrow.FileWriter(bytes, batch.Schema, null, properties, leaveOpen: true))
        {
            writer.WriteRecordBatch(batch);
            writer.Close();
        }

        Assert.Equal([0.25, double.NaN, -3], Open(bytes.ToArray()).Numbers("t"));
    }

    [Fact]
    public void A_damaged_file_is_refused()
    {
        using var properties = new WriterPropertiesBuilder();
        properties.EnablePageChecksum().DisableDictionary().DisableStatistics();
        byte[] bytes = Write([Stored.Of("y", new double[100])], properties);
        for (int length = 8; length < bytes.Length; length += 37)
            Refuses(() => Open(bytes[..length]), "Parquet");
        bytes[400] ^= 1;
        Refuses(() => Open(bytes), "damaged", "checksum");
    }

    internal static byte[] Write(Stored[] columns, WriterPropertiesBuilder? properties = null, int groups = 1)
    {
        using var stream = new MemoryStream();
        using var built = properties?.Build() ?? WriterProperties.GetDefaultWriterProperties();
        using (var writer = new ParquetFileWriter(stream, [.. columns.Select(c => c.Column)], null, built, null, true))
        {
            for (int i = 0; i < groups; i++)
            {
                using RowGroupWriter group = writer.AppendRowGroup();
                foreach (Stored column in columns)
                    column.WriteTo(group);
            }

            writer.Close();
        }

        return stream.ToArray();
    }

    internal sealed record Stored(Column Column, Action<RowGroupWriter> WriteTo, PhysicalType Type = default)
    {
        public static Stored Of<T>(string name, T[] values, LogicalType? logical = null) => new(
            new Column<T>(name, logical),
            group =>
            {
                using var writer = group.NextColumn().LogicalWriterOverride<T>();
                writer.WriteBatch(values);
            });
    }
}
