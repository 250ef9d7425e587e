using System.Globalization;
using Aqmm.Cli;
using Aqmm.Cli.Output;
using Aqmm.Tests.Cli;
using Aqmm.Tests.Cli.Mpi;
using ParquetSharp;

namespace Aqmm.Tests.ManyOutcomes;

public sealed class EachCommandTests : IDisposable
{
    private const string Formula = "y ~ age + sex + (1 | site)";

    private readonly ScratchFolder _folder = new();

    public EachCommandTests() =>
        ToolRun.Passing("simulate", "sites", "--clusters", "6", "--size", "30", "--outcomes", "4", "--out", Data);

    private string Data => _folder["data.csv"];

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void One_table_comes_out_and_summary_gives_it_again()
    {
        ToolRun run = Fit("--out", _folder["set"], "--notes", _folder["notes.csv"]);
        Assert.Equal((0, "column,tau,term,estimate,stdError,lower,upper,pValue,pAdjusted"), (run.Status, run.Lines[0]));
        Assert.Equal(1 + (4 * 2 * 4), run.Lines.Length);
        Assert.StartsWith("roi_1,0.2,sex,,,,,0.", run.Lines[4]);
        Assert.Equal(run, ToolRun.Of("summary", _folder["set"]));
        Assert.Equal(4, File.ReadLines(_folder["notes.csv"]).Count(line => line.Contains(",few-clusters,")));
        Assert.Equal("", Fit("--table", _folder["table.csv"]).Output);
        Assert.Equal(run.Output, File.ReadAllText(_folder["table.csv"]));
        Assert.Equal(4, Directory.GetFiles(_folder.Root).Length);
    }

    [Fact]
    public void Names_stay_text_and_a_failure_gives_status_3()
    {
        string[] lines = File.ReadAllLines(Data);
        lines[0] = "site,age,sex,../up,=1+1,\"a`b, ~c\",y";
        File.WriteAllLines(Data, lines.Select((line, row) => line + (row == 0 ? ",blank" : ",")));
        ToolRun run =
            ToolRun.Of("fit", Data, "--formula", Formula, "--each", "y=*", "--tau", "0.2,0.8", "--out", _folder["set"]);
        Assert.Equal(ExitCode.NotConverged, run.Status);
        Assert.Contains("Could not fit 1 column ('blank'). It is empty.", run.Error);
        Assert.Equal(
            ["../up", "'=1+1", "\"a`b, ~c\"", "y"],
            run.Lines[1..].Select(line => line[..line.IndexOf(",0.", StringComparison.Ordinal)]).Distinct());
        Assert.Equal([Data, _folder["set"]], Directory.GetFileSystemEntries(_folder.Root).Order());
        Assert.Contains(",../up_z,", ToolRun.Passing("predict", _folder["set"], Data, "--centile").Lines[0]);
    }

    [Theory]
    [InlineData("--level", "population", "--centile")]
    [InlineData("--centile", "--calibration", "predictive", "--history", "history.csv")]
    public void Predictions_are_those_of_the_single_fit_under_the_columns_name(params string[] words)
    {
        string[] moved = [.. File.ReadLines(Data).Take(21).Select(line => line.Replace("site1", "new"))];
        File.WriteAllLines(_folder["history.csv"], moved[..11]);
        File.WriteAllLines(_folder["new.csv"], [moved[0], .. moved[11..]]);
        words = Array.ConvertAll(words, word => word == "history.csv" ? _folder[word] : word);
        Fit("--out", _folder["set"]);
        ToolRun.Passing("fit", Data, "--formula", "roi_3" + Formula[1..], "--tau", "0.2,0.8", "--out", _folder["one"]);
        Table Predict(string model) => Table.ReadCsv(
            _folder.Write(
                "out.csv", ToolRun.Passing(["predict", _folder[model], _folder["new.csv"], .. words]).Output));
        (Table alone, Table all) = (Predict("one"), Predict("set"));
        Assert.All(["q0.2", "q0.8", "centile", "z"], name => Assert.Equal(
            Enumerable.Range(0, 10).Select(alone.Column(name).Text), Enumerable.Range(0, 10)
                .Select(all.Column($"roi_3_{name}").Text)));
    }

    [Fact]
    public void An_outcome_that_new_data_lack_has_quantiles_and_one_with_a_bad_cell_stops_nothing()
    {
        Fit("--out", _folder["set"]);
        string rows = _folder.Write("new.csv", "site,age,sex,ROI_1,roi_2,roi_3\nsite1,40,male,5,5,high\n");
        ToolRun run = ToolRun.Of("predict", _folder["set"], rows, "--centile");
        Assert.Equal(ExitCode.NotConverged, run.Status);
        Assert.Equal(["roi_1_z", "roi_2_z"], run.Lines[0].Split(',').Where(name => name.EndsWith('z')));
        Assert.EndsWith("roi_4_q0.2,roi_4_q0.8", run.Lines[0]);
        Assert.Contains("Could not predict 1 column ('roi_3'). Column 'roi_3' has 'high' on line 2", run.Error);
    }

