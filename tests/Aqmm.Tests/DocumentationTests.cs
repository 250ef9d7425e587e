using System.CommandLine.Parsing;
using System.Text.RegularExpressions;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests;

/// <summary>The README and the manual. .ci/check-packages runs the library's example.</summary>
public sealed partial class DocumentationTests
{
    public static TheoryData<string> Pages =>
    [
        "README.md",
        "CONTRIBUTING.md",
        .. Directory.GetFiles(Path.Combine(TestEnvironment.Root, "docs"), "*.md")
            .Select(page => $"docs/{Path.GetFileName(page)}"),
    ];

    [Theory]
    [InlineData("README.md", "Terms: p-value")]
    [InlineData("README.md", "centile_outside")]
    [InlineData("docs/commands.md", "tau 0.9")]
    [InlineData("docs/charts.md", "lmsMiss")]
    [InlineData("docs/prediction.md", "centile_outside")]
    [InlineData("docs/simulation-study.md", "Log-likelihood")]
    [InlineData("docs/inference.md", "block bootstrap")]
    [InlineData("docs/time.md", "q0.97")]
    [InlineData("docs/missing-visits.md", "drug - control")]
    public void The_examples_run_in_order(string page, string printed)
    {
        using var folder = new ScratchFolder();
        string Locate(string word) =>
            word.StartsWith("examples/", StringComparison.Ordinal) ? Path.Combine(TestEnvironment.Root, word)
            : Path.GetExtension(word) is ".model" or ".html" or ".svg" or ".csv" ? folder[word] : word;

        IEnumerable<string> outputs = Example().Matches(Read(page).Replace("\\\n", "", StringComparison.Ordinal))
            .SelectMany(block => ToolCall().Matches(block.Value))
            .Select(call =>
                ToolRun.Passing([.. CommandLineParser.SplitCommandLine(call.Groups[1].Value).Select(Locate)]).Output);
        Assert.Contains(printed, string.Concat(outputs), StringComparison.Ordinal);
    }

    [Theory]
    [MemberData(nameof(Pages))]
    public void Every_link_leads_to_a_file_and_a_heading(string page) => Assert.All(LocalLink().Matches(Read(page)), link =>
    {
        string target = link.Groups[1].Length == 0 ? page
            : Path.Combine(Path.GetDirectoryName(page)!, link.Groups[1].Value);
        Assert.True(File.Exists(Path.Combine(TestEnvironment.Root, target)), link.Value);
        if (link.Groups[2].Success)
            Assert.Contains(
                link.Groups[2].Value, Read(target).Split('\n').Where(line => line.StartsWith('#')).Select(Anchor));
    });

    [Fact]
    public void Every_code_in_the_page_of_limits_is_one_that_a_note_has()
    {
        static IEnumerable<string> Files(string folder, string pattern) =>
            Directory.EnumerateFiles(Path.Combine(TestEnvironment.Root, folder), pattern, SearchOption.AllDirectories);

        string source =
            string.Concat(Files("src", "*.cs").Concat(Files("bindings/r/R", "*.R")).Select(File.ReadAllText));
        string[] codes = [.. Read("docs/limits.md").Split('\n').Where(line => line.StartsWith('|'))
            .SelectMany(row => Code().Matches(row.Split(" | ")[^1])).Select(code => code.Groups[1].Value)];
        Assert.Contains("few-clusters", codes);
        Assert.All(codes, code => Assert.True(source.Contains($"\"{code}\"", StringComparison.Ordinal), code));
    }

    private static string Read(string page) =>
        File.ReadAllText(Path.Combine(TestEnvironment.Root, page)).ReplaceLineEndings("\n");

    private static string Anchor(string heading) =>
        string.Concat(heading.TrimStart('#', ' ').Replace(' ', '-')
            .Where(letter => letter == '-' || char.IsLetterOrDigit(letter))).ToLowerInvariant();

    [GeneratedRegex("`([a-z][a-z0-9-]+)`")]
    private static partial Regex Code();

    [GeneratedRegex("```sh\n.*?```", RegexOptions.Singleline)]
    private static partial Regex Example();

    [GeneratedRegex("^(?:aqmm|dotnet run --project src/Aqmm.Cli --) (.*)$", RegexOptions.Multiline)]
    private static partial Regex ToolCall();

    [GeneratedRegex(@"\]\((?!https:)([^)#]*)(?:#([^)]+))?\)")]
    private static partial Regex LocalLink();
}
