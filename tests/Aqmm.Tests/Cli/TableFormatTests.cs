using Aqmm.Tests.Models;

namespace Aqmm.Tests.Cli;

public sealed class TableFormatTests
{
    private const string Awkward = "50%_a|b & <i>*{c}*</i>\\ $, \"d\"\n#";

    private static QuantileModel Model => new(ContrastTests.Joined with
    {
        Levels = new() { ["g"] = ["a", Awkward] },
    });

    [Fact]
    public void Csv_has_every_digit_and_reads_back()
    {
        Table table = KnownModels.Csv(Model.ToTable(TableFormat.Csv));
        Assert.Equal("g" + Awkward.Replace('\n', ' '), table.Column("term").Text(2));
        Assert.Equal(Model.Fits[0].Coefficients[2].Lower, table.Column("lower").Numbers()[2]);
        Assert.Equal("acrossQuantiles", table.Column("kind").Text(table.RowCount - 2));
        Assert.Equal(Model.AcrossQuantiles[0].PValue, table.Column("pValue").Numbers()[table.RowCount - 2]);
    }

    [Fact]
    public void Markdown_keeps_a_label_in_its_cell() => Assert.Contains(
        """| g50%\_a\|b &amp; &lt;i&gt;\*\{c\}\*&lt;/i&gt;\\ \$, "d" \# | 5.00 (0.54 to 9.46) |""",
        Model.ToTable(TableFormat.Markdown));

    [Fact]
    public void Latex_keeps_a_label_in_its_cell() => Assert.Contains(
        """g50\%\_a\textbar{}b \& \textless{}i\textgreater{}{*}\{c\}{*}\textless{}/i\textgreater{}"""
            + """\textbackslash{} \$, "d" \# & 5.00 (0.54 to 9.46) & """,
        Model.ToTable(TableFormat.Latex));

    [Theory]
    [InlineData("csv", TableFormat.Csv)]
    [InlineData("markdown", TableFormat.Markdown)]
    [InlineData("latex", TableFormat.Latex)]
    public void The_tool_prints_what_the_library_gives(string name, TableFormat format)
    {
        using var folder = new ScratchFolder();
        Model.Save(folder["m"]);
        Assert.Equal(Model.ToTable(format), ToolRun.Passing("summary", folder["m"], "--format", name).Output);
    }
}
