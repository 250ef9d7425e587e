using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Aqmm.Tests.Models;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Cli;

public sealed class FitCommandTests : IDisposable
{
    private static readonly string[] Fit = ["fit", GrowthFile, "--formula", GrowthFormula];

    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void Fit_and_summary_print_what_the_library_gives()
    {
        ToolRun fit = ToolRun.Passing([.. Fit, "--tau", "0.1,0.5,0.9", "--json", "--out", _folder["m"]]);
        Assert.Equal(Growth.ToJson(), fit.Output.TrimEnd());
        Assert.Equal(fit, ToolRun.Of("summary", _folder["m"], "--json"));
    }

    [Fact]
    public void Options_reach_the_fit()
    {
        JsonNode model =
            JsonNode.Parse(
                ToolRun.Passing([.. Fit, "--method", "mean", "--covariance", "pdDiag", "--reference", "sex=male",
                    "--json"]).Output)!;
        JsonNode fit = model["fits"]![0]!;
        Assert.Equal(("mean", "sexfemale"), ((string)model["method"]!, (string)fit["coefficients"]![1]!["term"]!));
        Assert.Equal(0, (double)fit["randomEffects"]![0]!["covariance"]![0]![1]!);
    }

    [Fact]
    public void Weights_are_read_and_other_columns_are_not()
    {
        string data = _folder.Write("d.csv", "y,w,same,same\n1,1,a,b\n2,1,a,b\n3,1,a,b\n4,9,a,b\n5,1,a,b\n");
        JsonNode model =
            JsonNode.Parse(ToolRun.Passing("fit", data, "--formula", "y ~ 1", "--weights", "w", "--json").Output)!;
        Assert.Equal(4, (double)model["fits"]![0]!["coefficients"]![0]!["estimate"]!, 1e-6);
    }

    [Fact]
    public void The_summary_puts_the_quantiles_side_by_side_and_marks_one_that_did_not_converge()
    {
        new QuantileModel(Lines.WithFits(fit => fit with { Converged = fit.Tau != 0.1 })).Save(_folder["m"]);
        ToolRun run = ToolRun.Of("summary", _folder["m"], "--full");
        string[] rows = [.. run.Lines.Select(line => Regex.Replace(line.Trim(), "  +", "|"))];
        Assert.Equal(3, run.Status);
        Assert.All(
            [
                "Data|40 rows (2 dropped), 2 levels of id, 2 levels of site",
                "Device|cpu, with Cholesky by mathnet",
                "tau 0.9|tau 0.1 (!)|tau 0.5",
                "x|3.00 (0.20)|1.00 (0.20)|2.00 (0.20)",
                "SD x|0.5000|0.5000|0.5000",
                "Corr (Intercept), x|0.50|0.50|0.50",
                "Negative residuals (PNR)|0.900|0.100|0.500",
                "Converged|yes|NO|yes",
                "gb|0.54 to 9.46|0.54 to 9.46|0.54 to 9.46",
                "g|0.031|0.031|0.031",
            ],
            row => Assert.Contains(row, rows));
        Assert.Contains("Note: A note.", run.Error);
        Assert.Contains("did not converge for tau 0.1", run.Error);
    }

    [Fact]
    public void The_first_screen_has_a_test_for_each_term_and_leaves_the_rest_to_the_full_summary()
    {
        ToolRun.Passing(
            "fit", Path.Combine(TestEnvironment.Root, "examples", "growth.csv"), "--tau", "0.1,0.9",
            "--formula", "height ~ sex + sin(id) + s(age) + (1 | id)", "--out", _folder["m"]);
        string[] brief = ToolRun.Passing("summary", _folder["m"]).Lines;
        string full = ToolRun.Passing("summary", _folder["m"], "--full").Output;
        IEnumerable<string> tested = brief.SkipWhile(line => line != "Terms: p-value").Skip(1)
            .TakeWhile(line => line.StartsWith(' ')).Select(line => line.Trim().Split(' ')[0]);
        Assert.Equal(["sex", "sin(id)", "s(age)"], tested);
        foreach (string detail in (string[])["s(age).linear", "PNR", "Cholesky", "confidence intervals", "largest"])
        {
            Assert.DoesNotContain(brief, line => line.Contains(detail, StringComparison.Ordinal));
            Assert.Contains(detail, full, StringComparison.Ordinal);
        }
    }

