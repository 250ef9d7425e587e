using Aqmm.Tests.Inference.Bootstrap;
using static Aqmm.Tests.Cli.Mpi.MpiRun;

namespace Aqmm.Tests.Cli.Mpi;

public sealed class MpiTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public MpiTests() => new Pupils().Save(_folder);

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData(Mpich)]
    [InlineData(OpenMpi)]
    public async Task Two_ranks_equal_one_and_only_the_first_writes(string launcher)
    {
        (int status, string output, string error) = await Run(
            [.. Launcher(launcher), "-n", "2", .. Bootstrap("data.csv", "--kind", "blb", "--out", "out.aqmm")]);
        string alone = QuantileModel.Load(_folder["model.aqmm"])
            .Bootstrap(Table.ReadCsv(_folder["data.csv"]),
                new() { Kind = BootstrapKind.LittleBootstraps, Replicates = 11 })
            .ToJson();
        Assert.Equal((0, alone), (status, output.TrimEnd()));
        Assert.Equal(
            string.Concat(QuantileModel.Load(_folder["out.aqmm"]).Notes.Select(note => $"Note: {note}\n")), error);
        Assert.Equal(alone, QuantileModel.Load(_folder["out.aqmm"]).ToJson());
        Assert.Equal(3, Directory.GetFiles(_folder.Root).Length);
    }

    [Theory]
    [InlineData("absent.csv", "1", "Error: On rank 1: ")]
    [InlineData("data.csv", "2", "Error: Rank 1 has another model")]
    public async Task A_mistake_on_one_rank_ends_both_with_one_message(string data, string seed, string message)
    {
        (int status, string output, string error) = await Run(
            [.. Launcher(Mpich), "-n", "1", .. Bootstrap("data.csv"),
                ":", "-n", "1", .. Bootstrap(data, "--seed", seed)]);
        Assert.Equal((2, ""), (status, output));
        Assert.StartsWith(message, Assert.Single(error.TrimEnd().Split('\n')));
    }

    [Fact]
    public async Task Tasks_that_MPI_has_not_joined_are_refused()
    {
        Launcher(Mpich);
        (int status, _, string error) = await Run(Bootstrap("data.csv"), "SLURM_STEP_NUM_TASKS", "4");
        Assert.Equal(2, status);
        Assert.Contains("srun --mpi=pmi2", error);
    }

    [Fact]
    public async Task A_missing_library_is_named()
    {
        (int status, _, string error) = await Run(Bootstrap("data.csv"), "AQMM_MPI_LIBRARY", _folder["libmpi.so"]);
        Assert.Equal(2, status);
        Assert.StartsWith("Error: --mpi needs MPICH or Open MPI", error);
    }

    private static string[] Bootstrap(string data, params string[] options) =>
        [.. Tool, "bootstrap", "model.aqmm", data, "--replicates", "11", "--json", "--mpi", .. options];

    private Task<(int Status, string Output, string Error)> Run(
        string[] command, string? variable = null, string? value = null) => In(_folder, command, variable, value);
}
