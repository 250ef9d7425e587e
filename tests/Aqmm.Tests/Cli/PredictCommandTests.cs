using Aqmm.Tests.Models;

namespace Aqmm.Tests.Cli;

public sealed class PredictCommandTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public PredictCommandTests() => new QuantileModel(KnownModels.Lines).Save(_folder["m"]);

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void The_input_s_cells_come_first_as_they_were_written() => Assert.Equal(
        ["code,x,g,remark,q0.9,q0.1,q0.5", "007,1.50,a,\"one, \"\"two\"\"\",16.5,9.5,13", "008,NA,b,,,,"],
        Predict("code,x,g,remark\n007,1.50,a,\"one, \"\"two\"\"\"\n008,NA,b,\n").Lines);

    [Fact]
    public void Intervals_and_centiles_have_their_promised_names()
    {
        string[] lines = Predict("x,g,y\n0,a,10\n0,a,99\n", "--interval", "0.9", "--centile").Lines;
        Assert.Equal("x,g,y,q0.9,q0.1,q0.5,q0.9_lower,q0.9_upper,q0.1_lower,q0.1_upper,q0.5_lower,q0.5_upper,centile,z,centile_outside", lines[0]);
        Assert.EndsWith(",50,0,", lines[1]);
        Assert.EndsWith(",above", lines[2]);
    }

    [Fact]
    public void A_history_narrows_the_population_s_range_and_is_never_overwritten()
    {
        KnownModels.Growth.Save(_folder["m"]);
        File.WriteAllText(_folder["past.csv"], "id,sex,age,height\nnew,male,8,135\nnew,male,9,140\n");
        string[] Words(params string[] more) => ["predict", _folder["m"], _folder["now.csv"], .. more];
        double[] Quantiles(params string[] more) => [.. ToolRun.Passing(Words(more)).Lines[1].Split(',')[3..]
            .Select(cell => double.Parse(cell, System.Globalization.CultureInfo.InvariantCulture))];
        File.WriteAllText(_folder["now.csv"], "id,sex,age\nnew,male,10\n");
        double[] chart = Quantiles("--level", "population"), told = Quantiles("--history", _folder["past.csv"]);
        Assert.InRange(told[2] - told[0], 1, 0.8 * (chart[2] - chart[0]));
        Assert.Equal(2, ToolRun.Of(Words("--history", _folder["past.csv"], "--out", _folder["past.csv"])).Status);
    }

    [Fact]
    public void A_result_keeps_its_name_and_the_input_s_column_is_renamed_aloud()
    {
        ToolRun run = Predict("x,g,q0.5,q0.5_input\n0,a,7,8\n");
        Assert.Equal(["x,g,q0.5_input_input,q0.5_input,q0.9,q0.1,q0.5", "0,a,7,8,12,8,10"], run.Lines);
        Assert.Contains("q0.5 is written as q0.5_input_input", run.Error);
    }

    [Fact]
    public void Text_is_kept_from_running_in_a_spreadsheet_and_numbers_stay_numbers()
    {
        ToolRun run = Predict("x,g,=h\n-1.5,a,=1+1\n+1,a,@SUM(A1)\n-1e0,a,-2+3\n0,a,-1.5\n0,a,-\n0,a, =1\n");
        Assert.Equal(
            ["x|'=h", "-1.5|'=1+1", "+1|'@SUM(A1)", "-1e0|'-2+3", "0|-1.5", "0|-", "0|' =1"],
            run.Lines.Select(line => line.Split(',')).Select(cells => $"{cells[0]}|{cells[2]}"));
        Assert.Contains("apostrophe before 5 cells in =h", run.Error);
    }

    [Fact]
    public void Decimal_commas_become_points_so_that_the_file_has_one_mark()
    {
        ToolRun run = Predict("x;g;cost\n-1,5;a;1.234\n0,5;a;2.000,5\n", "--decimal", "comma");
        Assert.Equal(["-1.5,a,1234,7.5,6.5,7", "0.5,a,2000.5,13.5,8.5,11"], run.Lines[1..]);
        Assert.Contains("Numbers in x and cost are written with a decimal point", run.Error);
    }

    [Fact]
    public void Many_rows_come_out_in_order()
    {
        IEnumerable<int> x = Enumerable.Range(0, 40_000);
        Assert.Empty(Predict("x,g\n" + string.Concat(x.Select(i => $"{i},a\n")), "--out", _folder["out.csv"]).Output);
        Assert.Equal(
            x.Select(i => $"{i},a,{12 + (3 * i)},{8 + i},{10 + (2 * i)}"), File.ReadLines(_folder["out.csv"]).Skip(1));
    }

    [Fact]
    public void A_refusal_leaves_the_old_output()
    {
        string old = _folder.Write("out.csv", "old");
        ToolRun run = ToolRun.Of("predict", _folder["m"], _folder.Write("d.csv", "x,g\n1,a\n1,c\n"), "--out", old);
        Assert.Equal((2, "old"), (run.Status, File.ReadAllText(old)));
        Assert.Contains("line 3 of d.csv", run.Error);
    }

    private ToolRun Predict(string csv, params string[] more) =>
        ToolRun.Passing(["predict", _folder["m"], _folder.Write("d.csv", csv), "--level", "0", .. more]);
}
