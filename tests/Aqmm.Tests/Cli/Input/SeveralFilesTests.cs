using System.Globalization;
using Aqmm.Cli.Input;
using CsCheck;
using static Aqmm.Tests.Cli.Input.ParquetTests;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Cli.Input;

public sealed class SeveralFilesTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void However_a_file_is_cut_into_parts_it_gives_the_same_table()
    {
        // Some parts have so many distinct numbers that they keep no text, and only some show the type of a column.
        const string Header = "y,grade,late,day\n";
        string[] rows = [.. Enumerable.Range(0, 6000).Select(i => string.Create(
            CultureInfo.InvariantCulture,
            $"{(i % 97 == 0 ? "NA" : i / 8.0)},{(i < 900 ? "K" : i % 3)},{(i < 5000 ? "" : $"v{i % 2}")},"
            + $"{1 + (i / 400)}/02/2024\n"))];
        Table whole = Read(Header + string.Concat(rows));
        Gen.Int[0, rows.Length].Array[1, 6].Sample(
            cuts =>
            {
                int[] ends = [0, .. cuts.Order(), rows.Length];
                Table joined = Load(new(), [.. ends[1..].Select((end, i) =>
                    _folder.Write($"{i}.csv", Header + string.Concat(rows[ends[i]..end])))]);
                foreach (string name in whole.ColumnNames)
                {
                    Assert.Equal(whole.Column(name).IsNumeric, joined.Column(name).IsNumeric);
                    Assert.Equal(whole.Column(name).Levels(), joined.Column(name).Levels());
                }

                Assert.Equal(whole.Numbers("y"), joined.Numbers("y"));
                Assert.Equal(whole.Numbers("day"), joined.Numbers("day"));
            },
            seed: "0000000000011",
            iter: 25,
            threads: 1);
    }

    [Fact]
    public void Files_may_differ_in_format_decimal_mark_and_order_of_columns()
    {
        _folder.Write("a.csv", "y,id\n1.5,1\n");
        _folder.Write("b.csv", "id;y\n2;1.002,5\n");
        Parquet("c.parquet", Stored.Of("y", [3.5]), Stored.Of("id", [1]));
        _folder.Write("_SUCCESS", "");
        _folder.Write("README.md", "About the study");
        Table table = Load(new(), _folder.Root);
        Assert.Equal([1.5, 1002.5, 3.5], table.Numbers("y"));
        Assert.Equal("1|2|1", table.Column("id").Levels());
        Assert.Contains("README.md", table.Notes[0], StringComparison.Ordinal);
        Assert.Equal([1.5, 1002.5], Load(new(), _folder["*.csv"]).Numbers("y"));
    }

    [Fact]
    public void Typed_files_must_agree_but_an_empty_column_has_no_say()
    {
        string numbers = Parquet("a", Stored.Of("id", [9007199254740993L])),
        text = Parquet("b", Stored.Of("id", ["x"]));
        string empty = Parquet("c", Stored.Of<string?>("id", [null])), none = Parquet("d", Stored.Of<bool>("id", []));
        Assert.Equal("?|9007199254740993", Load(new(), none, empty, numbers).Column("id").Levels());
        Assert.True(Load(new(), empty, numbers).Column("id").IsNumeric);
        Refuses(() => Load(new(), numbers, text), $"{text}: column 'id' holds text", "numbers", "--text");
        Assert.Equal("9007199254740993|x", Load(new() { TextColumns = ["id"] }, numbers, text).Column("id").Levels());
        Refuses(() => Load(new(), none, _folder.Write("e", "id\n")), "None of the 2");
    }

    [Fact]
    public void Partition_folders_are_columns()
    {
        foreach (string site in new[] { "Bath", "New%20York" })
        {
            Directory.CreateDirectory(_folder[$"site={site}/wave=2"]);
            Parquet($"site={site}/wave=2/part-0.parquet", Stored.Of("y", [site.Length, 0]));
        }

        Table table = Load(new(), _folder.Root);
        Assert.Equal("Bath|Bath|New York|New York", table.Column("site").Levels());
        Assert.Equal([2, 2, 2, 2], table.Numbers("wave"));
        Assert.False(Load(new() { TextColumns = ["wave"], Only = ["wave"] }, _folder.Root).Column("wave").IsNumeric);
    }

    [Fact]
    public void A_mistake_names_its_file()
    {
        string first = _folder.Write("a.csv", "y,x\n1,2\n3,4\n"), bad = _folder.Write("b.csv", "y,x\n5,6\n\noops,7\n");
        Refuses(() => Load(new(), first, bad).Numbers("y"), "'oops'", $"line 4 of {bad}");
        string other = _folder.Write("c.csv", "y,z\n1,2\n");
        Refuses(
            () => Load(new() { Only = ["y"] }, first, other), $"Cannot read {other}", first, "lacks 'x' and adds 'z'");
        Refuses(() => Load(new(), _folder.Root, first), "a.csv is named twice");
        Refuses(() => Load(new(), Directory.CreateDirectory(_folder["empty"]).FullName), "has no data files");
    }

    [Fact]
    public void Every_command_gives_for_a_folder_what_it_gives_for_one_file()
    {
        string[] lines = ToolRun.Passing("simulate", "paper", "--clusters", "30").Lines;
        string whole = _folder.Write("whole.csv", string.Join('\n', lines));
        string parts = Directory.CreateDirectory(_folder["parts"]).FullName;
        foreach ((int i, string[] rows) in lines[1..].Chunk(77).Index())
            _folder.Write($"parts/{i}.csv", string.Join('\n', [lines[0], .. rows]));
        string[] model = ["--formula", "y ~ s(x1) + x3 + (1 | id)", "--json"];
        string[] resample = ["--replicates", "10", "--json"];
        Assert.Equal(Run(["fit", whole, .. model, "--out", _folder["m"]]), Run(["fit", parts, .. model]));
        Assert.Equal(Run(["fit", whole, .. model]), Run(["fit", .. Directory.GetFiles(parts).Order(), .. model]));
        Assert.Equal(Run("predict", _folder["m"], whole), Run("predict", _folder["m"], parts));
        Assert.Equal(
            Run(["bootstrap", _folder["m"], whole, .. resample, "--out", _folder["b1"]]),
            Run(["bootstrap", _folder["m"], parts, .. resample, "--out", _folder["b2"]]));
        Assert.Empty(ToolRun.Passing("report", _folder["m"], parts, "--out", _folder["page.html"]).Error);
        Assert.Equal(2, ToolRun.Of("predict", _folder["m"], parts, "--out", _folder["parts/1.csv"]).Status);

        static string Run(params string[] args) => ToolRun.Passing(args).Output;
    }

    private static Table Load(CsvOptions options, params string[] words) =>
        DataFiles.Read(words, options, null, CancellationToken.None);

    private string Parquet(string name, params Stored[] columns)
    {
        File.WriteAllBytes(_folder[name], Write(columns));
        return _folder[name];
    }
}
