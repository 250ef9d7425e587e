using System.Text;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Data;

public class LayoutTests
{
    private const string Clean = "town,y,n\nZürich,1.5,3\nBath,-2.25,4\nBath,7,5\n";

    [Theory]
    [InlineData(Clean, 4)]
    [InlineData("\uFEFF" + Clean + "\u001A", 4)]
    [InlineData("town,y,n\r\nZürich,1.5,3\r\n\r\nBath,-2.25,4\nBath,7,5", 5)]
    [InlineData("town,y,n\rZürich,1.5,3\rBath,-2.25,4\rBath,7,5\r", 4)]
    [InlineData("town;y;n\nZürich;1,5;3\nBath;-2,25;4\nBath;7;5\n;;\n;;\n", 4)]
    [InlineData("sep=|\ntown|y|n\nZürich|1.5|3\nBath|-2.25|4\nBath|7|5\n", 5)]
    [InlineData(" Town \t Y\tn\t\nZürich \t 1.5\t3\t\n   \nBath\t-2.25\t4\t\nBath\t7\t5\t\n", 5)]
    [InlineData("town, y, n\n\"Zürich\" , \"1,5\", 3\nBath, \"-2,25\", 4\nBath, 7, 5\n", 4)]
    [InlineData("Study of 12\" pipes\n\n" + Clean, 6)]
    [InlineData("Study,,\n,,\n" + Clean, 6)]
    [InlineData("Exported:,2024-01-31\nBy,the clinic\n# a, b, c\n" + Clean, 7)]
    [InlineData("\"\",\"town\",\"y\",\"n\"\n\"1\",\"Zürich\",1.5,3\n\"2\",\"Bath\",-2.25,4\n\"3\",\"Bath\",7,5\n", 4)]
    [InlineData("\"town\" \"y\" \"n\"\n\"1\" \"Zürich\" 1.5 3\n\"2\" \"Bath\" -2.25 4\n\"3\" \"Bath\" 7 5\n", 4)]
    [InlineData("town\ty\tn\n1\tZürich\t1.5\t3\n2\tBath\t-2.25\t4\n3\tBath\t7\t5\n", 4)]
    [InlineData("town,y,n,\"a\nb\"\nZu\u0308rich,1.5,3,\"c\r\n,\"\"d\"\"\"\nBath,-2.25,4,5\"\nBath,7,5,6\"\n", 6)]
    [InlineData(Clean + "Total,6.25,12\n", 4)]
    public void Every_layout_gives_the_same_table(string text, int lastLine)
    {
        var table = Read(text);
        Assert.Equal("Zürich|Bath|Bath", table.Column("town").Levels());
        Assert.Equal([1.5, -2.25, 7], table.Numbers("y"));
        Assert.Equal([3, 4, 5], table.Numbers("n"));
        Assert.Equal($"line {lastLine} of the data", table.Place(2));
    }

    [Theory]
    [InlineData("Study\n" + Clean, "line 2")]
    [InlineData(Clean + "\nBath,1,1\n", "1 empty row")]
    [InlineData(Clean + "Total,1,1\n", "line 5")]
    [InlineData(Clean + "bath.,1,1\n", "'Bath' and 'bath.' (line 5")]
    [InlineData("a;b\n1,5;2\n", "decimal comma")]
    public void What_is_skipped_or_assumed_is_noted(string text, string note) =>
        Assert.Contains(note, Assert.Single(Read(text).Notes), StringComparison.Ordinal);

    [Fact]
    public void A_clean_file_has_no_notes_and_keeps_its_first_row()
    {
        var table = Read(Clean + "\n\n");
        Assert.Empty(table.Notes);
        Assert.Equal("line 2 of the data", table.Place(0));
        Assert.Equal(["town", "y", "n"], table.ColumnNames);
    }

    [Theory]
    [InlineData("x\n1.5\n2\n")]
    [InlineData("x\n1,5\n2\n")]
    [InlineData("x\n1,5\n2,0\n")]
    [InlineData("\"\",x\n1,1.5\n2,2\n")]
    [InlineData("x,2023,2024\n1.5,1,1\n2,1,1\n")]
    [InlineData("Title\nx,2023,2024\n1.5,1,1\n2,1,1\n")]
    [InlineData("x,,\n1.5,a,b\n2,c,d\n")]
    [InlineData("#,x\n1,1.5\n2,2\n")]
    [InlineData("x,note\n1.5,a;b\n2,c;d\n")]
    [InlineData("x,a,b,c,d\n1.5,,,,\n2,a,b,c,d\n")]
    public void Narrow_and_odd_headers_are_found(string text) => Assert.Equal([1.5, 2], Read(text).Numbers("x"));

    [Fact]
    public void Total_is_a_level_where_it_recurs() =>
        Assert.Equal(4, Read("g,y\nmen,1\nTotal,2\nmen,3\nTotal,4\n").RowCount);

    [Fact]
    public void Stray_quotes_stay_in_their_cells() =>
        Assert.Equal("5\" pipe|6\"|\"Big\" Jim", Read("a,b\n1,5\" pipe\n2,6\"\n3,\"Big\" Jim\n").Column("b").Levels());

