using System.Text.RegularExpressions;
using Aqmm.Cli.Mpi;
using Aqmm.Tests.Communication;
using static Aqmm.Tests.Cli.Mpi.MpiRun;

namespace Aqmm.Tests.Cli.Mpi;

public sealed class DividedRowsTests : IDisposable
{
    private const string Formula = "y ~ s(x, k=5) + arm + (1 | id) + (1 | rater)";
    private readonly ScratchFolder _folder = new();
    private readonly string[] _rows = Visits.Rows(3);

    public DividedRowsTests()
    {
        Directory.CreateDirectory(_folder["visits"]);
        Visits.Save(_folder["visits/a.csv"], _rows[..200]);
        Visits.Save(_folder["visits/b.csv"], _rows[200..]);
    }

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData(Mpich)]
    [InlineData(OpenMpi)]
    public async Task Fit_predict_and_bootstrap_give_what_one_process_gives(string launcher)
    {
        string[] fit = ["fit", _folder["visits"], "--formula", Formula, "--tau", "0.3,0.7", "--json", "--out"];
        ToolRun.Passing([.. fit, _folder["one.model"]]);
        (int status, string output, _) = await Run(launcher, [.. fit, "two.model"]);
        var model = QuantileModel.Load(_folder["two.model"]);
        Assert.Equal((0, model.ToJson()), (status, output.TrimEnd()));
        Visits.AssertSame(QuantileModel.Load(_folder["one.model"]), model);

        // People who are new to the model lie on both ranks, and one of them has a history.
        string[] later = Visits.Rows(4, 120);
        string[] predict =
        [
            "predict", _folder["two.model"], Visits.Save(_folder["visits/_later.csv"], later), "--centile",
            "--history", Visits.Save(_folder["visits/_past.csv"], later.Where(row => row[..4] == "p110")), "--out",
        ];
        string notes = ToolRun.Passing([.. predict, _folder["one.csv"]]).Error;
        Assert.Equal((0, "", notes), await Run(launcher, [.. predict, "two.csv"]));
        Assert.Equal(File.ReadAllText(_folder["one.csv"]), File.ReadAllText(_folder["two.csv"]));

        string[] bootstrap = ["bootstrap", _folder["two.model"], _folder["visits"], "--replicates", "10", "--out"];
        ToolRun.Passing([.. bootstrap, _folder["one.model"]]);
        Assert.Equal(0, (await Run(launcher, [.. bootstrap, "two.model", "--divide", "rows"])).Status);
        Visits.AssertSame(QuantileModel.Load(_folder["one.model"]), QuantileModel.Load(_folder["two.model"]));
        Assert.Equal(4, Directory.GetFiles(_folder.Root).Length);
    }

    [Theory]
    [InlineData(Mpich)]
    [InlineData(OpenMpi)]
    public async Task A_bad_cell_gives_one_message_and_status_2_on_every_rank(string launcher)
    {
        Visits.Save(_folder["visits/b.csv"], [.. _rows[200..], "p1,s1,r1,drug,30,O.5,1,2,1,1"]);
        (_, string output, string error) = await In(
            _folder,
            [
                .. Launcher(launcher), "-n", "2", "sh", "-c", "\"$@\"; echo $?", "sh", .. Tool,
                "fit", "visits", "--formula", Formula, "--out", "out.model", "--mpi",
            ]);
        Assert.Equal("2\n2\n", output);
        Assert.Contains(
            $"'O.5' on line {_rows.Length - 198} of visits/b.csv", Assert.Single(error.TrimEnd().Split('\n')));
        Assert.Empty(Directory.GetFiles(_folder.Root));
    }

    [Theory]
    [InlineData(Mpich)]
    [InlineData(OpenMpi)]
    public async Task A_killed_rank_ends_the_job_with_no_output(string launcher)
    {
        // The second rank stops at the pipe, which shows that both have started, and is then killed.
        Directory.CreateDirectory(_folder["run"]);
        string[] fit = [.. Tool, "fit", "run/a.csv", "run/pipe", "--formula", Formula, "--out", "out.model", "--mpi"];
        Visits.Save(_folder["run/a.csv"], _rows);
        await In(_folder, ["mkfifo", "run/pipe"]);
        const string Doomed = "(exec 3> run/pipe; kill -9 $$) & exec \"$@\"";
        (int status, _, _) = await In(
            _folder, [.. Launcher(launcher), "-n", "1", .. fit, ":", "-n", "1", "sh", "-c", Doomed, "sh", .. fit]);
        Assert.True(status is not (0 or 2), $"The status is {status}.");
        Assert.Empty(Directory.GetFiles(_folder.Root));
    }

    [Fact]
    public async Task Ranks_on_one_machine_take_a_GPU_each()
    {
        TestEnvironment.Require(
            OperatingSystem.IsLinux() && TestEnvironment.FindProgram("cc") is not null, "A C compiler for Linux");
        string[] fit = ["fit", _folder["visits"], "--formula", "y ~ x + (1 | id)", "--method", "mean"];
        string driver = Path.Combine(TestEnvironment.Root, "tests", "stand-in-cuda", "run");
        (int status, _, string error) = await In(
            _folder, [.. Launcher(Mpich), "-n", "2", driver, .. Tool, .. fit, "--device", "cuda", "--mpi"],
            "STAND_IN_TWO_GPUS", "1");
        Assert.Equal(0, status);
        Assert.Equal(["0", "1"], Regex.Matches(error, "cuda:(.): [1-9]").Select(used => used.Groups[1].Value).Order());
    }

    [Theory]
    [InlineData("--method", "paper", "--method paper cannot be divided")]
    [InlineData("--sampling-weights", "cw", "The rows of a survey")]
    [InlineData("--report", "page.html", "--report needs all the rows")]
    public async Task What_is_not_divided_is_refused(string option, string value, string message)
    {
        (int status, string output, string error) =
            await Run(Mpich, ["fit", "visits", "--formula", Formula, option, value]);
        Assert.Equal((2, ""), (status, output));
        Assert.Contains(message, Assert.Single(error.TrimEnd().Split('\n')));
    }

    [Theory]
    [InlineData("OMPI_COMM_WORLD_SIZE", "40")]
    [InlineData("PMIX_RANK", "40")]
    [InlineData("PMI_SIZE", "12")]
    [InlineData("", "12")]
    public void The_launcher_chooses_the_library(string variable, string version)
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Windows has one MPI.");
        Assert.Contains(version, MpiLibrary.Candidates(name => name == variable ? "2" : null)[0]);
    }

    private Task<(int Status, string Output, string Error)> Run(string launcher, string[] arguments) =>
        In(_folder, [.. Launcher(launcher), "-n", "2", .. Tool, .. arguments, "--mpi"]);
}
