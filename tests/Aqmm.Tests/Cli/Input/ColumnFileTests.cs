using System.Runtime.InteropServices;
using System.Text;
using Aqmm.Cli;
using Aqmm.Cli.Input;
using Aqmm.Cli.Output;
using Aqmm.Data;
using CsCheck;

namespace Aqmm.Tests.Cli.Input;

public sealed class ColumnFileTests
{
    [Fact]
    public void Results_come_back_to_the_last_bit() => Gen.Double.Array[1, 50].Sample(
        values =>
        {
            using var folder = new ScratchFolder();
            string path = folder["t" + ColumnFiles.Extension];
            new CsvOutput(values.Length).Add("x", row => values[row]).Add("g", row => row % 2 == 0 ? "=é" : "")
                .Write(path, new Terminal(TextWriter.Null, TextWriter.Null), 1, default);
            Table table = Read(File.ReadAllBytes(path));
            Assert.Equal(values, values.Select((_, row) => table.Column("x").Numbers()[row]));
            Assert.Equal(
                values.Select((_, row) => row % 2 == 0 ? "=é" : null),
                values.Select((_, row) => table.Column("g").Labels()[row]));
        },
        seed: "0000000000001",
        iter: 20);

    [Fact]
    public void A_factor_keeps_its_order_and_spelling_and_notes_what_it_cannot_keep()
    {
        Table table = Read(Of(
            """{"name":"g","type":"factor","levels":["NA","1.0","1","unused"," 1",""]}""", 3, 2, 1, 5, 6,
            int.MinValue));
        Assert.Equal(["NA", "1.0", "1"], table.Column("g").LevelOrder);
        Assert.Null(table.Column("g").Labels()[5]);
        Assert.Contains(table.Notes, note => note.Contains("blank text", StringComparison.Ordinal));
        Assert.Contains(table.Notes, note => note.Contains("spaces around them", StringComparison.Ordinal));
    }

    [Fact]
    public void Narrow_columns_read_as_wide_ones_do()
    {
        int[] wholes = [.. Enumerable.Range(-5, 70_000), int.MinValue];
        Coded<double> numbers = Read(Of("""{"name":"x","type":"number","bytes":4}""", wholes)).Column("x").Numbers();
        Assert.Equal([.. wholes[..^1], double.NaN], wholes.Select((_, row) => numbers[row]));
        Coded<string?> labels =
            Read(Of<byte>("""{"name":"g","type":"factor","bytes":1,"levels":["a","b"]}""", 2, 0, 1)).Column("g")
                .Labels();
        Assert.Equal(["b", null, "a"], Enumerable.Range(0, 3).Select(row => labels[row]));
    }

    [Fact]
    public void Long_integers_stay_apart_as_levels()
    {
        Column column = Read(Of("""{"name":"id","type":"integer"}""", long.MaxValue, long.MaxValue - 1, long.MinValue))
            .Column("id");
        Assert.Equal(
            ["9223372036854775807", "9223372036854775806", null],
            Enumerable.Range(0, 3).Select(row => column.Labels()[row]));
    }

    [Theory]
    [InlineData("""{"name":"g","type":"number"}""", "calls for")]
    [InlineData("""{"name":"g","type":"logical"}""", "the code 3")]
    [InlineData("""{"name":"g","type":"complex"}""", "not the header")]
    [InlineData("""{"name":"g","type":"factor","levels":[null]}""", "not the header")]
    [InlineData("""{"name":"g",""", "not the header")]
    [InlineData("""{"name":"g","type":"omitted"},{"name":"h","type":"logical"}""", "were omitted")]
    public void A_damaged_file_is_refused(string columns, string message) =>
        Assert.Contains(message, Assert.Throws<AqmmException>(() => Read(Of(columns, 1, 3), ["g"])).Message);

    private static byte[] Of<T>(string columns, params T[] values)
        where T : unmanaged =>
        [
            .. Encoding.UTF8.GetBytes($$"""AQMM COLUMNS 1{{"\n"}}{"rows":{{values.Length}},"columns":[{{columns}}]}"""),
            (byte)'\n',
            .. MemoryMarshal.AsBytes(values.AsSpan()),
        ];

    private static Table Read(byte[] bytes, string[]? only = null) =>
        DataFiles.Read(new MemoryStream(bytes), new Origin("t"), new CsvOptions { Only = only }, null, default);
}