    [Theory]
    [InlineData(1200, true)]
    [InlineData(1200, false)]
    [InlineData(1201, true)]
    [InlineData(1201, false)]
    [InlineData(12000, true)]
    [InlineData(1252, false)]
    public void Encodings_are_detected(int codePage, bool marked)
    {
        var encoding = CodePagesEncodingProvider.Instance.GetEncoding(codePage) ?? Encoding.GetEncoding(codePage);
        var table = Read([.. marked ? encoding.GetPreamble() : [], .. encoding.GetBytes(Clean)]);
        Assert.Equal("Zürich|Bath|Bath", table.Column("town").Levels());
        Assert.Equal(codePage == 1252 ? 1 : 0, table.Notes.Count);
    }

    [Fact]
    public void Other_code_pages_need_the_option()
    {
        var cyrillic = CodePagesEncodingProvider.Instance.GetEncoding(1251)!;
        byte[] bytes = cyrillic.GetBytes("town,y\nМосква,1\n");
        Refuses(() => Read(bytes), "line 2", "--encoding");
        Assert.Equal("Москва", Read(bytes, new() { Encoding = cyrillic }).Column("town").Levels());
        Refuses(() => Read([.. Encoding.UTF8.GetBytes(Clean), .. Encoding.Latin1.GetBytes("Zürich,1,1\n")]), "line 5",
            "--encoding");
    }

    [Fact]
    public void Options_overrule_detection()
    {
        var table = Read("a:b\n\"\n1:2\n3:4\n", new() { Separator = ':', SkipLines = 2 });
        Assert.Equal([4], table.Numbers("2"));
        Assert.Equal("line 4 of the data", table.Place(0));
    }

    [Theory]
    [InlineData("", "empty")]
    [InlineData("\n \n,,\n", "empty")]
    [InlineData("a,b\n", "no rows")]
    [InlineData("1,2\n3,4\n", "line 1", "header")]
    [InlineData("a,b,a\n1,2,3\n", "columns 1 and 3", "'a'")]
    [InlineData("a,b,c\n1,2,3\n4,5\n", "line 3", "2 cells", "has 3")]
    [InlineData("a,b,c\n1,2\n3,4\n5,6\n", "line 2", "2 cells", "has 3")]
    [InlineData("a,b\n1,2\n3,4,5\n", "line 3", "3 cells", "has 2")]
    [InlineData("a,b\n1,5,2\n3,4,5\n", "line 2", "3 cells")]
    [InlineData("a;b\n1;2\n3\n4\n5\n", "line 3", "1 cell")]
    [InlineData("a,b\n1,2\n3,\"x\n4,y\n", "line 3", "quote")]
    [InlineData("a,b\n1,\"x\n2,\"y\"\n3,\"z\n", "line 2", "quote")]
    [InlineData("\"a,b\n1,2\n", "line 1", "quote")]
    [InlineData("\u007FELF\u0002\u0001\u0001\0\0\0\0\0\0", "binary")]
    [InlineData("PK\u0003\u0004abc", "workbook")]
    public void Broken_files_are_refused(string text, params string[] parts) => Refuses(() => Read(text), parts);

    [Fact]
    public void Limits_are_enforced()
    {
        string huge = new('x', 5 << 20);
        Refuses(() => Read(huge), "line 1", "4 MB");
        Refuses(() => Read($"a,b\n1,2\n3,{huge}\n"), "line 3", "4 MB");
        Refuses(() => Read($"a,b\n1,2\n3,\"\n{huge}\n"), "line 3", "quote");
        Refuses(() => Read("a" + new string(',', 200_000) + "\n"), "200,000 columns");
        Assert.Equal(3 << 20, Read($"a,b\n1,2\n3,{huge[..(3 << 20)]}\n4,5\n").Column("b").Text(1).Length);
    }

    [Fact]
    public void Paths_are_named_in_errors()
    {
        using var folder = new ScratchFolder();
        Refuses(() => Table.ReadCsv(folder.Root), "is a folder");
        Refuses(() => Table.ReadCsv(folder["absent.csv"]), "no file", "absent.csv");
        Assert.Equal("line 3 of data.csv", Table.ReadCsv(folder.Write("data.csv", Clean)).Place(1));
    }

    [Fact]
    public void Gzip_is_read_whole_or_refused()
    {
        byte[] packed = Gzip(Clean);
        Assert.Equal([3, 4, 5, 6], Read([.. packed, .. Gzip("Bath,1,6\n")]).Numbers("n"));
        for (int length = 2; length < packed.Length; length++)
            Refuses(() => Read(packed[..length]), "gzip");
    }

    [Fact]
    public void Columns_are_matched_leniently_but_never_by_guessing()
    {
        var table = Read("Body Mass,x,X,income,z,z\n1,2,3,4,5,6\n", new() { Only = ["body  mass ", "X", "absent"] });
        Assert.Equal([1], table.Numbers("BODY MASS"));
        Assert.Equal([3], table.Numbers("X"));
        Assert.True(table.Has("Income"));
        Assert.False(table.Has("incmoe"));
        Refuses(() => table.Column("incmoe"), "Did you mean 'income'?");
        Refuses(() => table.Column("q"), "The columns are 'Body Mass'");
        Refuses(() => table.Column("x "), "'x' or 'X'");
    }
}
