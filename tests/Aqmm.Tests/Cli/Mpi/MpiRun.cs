using System.Diagnostics;

namespace Aqmm.Tests.Cli.Mpi;

/// <summary>Starts the tool under either MPI, on the loopback interface only.</summary>
internal static class MpiRun
{
    public const string Mpich = "mpirun.mpich", OpenMpi = "mpirun.openmpi";

    public static string[] Tool => ["dotnet", Path.Combine(AppContext.BaseDirectory, "Aqmm.Cli.dll")];

    public static string[] Launcher(string name)
    {
        string? program = TestEnvironment.FindProgram(name);
        TestEnvironment.Require(program is not null, name);
        return name == Mpich
            ? Hydra(program!)
            :
            [
                program!, "--quiet", "--allow-run-as-root", "--oversubscribe",
                "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo",
            ];
    }

    public static string[] Hydra(string program) =>
        [program, "-launcher", "fork", "-iface", "lo", "-hosts", "127.0.0.1"];

    public static async Task<(int Status, string Output, string Error)> In(
        ScratchFolder folder, string[] command, string? variable = null, string? value = null)
    {
        var start = new ProcessStartInfo(command[0], command[1..])
        {
            WorkingDirectory = folder.Root,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        start.Environment["UCX_TLS"] = "self,sm";
        if (variable is not null)
            start.Environment[variable] = value;
        using Process process = Process.Start(start)!;

        // A hang must fail the test, not stall it.
        using var patience = new CancellationTokenSource(TimeSpan.FromMinutes(3));
        using CancellationTokenRegistration kill = patience.Token.Register(() => process.Kill(entireProcessTree: true));
        string[] texts =
            await Task.WhenAll(process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        await process.WaitForExitAsync();
        Assert.False(patience.IsCancellationRequested, "The job did not end.");
        return (process.ExitCode, texts[0], texts[1]);
    }
}
