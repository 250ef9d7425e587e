using System.CommandLine;
using System.Text;
using Aqmm.Cli.Input;
using Aqmm.Tests.Data;
using static Aqmm.Tests.Cli.Input.Files;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Cli.Input;

public class DataFilesTests
{
    [Fact]
    public void Gzip_is_read_from_a_pipe() =>
        Assert.Equal([1, 2], Open(Gzip("PAR1,b\n1,1\n2,2\n"), seekable: false).Numbers("PAR1"));

    [Fact]
    public void Every_option_reaches_the_reader()
    {
        using var folder = new ScratchFolder();
        var encoding = CodePagesEncodingProvider.Instance.GetEncoding(1250)!;
        File.WriteAllBytes(
            folder["data"], encoding.GetBytes("a:b:c:d\ny:day:town:code\n1.234:01/02/2024:Łódź:1\n-999:?:x:2\n"));
        var table = Parse(
            folder["data"],
            "--separator : --decimal comma --encoding cp1250 --date-order dmy --missing -999 --missing ? --skip 1 "
                + "--text code");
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
    [InlineData("--row-names maybe")]
    [InlineData("--level-order a")]
    [InlineData("--level-order b=1")]
    public void A_bad_option_is_named(string arguments)
    {
        using var folder = new ScratchFolder();
        Refuses(() => Parse(folder.Write("data", "a\n1\n"), arguments), arguments.Split(' ')[0]);
    }

    [Theory]
    [InlineData("dose=low,high", "low,high,medium")]
    [InlineData("dose=[\"medium\",\"a, b\",\"low\",\"high\"]", "medium,low,high")]
    [InlineData("code=3,1.0,2", "3,1,2")]
    public void A_given_order_of_levels_is_the_order_of_the_coefficients(string order, string levels)
    {
        using var folder = new ScratchFolder();
        string[] cells = ["low,1", "medium,2", "high,3"];
        string data = folder.Write(
            "data",
            "y,dose,code\n" + string.Concat(Enumerable.Range(0, 30).Select(i => $"{i * i % 7},{cells[i % 3]}\n")));
        string name = order.Split('=')[0];
        ToolRun.Passing(
            "fit", data, "--formula", $"y ~ {name}", "--method", "mean", "--level-order", order, "--out", folder["m"]);
        Assert.Equal(
            ["(Intercept)", .. levels.Split(',')[1..].Select(level => name + level)],
            QuantileModel.Load(folder["m"]).Fits[0].Coefficients.Select(coefficient => coefficient.Term));
    }

    private static Table Parse(string path, string arguments)
    {
        var (options, command) = (new InputOptions(), new Command("read"));
        options.AddTo(command);
        return options.Read(
            command.Parse(arguments), [path], null, keepText: false, threads: 0, CancellationToken.None);
    }
}
