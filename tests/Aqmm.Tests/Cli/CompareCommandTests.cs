using System.Text.Json.Nodes;
using Aqmm.Tests.Models;

namespace Aqmm.Tests.Cli;

public class CompareCommandTests
{
    [Fact]
    public void The_tool_shows_progress_and_the_same_results_on_any_threads()
    {
        string[] command =
        [
            "compare", KnownModels.GrowthFile, "--formula", "height ~ age + (1 | id)", "--formula",
                KnownModels.GrowthFormula,
        ];
        ToolRun shown = ToolRun.Of(command, onScreen: true, default);
        Assert.Contains("Model 2 of 2, folds: 0 of 5", shown.Error);
        Assert.Matches(@"2 +[\d.]+ +best +height ~ sex", shown.Output);
        string json = ToolRun.Passing([.. command, "--json", "--threads", "1"]).Output;
        Assert.Equal(json, ToolRun.Passing([.. command, "--json", "--threads", "3"]).Output);
        JsonNode models = JsonNode.Parse(json)!["models"]!;
        Assert.Equal(
            (double)models[0]!["checkLoss"]! - (double)models[1]!["checkLoss"]!, (double)models[0]!["difference"]!);
    }

    [Theory]
    [InlineData("log(height) ~ age", "--seed 2", "the same response")]
    [InlineData("height ~ sex", "--hold-out clusters", "no clusters to hold out")]
    [InlineData("height ~ (1 | sex)", "--hold-out clusters", "sex has fewer levels than the 5 folds")]
    [InlineData("height ~ weight", "--folds 3", "no column 'weight'")]
    [InlineData("height ~ s(sex)", "--folds 3", "Model 2: ")]
    [InlineData("height ~ sex", "--method mean", "scores quantiles")]
    public void A_comparison_that_cannot_be_made_gets_advice(string formula, string options, string advice)
    {
        ToolRun run = ToolRun.Of(
            ["compare", KnownModels.GrowthFile, "--formula", "height ~ age", "--formula", formula,
                .. options.Split(' ')]);
        Assert.Contains(advice, run.Error);
        Assert.Equal(2, run.Status);
    }
}