    [Fact]
    public void Among_many_columns_a_factor_is_still_a_factor()
    {
        string[] lines = File.ReadAllLines(Data);
        File.WriteAllLines(Data, lines.Select((line, row) => line + (row == 0 ? ",x_grade,x_gene,x_count"
            : $",{(row % 4 == 0 ? "K" : row % 4)},{"ab"[row % 2]},{(row % 9 == 0 ? "NA" : row % 3)}")));
        ToolRun run = ToolRun.Passing("fit", Data, "--formula", "roi_1 ~ x", "--each", "x=x_*");
        Assert.Equal(
            "x_grade:x2 x_grade:x3 x_grade:xK x_grade:x x_gene:xb x_gene:x x_count:x",
            string.Join(' ', run.Lines[1..].Select(line => line.Split(',')).Where(cells => cells[2][0] == 'x')
                .Select(cells => $"{cells[0]}:{cells[2]}")));
    }

    [Fact]
    public void Parquet_is_read_by_columns_and_gives_the_table_of_the_CSV()
    {
        string[][] cells = [.. File.ReadLines(Data).Select(line => line.Split(','))];
        bool IsText(int i) => cells[0][i] is "site" or "sex";
        Column[] columns =
            [.. cells[0].Select((name, i) => IsText(i) ? new Column<string>(name) : (Column)new Column<double>(name))];
        using (var file = new ParquetFileWriter(_folder["data.parquet"], columns))
        {
            using RowGroupWriter group = file.AppendRowGroup();
            for (int i = 0; i < columns.Length; i++)
            {
                string[] own = Array.ConvertAll(cells[1..], row => row[i]);
                using LogicalColumnWriter writer = group.NextColumn().LogicalWriter();
                (writer as LogicalColumnWriter<string>)?.WriteBatch(own);
                (writer as LogicalColumnWriter<double>)?.WriteBatch(
                    Array.ConvertAll(own, cell => double.Parse(cell, CultureInfo.InvariantCulture)));
            }

            file.Close();
        }

        Assert.Equal(
            Fit(), ToolRun.Of(
                "fit", _folder["data.parquet"], "--formula", Formula, "--each", "y=roi_*", "--tau", "0.2,0.8"));
    }

    [Fact]
    public void A_file_may_have_a_hundred_thousand_columns()
    {
        string Line(Func<int, string> cell) => string.Join(',', Enumerable.Range(0, 100_001).Select(cell));
        File.WriteAllLines(
            Data, [Line(i => $"c{i}"), .. Enumerable.Range(0, 12)
                .Select(row => Line(i => $"{(row * row * (i + 1)) % 97}"))]);
        Assert.Equal(
            1 + (11 * 2), ToolRun.Passing("fit", Data, "--formula", "y ~ c0", "--each", "y=c9999*", "--method", "mean")
                .Lines.Length);
    }

    [Fact]
    public async Task Ranks_give_the_table_and_the_file_of_one_process()
    {
        string[] launcher = MpiRun.Launcher(MpiRun.Mpich);
        ToolRun alone = Fit("--out", _folder["alone"]);
        (int status, string output, string error) = await MpiRun.In(_folder,
        [
            .. launcher, "-n", "2", .. MpiRun.Tool, "fit", Data, "--formula", Formula, "--each", "y=roi_*",
            "--tau", "0.2,0.8", "--out", "ranks", "--mpi",
        ]);
        Assert.Equal((0, alone.Error, alone.Lines.Length), (status, error, output.Count(letter => letter == '\n')));
        Close.All(
            ModelSet.Load(_folder["alone"]).Results.Select(own => own.PValue!.Value),
            ModelSet.Load(_folder["ranks"]).Results.Select(own => own.PValue!.Value),
            1e-6);
        Assert.Empty(Directory.GetFiles(_folder.Root, "*.outcomes"));
    }

    [Theory]
    [InlineData("takes a name and a pattern", "--each", "roi_*")]
    [InlineData("can vary one name", "--each", "y=roi_1", "--each", "age=roi_2")]
    [InlineData("--json is for one model", "--each", "y=roi_*", "--json")]
    [InlineData("--table is for --each", "--table", "t.csv")]
    public void Options_that_do_not_go_together_are_refused(string message, params string[] words)
    {
        ToolRun run = ToolRun.Of(["fit", Data, "--formula", Formula, .. words]);
        Assert.Equal(ExitCode.BadInput, run.Status);
        Assert.Contains(message, run.Error);
    }

    [Theory]
    [InlineData(1, 10, 90, "")]
    [InlineData(4, 10, 90, ", about 36 s left")]
    [InlineData(4, 1, 90, ", about 6 min left")]
    [InlineData(60, 1, 150, ", about 2.5 h left")]
    public void The_time_left_follows_the_pace(int seconds, int made, int left, string shown) =>
        Assert.Equal(shown, ProgressLine.TimeLeft(TimeSpan.FromSeconds(seconds), made, left));

    private ToolRun Fit(params string[] words) =>
        ToolRun.Of(["fit", Data, "--formula", Formula, "--each", "y=roi_*", "--tau", "0.2,0.8", .. words]);
}
