using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;

namespace Aqmm.Tests.Cli;

/// <summary>Runs a page's commands as a reader would: in a shell, in an empty folder.</summary>
public sealed partial class WorkedExampleTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task The_worked_example_gives_the_results_that_it_quotes()
    {
        bool hasData = TestEnvironment.FindProgram("Rscript") is not null
            && (await Shell("Rscript -e 'library(survival)'")).Status == 0;
        TestEnvironment.Require(hasData, "R with the survival package");
        string output = await RunPage("worked-example.md");
        Assert.Contains("135,847 rows (25,412 dropped), 12,027 levels of id", output);
        Assert.Matches(@"sex +2 +[\d.]+ +<0.001", output);
        Assert.All(["hdl.html", "centiles.pdf", "difference.svg"], name =>
            Assert.True(File.Exists(_folder[name]), name));

        double[][] losses = NumbersIn(Loss(), output);
        Assert.InRange(losses[0][0] / losses[0][1], 10, 18);
        Assert.InRange(losses[1][0], 0, 0.001 * 3.42);

        // A quoted number may be out by its rounding, and by about half a standard error.
        double[][] printed = [.. NumbersIn(Interval(), output), .. NumbersIn(ContrastRow(), output)];
        double[][] quoted = NumbersIn(Interval(), Read("worked-example.md"));
        Assert.Equal(12, quoted.Length);
        Assert.All(quoted, own => Assert.Contains(printed, other => own.Order()
            .Zip(other.Select(Math.Abs).Order(), (a, b) => Math.Abs(a - b))
            .All(gap => gap <= 0.05 + ((own[2] - own[1]) / 8))));
    }

    [Fact]
    public async Task The_commands_for_questions_figures_and_tables_run()
    {
        string output = await RunPage("questions.md");
        Assert.All(["slope in age", @"\begin{tabular}"], printed => Assert.Contains(printed, output));
    }

    private static string Read(string page) =>
        File.ReadAllText(Path.Combine(TestEnvironment.Root, "docs", page)).ReplaceLineEndings("\n");

    private static double[][] NumbersIn(Regex pattern, string text) => [.. pattern.Matches(text).Select(match =>
        match.Groups.Values.Skip(1).Select(group => double.Parse(group.Value, CultureInfo.InvariantCulture))
            .ToArray())];

    [GeneratedRegex("```sh\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Commands();

    [GeneratedRegex(@"([\d.]+) \(([\d.]+) to ([\d.]+)\)")]
    private static partial Regex Interval();

    [GeneratedRegex(@"^(?:sex|bmi): .*,([^,\n]+),[^,\n]+,([^,\n]+),([^,\n]+)(?:,[^,\n]+){3}$", RegexOptions.Multiline)]
    private static partial Regex ContrastRow();

    [GeneratedRegex(@"^ +\d +[\d.]+ +([\d.]+) +([\d.]+) +hdl", RegexOptions.Multiline)]
    private static partial Regex Loss();

    private async Task<string> RunPage(string page)
    {
        ToolRun run = await Shell(string.Concat(Commands().Matches(Read(page)).Select(block => block.Groups[1].Value)));
        Assert.True(run.Status == 0, run.Error);
        return run.Output;
    }

    private async Task<ToolRun> Shell(string commands)
    {
        TestEnvironment.Require(TestEnvironment.FindProgram("bash") is not null, "bash");
        string script = "aqmm() { dotnet \"$0\" \"$@\"; }\nln -sfn \"$1\" examples\n" + commands;
        string tool = Path.Combine(AppContext.BaseDirectory, "Aqmm.Cli.dll");
        var start = new ProcessStartInfo("bash", ["-ec", script, tool, Path.Combine(TestEnvironment.Root, "examples")])
        {
            WorkingDirectory = _folder.Root,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using Process shell = Process.Start(start)!;
        string[] said = await Task.WhenAll(shell.StandardOutput.ReadToEndAsync(), shell.StandardError.ReadToEndAsync());
        await shell.WaitForExitAsync();
        return new(shell.ExitCode, said[0], said[1]);
    }
}