    [Fact]
    public void Users_text_cannot_steer_the_terminal()
    {
        const string Text = "\u001b[2J\u009b\u202e\r";
        new QuantileModel(Lines with { Levels = new() { ["g"] = ["a", Text] }, Notes = [new("a-note", $"{Text}")] })
            .Save(_folder["m"]);
        foreach (ToolRun run in new[] { ToolRun.Of("summary", _folder["m"]), ToolRun.Of("summary", Text) })
        {
            Assert.Contains("[2J", run.Error);
            Assert.DoesNotContain(
                (run.Output + run.Error).Replace(Environment.NewLine, ""), c => char.IsControl(c) || c == '\u202e');
        }
    }

    [Fact]
    public void Effects_are_listed_as_CSV()
    {
        new QuantileModel(Lines).Save(_folder["m"]);
        string[] lines = ToolRun.Passing("summary", _folder["m"], "--effects").Lines;
        Assert.Equal(
            ("group,level,term,q0.9,q0.1,q0.5", "id,q,x,-0.5,-0.5,-0.5", 7), (lines[0], lines[4], lines.Length));
    }

    // The data file does not exist, so each of these must be found before it is read.
    [Theory]
    [InlineData("--tau 1.5", "strictly between")]
    [InlineData("--tau 0.1;0.9", "--tau takes numbers")]
    [InlineData("--method best", "anchored, paper or mean")]
    [InlineData("--method mean --tau 0.9", "takes no --tau")]
    [InlineData("--threads 0", "--threads takes a whole number")]
    [InlineData("--reference male", "such as sex=male")]
    [InlineData("--taus 0.5", "does not take '--taus'")]
    [InlineData("--out ./absent/m", "folder does not exist")]
    [InlineData("--report ./", "it is a folder")]
    [InlineData("--out ./m --report ./m", "two outputs")]
    [InlineData("--quiet", "There is no file")]
    public void Bad_usage_is_refused_at_once(string words, string message)
    {
        ToolRun run = ToolRun.Of(["fit", _folder["absent.csv"], "--formula", "y ~ x",
            .. words.Split(' ').Select(word => word.Replace("./", _folder.Root + "/"))]);
        Assert.Equal((2, ""), (run.Status, run.Output));
        Assert.Contains(message, Assert.Single(run.Error.TrimEnd().Split('\n')));
        Assert.Empty(Directory.GetFileSystemEntries(_folder.Root));
    }

    [Fact]
    public void The_data_cannot_be_overwritten_even_through_a_link()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Links need privileges on Windows.");
        string data = _folder.Write("d.csv", "y\n1\n2\n3\n");
        Directory.CreateSymbolicLink(_folder["link"], _folder.Root);
        Assert.Contains(
            "is an input", ToolRun.Of("fit", data, "--formula", "y ~ 1", "--out", _folder["link/d.csv"]).Error);
        Assert.Equal("y\n1\n2\n3\n", File.ReadAllText(data));
    }

    [Fact]
    public void Progress_shows_only_on_a_terminal_and_quiet_silences_it()
    {
        Assert.Contains("\rReading the data", ToolRun.Of(Fit, onScreen: true, default).Error);
        Assert.DoesNotContain("Reading", ToolRun.Of([.. Fit, "--quiet"], onScreen: true, default).Error);
        Assert.DoesNotContain("Reading", ToolRun.Passing(Fit).Error);
    }

    [Fact]
    public void An_interrupted_fit_returns_130_and_leaves_no_file()
    {
        ToolRun run = ToolRun.Of([.. Fit, "--out", _folder["m"]], onScreen: false, new CancellationToken(true));
        Assert.Equal((130, ""), (run.Status, run.Output));
        Assert.Empty(Directory.GetFileSystemEntries(_folder.Root));
    }

    [Fact]
    public void Simulate_writes_the_library_s_data()
    {
        string[] lines = ToolRun.Passing("simulate", "paper", "--clusters", "3", "--size", "2", "--seed", "7",
            "--error", "t3", "--heteroscedastic").Lines;
        Table table = Simulate.Paper(
            new() { Clusters = 3, Size = 2, Seed = 7, Error = ErrorDistribution.StudentT3, Heteroscedastic = true });
        Assert.Equal(("id,y,x1,x2,x3,x4", 7), (lines[0], lines.Length));
        Assert.Equal(table.ColumnNames.Select(name => table.Column(name).Text(5)), lines[6].Split(','));
        Assert.Contains("not for the cohort design", ToolRun.Of("simulate", "cohort", "--size", "2").Error);
    }
}
