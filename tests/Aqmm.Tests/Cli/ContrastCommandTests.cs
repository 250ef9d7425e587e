using Aqmm.Tests.Models;

namespace Aqmm.Tests.Cli;

public sealed class ContrastCommandTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public ContrastCommandTests()
    {
        new QuantileModel(ContrastTests.Joined).Save(_folder["m"]);
        new QuantileModel(KnownModels.Lines).Save(_folder["old"]);
        new QuantileModel(KnownModels.Lines.WithFits(fit => fit with { Uncertainty = null })).Save(_folder["bare"]);
    }

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void It_writes_a_row_for_each_combination()
    {
        ToolRun run = ToolRun.Passing("contrast", _folder["m"], "--at", "x=1,9", "--at", "g", "--between", "0.1,0.9");
        Assert.Equal("contrast,x,g,tau,estimate,stdError,lower,upper,bandLower,bandUpper,pValue", run.Lines[0]);
        Assert.Equal(
            ["quantile,1,a,0.9 - 0.1,6", "quantile,1,b,0.9 - 0.1,6", "quantile,9,a,0.9 - 0.1,22",
                "quantile,9,b,0.9 - 0.1,22"],
            run.Lines.Skip(1).Select(line => string.Join(',', line.Split(',')[..5])));
        Assert.Contains("The data has x from 0 to 6", run.Error);
    }

    [Theory]
    [InlineData("m", "--vary h", "no covariate 'h'. Name one of its columns: x and g.")]
    [InlineData("m", "--vary g=a,z", "g has no level 'z'. Its levels are a and b.")]
    [InlineData("m", "--vary g=a,a", "two different values")]
    [InlineData("m", "--vary x", "as in --vary x=0,6, or ask for --slope x")]
    [InlineData("m", "--slope g", "Compare its levels with --vary")]
    [InlineData("m", "--vary g --at g=a", "both --vary and --at")]
    [InlineData("m", "--at x=1 --at x=2", "twice")]
    [InlineData("m", "--at x=young", "Give numbers")]
    [InlineData("m", "--at x=1:0:0.5", "never reaches its end")]
    [InlineData("m", "--at x=0:1e300:1e-300", "over 10,000 values")]
    [InlineData("m", "--between 0.1,0.8", "tau 0.8 was not fitted. The model has 0.9, 0.1 and 0.5.")]
    [InlineData("m", "--between 0.1", "takes two quantiles")]
    [InlineData("m", "--interval 95", "such as 0.95")]
    [InlineData("old", "--vary g", "lacks the mean of x. Give each a value, as in --at x=1")]
    [InlineData("old", "--slope x --at x=1 --between 0.1,0.9", "Fit the model again, or run aqmm bootstrap")]
    [InlineData("bare", "--vary g", "Try aqmm bootstrap")]
    public void A_question_that_cannot_be_answered_gets_advice(string model, string options, string advice)
    {
        ToolRun run = ToolRun.Of(["contrast", _folder[model], .. options.Split(' ')]);
        Assert.Contains(advice, run.Error);
        Assert.Equal((2, ""), (run.Status, run.Output));
    }
}
