using System.IO.Compression;
using static Aqmm.Tests.Cli.Input.Files;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Cli.Input;

public class WorkbookTests
{
    private static readonly Book Visits = new(
        "A study",
        "",
        "town|y|day|clock",
        "a, \"b\"\nc|0:1.234|14:45322|20:0.3125",
        "Zürich|NA|14:45323|20:0.75");

    [Theory]
    [InlineData(false, "xl/", true)]
    [InlineData(false, "xl/", false)]
    [InlineData(true, "xl/", true)]
    [InlineData(false, "", true)]
    [InlineData(true, "my books/one/", true)]
    public void A_sheet_is_read_below_its_title_in_either_dialect_and_any_folder(
        bool strict, string folder, bool seekable)
    {
        Table table = Open((Visits with { Strict = strict, Folder = folder }).Bytes(), seekable: seekable);
        Assert.Equal([1.234, double.NaN], table.Numbers("y"));
        Assert.Equal("a, \"b\"\nc|Zürich", table.Column("town").Levels());
        Assert.Equal([19753, 19754], table.Numbers("day"));
        Assert.Equal([7.5, 18], table.Numbers("clock"));
        Assert.Equal("row 5 of sheet 'Visits' in data", table.Place(1));
        Assert.Contains("--sheet", table.Notes[0], StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("true", 1462)]
    [InlineData("1", 1462)]
    [InlineData("false", 0)]
    [InlineData("0", 0)]
    public void Dates_follow_the_workbooks_calendar(string date1904, int shift)
    {
        var book = new Book("day|japanese|clock|chinese", "14:45322|58:45322|20:0.75|32:0.75") { Date1904 = date1904 };
        Table table = Open(book.Bytes());
        Assert.Equal([19753 + shift, 19753 + shift, 18, 18], table.ColumnNames.Select(name => table.Numbers(name)[0]));
    }

    [Fact]
    public void Strict_dates_are_written_in_ISO_8601()
    {
        var book = new Book(
            "day|at|clock|dated|span",
            "14:d2024-01-31|22:d2024-01-31T18:00:00.000|20:d07:30:00.000|20:d1899-12-31T07:30:00|46:dPT30H30M0.000S");
        Table table = Open((book with { Strict = true }).Bytes());
        Assert.Equal([19753, 19753.75, 7.5, 7.5, 30.5], table.ColumnNames.Select(name => table.Numbers(name)[0]));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_merged_cell_fills_its_rows_but_a_merged_title_is_no_header(bool strict)
    {
        var book = new Book("A study", "site|id|y", "Bath|0:1|0:5", "||0:6", "|0:2|0:7", "York||0:8", "|0:3|0:9")
        {
            Merged = ["A1:C1", "A3:A5", "B3:B4", "A6:A7"],
            Strict = strict,
        };
        Table table = Open(book.Bytes());
        Assert.Equal("Bath|Bath|Bath|York|York", table.Column("site").Levels());
        Assert.Equal("1|1|2|?|3", table.Column("id").Levels());
        Assert.Contains(table.Notes, note => note.Contains("3 merged cells", StringComparison.Ordinal));
    }

    [Fact]
    public void Sheets_are_chosen_by_name_or_number()
    {
        Assert.Equal([9], Open(Visits.Bytes(), "other").Numbers("z"));
        Assert.Equal([9], Open(Visits.Bytes(), "2").Numbers("z"));
        Refuses(() => Open(Visits.Bytes(), "3"), "'Visits', 'Other'");
        Refuses(() => Open("a\n1\n"u8.ToArray(), "1"), "--sheet");
    }

    [Theory]
    [InlineData("xl/workbook.bin", "xlsb")]
    [InlineData("content.xml", "OpenDocument")]
    [InlineData("visits.csv", "Unpack")]
    public void A_sound_archive_of_another_kind_is_named(string part, string advice)
    {
        using var bytes = new MemoryStream();
        using (var archive = new ZipArchive(bytes, ZipArchiveMode.Create))
        {
            archive.CreateEntry(part);
            using var links = new StreamWriter(archive.CreateEntry("_rels/.rels").Open());
            links.Write(part[..2] == "xl" ? $"<a><b Type='/officeDocument' Target='{part}'/></a>" : "<a/>");
        }

        Refuses(() => Open(bytes.ToArray()), advice);
    }

    [Fact]
    public void A_damaged_file_is_refused()
    {
        byte[] bytes = Visits.Bytes();
        for (int length = 8; length < bytes.Length; length += 97)
            Refuses(() => Open(bytes[..length]), "workbook");
    }

    /// <summary>
    /// Bars part the cells. FORMAT:VALUE is a number in a built-in format, or a date if it starts with d.
    /// </summary>
    private sealed record Book(params string[] Rows)
    {
        public bool Strict { get; init; }

        public string Folder { get; init; } = "xl/";

        public string Date1904 { get; init; } = "0";

        public string[] Merged { get; init; } = [];

        public byte[] Bytes()
        {
            string main = Strict
                ? "xmlns='http://purl.oclc.org/ooxml/spreadsheetml/main'"
                : "xmlns='http://schemas.openxmlformats.org/spreadsheetml/2006/main'";
            string links = Strict
                ? "http://purl.oclc.org/ooxml/officeDocument/relationships"
                : "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
            List<string> strings = [];
            using var stream = new MemoryStream();
            using (var zip = new ZipArchive(stream, ZipArchiveMode.Create))
            {
                string folder = Folder.Replace(" ", "%20", StringComparison.Ordinal);
                Add("_rels/.rels", Links(("officeDocument", folder + "book.xml")));
                Add(folder + "_rels/book.xml.rels", Links(
                    ("worksheet", "sheets/../a.xml"), ("worksheet", "/b.xml"), ("styles", "look.xml"),
                    ("sharedStrings", "t.xml")));
                Add(folder + "book.xml",
                    $"<workbook {main} xmlns:r='{links}'><workbookPr date1904='{Date1904}'/><sheets>"
                    + "<sheet name='Visits' sheetId='1' r:id='r0'/><sheet name='Other' sheetId='2' "
                        + "r:id='r1'/></sheets></workbook>");
                Add(folder + "a.xml", Sheet(Rows, Merged));
                Add("b.xml", Sheet(["z", "0:9"], []));
                Add(folder + "t.xml",
                    $"<sst {main}>{Join(strings, (text, _) => $"<si><t xml:space='preserve'>{text}</t></si>")}</sst>");
                Add(folder + "look.xml", $"<styleSheet {main}><cellXfs>"
                    + $"{Join(Enumerable.Range(0, 60), (id, _) => $"<xf numFmtId='{id}'/>")}</cellXfs></styleSheet>");

                void Add(string name, string xml)
                {
                    using var writer = new StreamWriter(zip.CreateEntry(name).Open());
                    writer.Write(xml);
                }
            }

            return stream.ToArray();

            string Links(params (string Type, string Target)[] targets) =>
                "<Relationships xmlns='http://schemas.openxmlformats.org/package/2006/relationships'>"
                + Join(targets, (link, i) =>
                    $"<Relationship Id='r{i}' Type='{links}/{link.Type}' Target='{link.Target}'/>")
                + "</Relationships>";

            string Sheet(string[] rows, string[] merged) =>
                $"<worksheet {main}><cols><col min='1' max='1'/></cols><sheetData>"
                + Join(rows, (row, i) => $"<row r='{i + 1}'>"
                    + Join(row.Split('|'), (cell, j) => Cell(cell, $"{(char)('A' + j)}{i + 1}")) + "</row>")
                + $"</sheetData><mergeCells>{Join(merged, (range, _) => $"<mergeCell ref='{range}'/>")}"
                + "</mergeCells></worksheet>";

            string Cell(string cell, string place)
            {
                strings.Add(cell);
                return cell.Split(':', 2) switch
                {
                    [""] => "",
                    [var format, ['d', .. var date]] => $"<c r='{place}' s='{format}' t='d'><v>{date}</v></c>",
                    [var format, var number] => $"<c r='{place}' s='{format}'><v>{number}</v></c>",
                    _ => $"<c r='{place}' t='s'><v>{strings.Count - 1}</v></c>",
                };
            }
        }

        private static string Join<T>(IEnumerable<T> items, Func<T, int, string> spell) =>
            string.Concat(items.Select(spell));
    }
}
