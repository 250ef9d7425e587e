using System.CommandLine;
using System.IO.Compression;
using System.Text;
using Aqmm.Cli.Input;
using Aqmm.Data;
using Aqmm.Data.Csv;
using Aqmm.Tests.Data;
using Parquet;
using Parquet.Schema;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Cli.Input;

public class DataFilesTests
{
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Parquet_is_read_across_row_groups(bool seekable)
    {
        var table = Open(await Parquet(), seekable: seekable);
        Assert.Equal([1.5, double.NaN, 1.5, double.NaN], table.Numbers("y"));
        Assert.Equal("9007199254740993|7|9007199254740993|7", table.Column("id").Levels());
        Assert.Equal("Zürich|?|Zürich|?", table.Column("town").Levels());
        Assert.Equal([19753.75, 0, 19753.75, 0], table.Numbers("at"));
        Assert.Equal([7.5, 0, 7.5, 0], table.Numbers("clock"));
        Assert.Equal("row 3 of data", table.Place(2));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_sheet_is_read_below_its_title(bool seekable)
    {
        var table = Open(Workbook(), seekable: seekable);
        Assert.Equal([1.234, double.NaN], table.Numbers("y"));
        Assert.Equal("a, \"b\"\nc|Zürich", table.Column("town").Levels());
        Assert.Equal([19753, 19754], table.Numbers("day"));
        Assert.Equal([7.5, 18], table.Numbers("clock"));
        Assert.Equal("row 5 of sheet 'Visits' in data", table.Place(1));
        Assert.Contains("--sheet", table.Notes[0], StringComparison.Ordinal);
    }

    [Fact]
    public void Sheets_are_chosen_by_name_or_number()
    {
        Assert.Equal([9], Open(Workbook(), "other").Numbers("z"));
        Assert.Equal([9], Open(Workbook(), "2").Numbers("z"));
        Refuses(() => Open(Workbook(), "3"), "'Visits', 'Other'");
        Refuses(() => Open("a\n1\n"u8.ToArray(), "1"), "--sheet");
    }

    [Fact]
    public async Task Damaged_files_are_refused()
    {
        byte[] parquet = await Parquet(), workbook = Workbook();
        for (int length = 8; length < parquet.Length; length += 37)
            Refuses(() => Open(parquet[..length]), "Parquet");
        for (int length = 8; length < workbook.Length; length += 97)
            Refuses(() => Open(workbook[..length]), "workbook");
    }

    [Fact]
    public void Gzip_is_read_from_a_pipe() => Assert.Equal([1, 2], Open(Gzip("PAR1,b\n1,1\n2,2\n"), seekable: false).Numbers("PAR1"));

    [Fact]
    public void Every_option_reaches_the_reader()
    {
        using var folder = new ScratchFolder();
        var encoding = CodePagesEncodingProvider.Instance.GetEncoding(1250)!;
        File.WriteAllBytes(folder["data"], encoding.GetBytes("a:b:c:d\ny:day:town:code\n1.234:01/02/2024:Łódź:1\n-999:?:x:2\n"));
        var table = Parse(
            folder["data"],
            "--separator : --decimal comma --encoding cp1250 --date-order dmy --missing -999 --missing ? --skip 1 --text code");
        Assert.Equal([1234, double.NaN], table.Numbers("y"));
        Assert.Equal([19754, double.NaN], table.Numbers("day"));
        Assert.Equal("Łódź|x", table.Column("town").Levels());
        Assert.False(table.Column("code").IsNumeric);
    }

    [Theory]
    [InlineData("--separator ab")]
    [InlineData("--separator a")]
    [InlineData("--decimal x")]
    [InlineData("--encoding klingon")]
    [InlineData("--date-order ydm")]
    [InlineData("--skip -1")]
    [InlineData("--skip 9")]
    public void A_bad_option_is_named(string arguments)
    {
        using var folder = new ScratchFolder();
        Refuses(() => Parse(folder.Write("data", "a\n1\n"), arguments), arguments.Split(' ')[0]);
    }

    private static Table Parse(string path, string arguments)
    {
        var (options, command) = (new InputOptions(), new Command("read"));
        options.AddTo(command);
        return options.Read(command.Parse(arguments), path, null, keepText: false, threads: 0, CancellationToken.None);
    }

    private static Table Open(byte[] bytes, string? sheet = null, bool seekable = true) => DataFiles.Read(
        seekable ? new MemoryStream(bytes) : new PeekStream(new MemoryStream(bytes)),
            new Origin("data"), new(), sheet, CancellationToken.None);

    private static async Task<byte[]> Parquet()
    {
        DataField[] fields =
        [
            new DataField<double?>("y"), new DataField<long>("id"), new DataField<string>("town"), new DataField<DateTime>("at"),
            new TimeDataField("clock", TimeUnitPrecision.Micros, isNullable: false),
        ];
        using var stream = new MemoryStream();
        await using (var writer = await ParquetWriter.CreateAsync(new ParquetSchema(fields), stream))
        {
            for (int i = 0; i < 2; i++)
            {
                using var group = writer.CreateRowGroup();
                await group.WriteAsync<double>(fields[0], new double?[] { 1.5, null });
                await group.WriteAsync<long>(fields[1], new long[] { 9007199254740993, 7 });
                await group.WriteAsync(fields[2], new[] { "Zürich", null });
                await group.WriteAsync<DateTime>(fields[3], new[] { DateTime.UnixEpoch.AddDays(19753.75), DateTime.UnixEpoch });
                await group.WriteAsync<long>(fields[4], new long[] { 27_000_000_000, 0 });
            }
        }
        return stream.ToArray();
    }

    private static byte[] Workbook()
    {
        const string Main = "xmlns='http://schemas.openxmlformats.org/spreadsheetml/2006/main'";
        const string Relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        static string Row(int number, params string[] cells) => $"<row r='{number}'>" + string.Concat(cells.Select((cell, i) =>
            $"<c r='{(char)('A' + i)}{number}' "
                + (cell is ['<', ..] ? $"s='{Math.Max(0, i - 1)}'>{cell}" : $"t='inlineStr'><is><t>{cell}</t></is>") + "</c>")) + "</row>";

        using var stream = new MemoryStream();
        using (var zip = new ZipArchive(stream, ZipArchiveMode.Create))
        {
            void Add(string name, string xml)
            {
                using var writer = new StreamWriter(zip.CreateEntry("xl/" + name).Open());
                writer.Write(xml);
            }

            Add("workbook.xml", $"<workbook {Main} xmlns:r='{Relations}'><sheets><sheet name='Visits' sheetId='1' r:id='s1'/>"
                + "<sheet name='Other' sheetId='2' r:id='s2'/></sheets></workbook>");
            Add("_rels/workbook.xml.rels", "<Relationships xmlns='http://schemas.openxmlformats.org/package/2006/relationships'>"
                + "<Relationship Id='s1' Target='worksheets/sheet1.xml'/><Relationship Id='s2' Target='worksheets/sheet2.xml'/>"
                + "</Relationships>");
            Add("styles.xml", $"<styleSheet {Main}><cellXfs><xf numFmtId='0'/><xf numFmtId='14' applyNumberFormat='1'/>"
                + "<xf numFmtId='20' applyNumberFormat='1'/></cellXfs></styleSheet>");
            Add("worksheets/sheet1.xml", $"<worksheet {Main}><sheetData>" + Row(1, "A study") + Row(3, "town", "y", "day", "clock")
                + Row(4, "a, \"b\"\nc", "<v>1.234</v>", "<v>45322</v>", "<v>0.3125</v>")
                + Row(5, "Zürich", "NA", "<v>45323</v>", "<v>0.75</v>") + "</sheetData></worksheet>");
            Add("worksheets/sheet2.xml", $"<worksheet {Main}><sheetData>{Row(1, "z")}{Row(2, "<v>9</v>")}</sheetData></worksheet>");
        }
        return stream.ToArray();
    }
}
