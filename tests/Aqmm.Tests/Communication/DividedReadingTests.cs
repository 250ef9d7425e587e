using System.IO.Compression;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Data.Shares;
using CsCheck;
using ParquetSharp;
using Encoding = System.Text.Encoding;

namespace Aqmm.Tests.Communication;

public sealed class DividedReadingTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void A_file_is_cut_between_rows_whatever_its_cells_hold()
    {
        Gen<string> cell =
            Gen.OneOfConst("a", "é", "", "\"x\n7,y\n8,z\"", "\"\n\"", "\"say \"\"hi\"\"\n\"", "5\"", "\",\"");
        Gen.Select(cell.Array[3, 40], Gen.OneOfConst("\n", "\r\n", "\r"), Gen.Int[2, 9], Gen.Bool).Sample(
            (cells, end, ranks, ragged) =>
            {
                IEnumerable<string> rows =
                    cells.Select((text, row) => $"{row},{text}" + (ragged && row == 1 ? end : ""));
                string text = "\uFEFFn,text" + end + string.Join(end, rows) + (ragged ? $"{end}Total,x" : end);
                AssertReadsAlike(_folder.Write("data.csv", text), ranks, new() { Separator = ',' });
            },
            seed: "0000000000bb",
            iter: 60,
            threads: 1);
    }

    [Theory]
    [InlineData("1", "word")]
    [InlineData("NA", "2020-01-05")]
    [InlineData("01/02/2020", "01/13/2020")]
    [InlineData("\"1,234\"", "\"1,5\"")]
    [InlineData("male", "Male")]
    [InlineData("Total", "b")]
    public void The_last_rows_settle_the_type_on_every_rank(string early, string late)
    {
        string[] lines =
            ["v,n", .. Enumerable.Repeat($"{early},1", 60), .. Enumerable.Repeat($"{late},2", 9), $"{early},3"];
        AssertReadsAlike(_folder.Write("data.csv", string.Join('\n', lines)), 4);
    }

    [Fact]
    public void A_folder_of_every_kind_of_file_reads_as_on_one_process()
    {
        string Rows(char separator, string half) => $"n{separator}g\n"
            + string.Concat(Enumerable.Range(0, 300).Select(row => $"{row}{half}{separator}g{row % 7}\n"));
        _folder.Write("a.csv", Rows(',', ".5"));
        _folder.Write("b.csv", "g,n\n");
        _folder.Write("c.csv", Rows(';', ",5"));
        File.WriteAllText(_folder["d.csv"], Rows('\t', ""), Encoding.Unicode);
        using (var packed = new GZipStream(File.Create(_folder["e.csv.gz"]), CompressionLevel.NoCompression))
            packed.Write(Encoding.UTF8.GetBytes(Rows(',', "")));
        SaveParquet(_folder["f.parquet"]);
        foreach (int ranks in new[] { 2, 3, 11 })
            AssertReadsAlike(_folder.Root, ranks);
    }

    [Fact]
    public void Each_rank_reads_its_own_row_groups()
    {
        SaveParquet(_folder["data.parquet"]);
        AssertReadsAlike(_folder["data.parquet"], 8);
        Assert.Equal([100, 100, 100], ThreadRanks.Run(3, comm => Visits.Read(_folder["data.parquet"], comm).RowCount));
    }

    [Theory]
    [InlineData("p1,s1,r1,drug,30,O.5,1,2,1,1")]
    [InlineData("p1,s1,r1,drug,30")]
    [InlineData("p1,s1,r1,\"drug,30,0.5,1,2,1,1")]
    public void A_bad_line_on_a_later_rank_is_named_on_all(string line)
    {
        string[] rows = Visits.Rows(2);
        string path = Visits.Save(_folder["data.csv"], [.. rows[..600], line, .. rows[600..]]);
        QuantileModel Fit(Communicator comm) => QuantileModel.Fit("y ~ x + (1 | id)", Visits.Read(path, comm));
        string alone = Assert.Throws<AqmmException>(() => Fit(Communicator.Alone)).Message;
        Assert.Contains("line 602 of data.csv", alone);
        Assert.EndsWith(alone, ThreadRanks.Refusal(3, Fit));
    }

    [Fact]
    public void Files_whose_columns_differ_are_refused_by_name()
    {
        _folder.Write("a.csv", "x,y\n1,2\n");
        _folder.Write("b.csv", "x,z\n1,2\n");
        Assert.Matches(
            "b.csv: its columns differ .*a.csv.* lacks 'y'",
            ThreadRanks.Refusal(2, comm => Visits.Read(_folder.Root, comm)));
    }

    private static void AssertReadsAlike(string path, int ranks, CsvOptions? options = null)
    {
        Table whole = Visits.Read(path, Communicator.Alone, options);
        Table[] shares = ThreadRanks.Run(ranks, comm => DividedColumn.Apart(Visits.Read(path, comm, options)));
        Assert.Equal(Describe(whole), shares.SelectMany(Describe));
        Assert.All(shares, share => Assert.Equal(whole.Notes.Order(), share.Notes.Order()));
    }

    private static IEnumerable<string> Describe(Table table) => Enumerable.Range(0, table.RowCount).Select(row =>
        table.Place(row) + string.Concat(table.ColumnNames.Select(table.Column).Select(column =>
            column.IsNumeric ? $"|{column.Numbers()[row]} {column.Unit}" : $"|'{column.Labels()[row]}'")));

    private static void SaveParquet(string path)
    {
        using var file = new ParquetFileWriter(path, [new Column<double>("n"), new Column<string>("g")]);
        for (int group = 0; group < 6; group++)
        {
            using RowGroupWriter writer = file.AppendRowGroup();
            using (LogicalColumnWriter<double> numbers = writer.NextColumn().LogicalWriter<double>())
                numbers.WriteBatch([.. Enumerable.Range(50 * group, 50).Select(row => row / 4.0)]);
            using LogicalColumnWriter<string> labels = writer.NextColumn().LogicalWriter<string>();
            labels.WriteBatch([.. Enumerable.Repeat($"g{group}", 50)]);
        }

        file.Close();
    }
}
