using Aqmm.Cli.Mpi;
using Aqmm.Kernels.Lapack;
using Aqmm.Tests.Communication;
using static Aqmm.Tests.Cli.Mpi.MpiRun;

namespace Aqmm.Tests.Cli.Mpi;

/// <summary>Fits with other libraries than the system's, and with ranks whose libraries differ.</summary>
public sealed class MixedLibraryTests : IDisposable
{
    private readonly ScratchFolder _folder = new();
    private readonly string[] _fit;

    public MixedLibraryTests() => _fit =
    [
        "fit", Visits.Save(_folder["visits.csv"], Visits.Rows(3)), "--formula",
        "y ~ s(x, k=20) + arm + (1 | id) + (1 | rater)", "--tau", "0.3", "--out",
    ];

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task MKL_fits_alone_and_beside_a_rank_that_has_another_library()
    {
        string[] mkl = ["env", $"LD_LIBRARY_PATH={TestEnvironment.RequireConda("mkl")}/lib", .. Tool, .. _fit];
        string[] launcher = Launcher(Mpich);
        Assert.Equal("mkl", (await Fitted([.. mkl, "out.model"])).State.Cholesky);
        string[] other = ["env", "AQMM_LAPACK=mathnet", .. Tool, .. _fit];
        QuantileModel mixed = await Fitted(
            [.. launcher, "-n", "1", .. mkl, "out.model", "--mpi", ":", "-n", "1", .. other, "out.model", "--mpi"]);
        QuantileModel alike = await Fitted([.. launcher, "-n", "2", .. mkl, "out.model", "--mpi"]);
        Assert.Equal(alike.ToJson(), mixed.ToJson());
    }

    [Fact]
    public async Task The_standard_interface_of_MPI_5_serves()
    {
        string home = TestEnvironment.RequireConda("mpich");
        await Fitted(
        [
            .. Hydra($"{home}/bin/mpiexec"), "-n", "2", "env", $"AQMM_MPI_LIBRARY={home}/lib/libmpi_abi.so.1",
            .. Tool, .. _fit, "out.model", "--mpi",
        ]);
    }

    [Fact]
    public async Task The_first_library_on_the_path_is_taken_or_its_failure_is_told()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "These are the names on Linux.");
        Directory.CreateDirectory(_folder["later"]);
        string first = _folder.Write("libmpi.so.12", ""), later = _folder.Write("later/libmpich.so.12", "");
        string path = $"/absent:{_folder.Root}:{_folder["later"]}";
        Assert.Equal([first, later], MpiLibrary.Candidates(name => name == "LD_LIBRARY_PATH" ? path : null)[..2]);
        (int status, _, string error) = await In(_folder, [.. Tool, .. _fit, "out", "--mpi"], "LD_LIBRARY_PATH", path);
        Assert.Equal(2, status);
        Assert.Contains($"cannot load {first}", error, StringComparison.Ordinal);
    }

    private async Task<QuantileModel> Fitted(string[] command)
    {
        (int status, _, string error) = await In(_folder, command);
        Assert.True(status == 0, error);
        ToolRun.Passing([.. _fit, _folder["usual.model"]]);
        var model = QuantileModel.Load(_folder["out.model"]);
        Visits.AssertSame(
            QuantileModel.Load(_folder["usual.model"]),
            new(new Aqmm.Models.FittedModel(model.State with { Cholesky = CholeskyProvider.Current.Name })));
        return model;
    }
}
