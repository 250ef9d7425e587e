using Aqmm.Cli;

namespace Aqmm.Tests.Cli;

/// <summary>What one run of the tool, inside this process, wrote and returned.</summary>
internal sealed record ToolRun(int Status, string Output, string Error)
{
    public string[] Lines => Output.TrimEnd().ReplaceLineEndings("\n").Split('\n');

    public static ToolRun Of(params string[] args) => Of(args, onScreen: false, CancellationToken.None);

    public static ToolRun Of(string[] args, bool onScreen, CancellationToken cancellationToken)
    {
        using StringWriter output = new(), error = new();
        int status = App.Run(args, new Terminal(output, error, onScreen, onScreen), cancellationToken);
        return new(status, output.ToString(), error.ToString());
    }

    public static ToolRun Passing(params string[] args)
    {
        ToolRun run = Of(args);
        Assert.True(run.Status == 0, run.Error);
        return run;
    }
}
