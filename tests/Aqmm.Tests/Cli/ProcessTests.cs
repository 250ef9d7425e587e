using System.Diagnostics;
using System.IO.Pipes;
using Aqmm.Cli;
using Aqmm.Cli.Output;
using Aqmm.Tests.Communication;
using Aqmm.Tests.Kernels.Gpu;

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

    [Fact]
    public void A_table_stops_when_its_reader_has_gone()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "The test needs a pipe with a file descriptor.");
        using var pipe = new AnonymousPipeServerStream(PipeDirection.Out);
        var stream = new StandardStream((int)pipe.SafePipeHandle.DangerousGetHandle());
        pipe.DisposeLocalCopyOfClientHandle();
        var terminal = new Terminal(new StreamWriter(stream), TextWriter.Null) { RedirectedOutput = stream };
        int last = 0;
        new CsvOutput(10_000_000).Add("y", row => last = row).Write(null, terminal, threads: 1, default);
        Assert.True(terminal.OutputIsAbandoned);
        Assert.InRange(last, 0, 1_000_000);
    }

    [Theory]
    [InlineData("aqmm simulate paper > /dev/full", 1, "No space left on device")]
    [InlineData("aqmm simulate paper > /dev/full 2>&1", 1, "")]
    [InlineData("aqmm fit absent --formula 'y ~ x' 2> /dev/full", 2, "")]
    [InlineData(
        "printf 'A title\\ny,x\\n1,2\\n2,5\\n4,6\\n' | aqmm fit - --formula 'y ~ x' --method mean 2> /dev/full", 1, "")]
    [InlineData("aqmm simulate paper >&-", 1, "standard output is closed")]
    [InlineData("aqmm fit - --formula 'y ~ x' <&-", 2, "standard input: it is closed")]
    [InlineData("ulimit -f 8; aqmm simulate paper --out rows", 1, "limit on a file's size")]
    [InlineData("ulimit -f 8; exec > rows; rm rows; aqmm simulate paper", 1, "File too large")]
    public void A_failure_to_write_has_its_status_and_cause_and_leaves_no_file(string script, int status, string cause)
    {
        using var folder = new ScratchFolder();
        ToolRun run = Shell(script, folder);
        Assert.Equal(status, run.Status);
        Assert.Contains(cause, run.Error, StringComparison.Ordinal);
        Assert.DoesNotContain("fault in Aqmm", run.Error, StringComparison.Ordinal);
        Assert.Empty(Directory.GetFileSystemEntries(folder.Root));
    }

    [Theory]
    [InlineData("mkfifo pipe; ln -s pipe link; cat pipe & aqmm simulate paper --out link; wait; test -p pipe")]
    [InlineData("ln -s /dev/stdout link; aqmm simulate paper --out link")]
    [InlineData("ln -s /dev/stdout link; echo kept > log; aqmm simulate paper --out link >> log; sed 1d log")]
    [InlineData("ln -s /proc/self/fd/1 link; echo kept > log; aqmm simulate paper --out link >> log; sed 1d log")]
    public void Output_goes_through_a_link_to_a_pipe_or_a_stream(string script)
    {
        using var folder = new ScratchFolder();
        ToolRun run = Shell(script, folder);
        Assert.Equal((0, ToolRun.Passing("simulate", "paper").Output), (run.Status, run.Output));
        Assert.NotNull(new FileInfo(folder["link"]).LinkTarget);
    }

    [Fact]
    public void Results_and_notes_share_one_file_and_a_report_outlives_a_closed_pipe()
    {
        using var folder = new ScratchFolder();
        folder.Write("data", "A title\n" + ToolRun.Passing("simulate", "paper").Output);
        const string Fit = "aqmm fit data --formula 'y ~ x1' --method mean";
        ToolRun apart = Shell(Fit, folder),
        together = Shell($"{Fit} > log 2>&1; cat log; {Fit} --report page | true", folder);
        Assert.Equal(apart.Output + apart.Error, together.Output);
        Assert.True(File.Exists(folder["page"]));
    }

    [Fact]
    public void A_second_run_takes_its_kernels_from_the_cache_and_gives_the_same_fit()
    {
        StandInCuda.Require();
        using var folder = new ScratchFolder();
        Visits.Save(folder["d.csv"], Visits.Rows(1, 20));
        string driver = Path.Combine(TestEnvironment.Root, "tests", "stand-in-cuda", "bin");
        string fit = $"export LD_LIBRARY_PATH='{driver}' AQMM_KERNEL_CACHE=kept; "
            + "aqmm fit d.csv --formula 'y ~ x + (1 | id)' --method mean --device cuda:0 --json";
        ToolRun first = Shell(fit, folder);
        Assert.True(first.Status == 0, first.Error);
        string[] kept = Directory.GetFiles(folder["kept"]);
        DateTime[] written = Array.ConvertAll(kept, File.GetLastWriteTimeUtc);

        Assert.Equal(first, Shell(fit, folder));
        Assert.NotEmpty(kept);
        Assert.Equal(written, Array.ConvertAll(kept, File.GetLastWriteTimeUtc));
    }

    [Fact]
    public void The_stand_in_replays_a_run_without_its_kernels_and_refuses_another_run()
    {
        StandInCuda.Require();
        using var folder = new ScratchFolder();
        Visits.Save(folder["d.csv"], Visits.Rows(1, 20));
        string driver = Path.Combine(TestEnvironment.Root, "tests", "stand-in-cuda", "bin");
        ToolRun Fit(string use, string formula) => Shell(
            $"export LD_LIBRARY_PATH='{driver}' AQMM_KERNEL_CACHE=kept STAND_IN_{use}=tape; "
            + $"aqmm fit d.csv --formula '{formula}' --method mean --device cuda:0 --json", folder);

        ToolRun recorded = Fit("RECORD", "y ~ x + (1 | id)");

        Assert.True(recorded.Status == 0, recorded.Error);
        Assert.Equal(recorded, Fit("REPLAY", "y ~ x + (1 | id)"));
        Assert.Contains("failed", Fit("REPLAY", "y ~ (1 | id)").Error, StringComparison.Ordinal);
    }

    private static ToolRun Shell(string script, ScratchFolder folder)
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "The test needs Linux's shell and devices.");
        string tool = Path.Combine(AppContext.BaseDirectory, "Aqmm.Cli.dll");
        var start = new ProcessStartInfo("sh", ["-c", $"aqmm() {{ dotnet \"$0\" \"$@\"; }}; {script}", tool])
        {
            WorkingDirectory = folder.Root,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };

        // The runtime maps its code through a file, which so small a limit on size would forbid.
        start.Environment["DOTNET_EnableWriteXorExecute"] = "0";
        using Process shell = Process.Start(start)!;
        Task<string> error = shell.StandardError.ReadToEndAsync();
        string output = shell.StandardOutput.ReadToEnd();
        shell.WaitForExit();
        return new(shell.ExitCode, output, error.GetAwaiter().GetResult());
    }

    private static Process Start(params string[] args) => Process.Start(
        new ProcessStartInfo("dotnet", [Path.Combine(AppContext.BaseDirectory, "Aqmm.Cli.dll"), .. args])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
}
