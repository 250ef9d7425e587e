using System.Diagnostics;

namespace Aqmm.Tests.Cli;

/// <summary>What only a real process shows: signals and pipes.</summary>
public sealed class ProcessTests
{
    [Fact]
    public async Task A_signal_ends_even_a_wait_for_input_with_130_and_no_file()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Windows has no kill command.");
        using var folder = new ScratchFolder();
        using Process tool = Start("fit", "-", "--formula", "y ~ x", "--out", folder["m"]);

        // More than a pipe holds, so the tool is reading by the time this returns.
        await tool.StandardInput.WriteAsync("y,x\n" + string.Concat(Enumerable.Repeat("1,2\n", 100_000)));

        // A shell's background jobs ignore SIGINT, and the tool treats SIGTERM alike.
        using Process kill = Process.Start("sh", ["-c", $"kill -TERM {tool.Id}"]);
        await tool.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(1));
        Assert.Equal(130, tool.ExitCode);
        Assert.Empty(Directory.GetFileSystemEntries(folder.Root));
    }

    [Fact]
    public async Task A_closed_pipe_is_quiet()
    {
        using Process tool = Start("simulate", "paper", "--clusters", "2000");
        Assert.Equal("id,y,x1,x2,x3,x4", await tool.StandardOutput.ReadLineAsync());
        tool.StandardOutput.Close();
        Assert.Empty(await tool.StandardError.ReadToEndAsync());
        await tool.WaitForExitAsync();
        Assert.Equal(0, tool.ExitCode);
    }

    private static Process Start(params string[] args) => Process.Start(
        new ProcessStartInfo("dotnet", [Path.Combine(AppContext.BaseDirectory, "Aqmm.Cli.dll"), .. args])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
}
