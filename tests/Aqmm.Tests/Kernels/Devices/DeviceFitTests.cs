using Aqmm.Communication;
using Aqmm.Kernels.Devices;
using Aqmm.Tests.Communication;
using Aqmm.Tests.Kernels.Gpu;

namespace Aqmm.Tests.Kernels.Devices;

/// <summary>All that a model saves is the same on a device as on the CPU, to six digits.</summary>
[Collection(StandInCuda.Collection)]
public sealed class DeviceFitTests : IDisposable
{
    private static readonly Dictionary<string, (string Formula, FitOptions Options)> Cases = new()
    {
        ["slopes"] = ("y ~ s(x, k=5) + arm * age + (1 + x | id)", new() { Quantiles = [0.25, 0.5, 0.9] }),
        ["mean"] = ("y ~ s(x, k=5) + arm + (1 | id)", new() { Method = FitMethod.Mean }),
        ["nested"] = ("y ~ x + arm + (1 | site/id)", new() { Weights = "w" }),
        ["crossed"] = ("y ~ x + (1 | id) + (1 | site) + (1 | rater)", new() { ClusterWeights = "cw" }),
        ["bounds"] = (
            "pmax(score, cw - 2) ~ x + factor(cw) + (1 | id)",
            new() { LowerBoundColumn = "pmax(cw - 2, 0)", Quantiles = [0.3, 0.7] }),
        ["no clusters"] = ("y ~ s(x, bs=mpi, k=4) + age", new() { Quantiles = [0.4] }),
        ["survey"] = ("y ~ x + age", new() { Cluster = "id", SamplingWeights = "cw", Strata = "site" }),
        ["surface"] = ("y ~ te(x, age, k=3) + (1 | id)", new()),
        ["curves"] = ("y ~ s(x, k=4) + s(x, site, bs=fs, k=3)", new()),
    };

    private readonly ScratchFolder _folder = new();

    public static MatrixTheoryData<string, Device> OnGpus => new(Cases.Keys, [Device.Cuda, Device.OpenCL]);

    private Table Data =>
        field ??= Visits.Read(Visits.Save(_folder["data.csv"], Visits.Rows(1, 45)), Communicator.Alone);

    public void Dispose() => _folder.Dispose();

    [Theory]
    [MemberData(nameof(OnGpus))]
    [InlineData("mean", Device.Emulator)]
    [InlineData("bounds", Device.Emulator)]
    public void A_device_gives_the_fit_of_the_CPU(string name, Device device)
    {
        (string formula, FitOptions options) = Cases[name];
        AssertSame(device, on => QuantileModel.Fit(formula, Data, options with { Device = on }));
    }

    [Theory]
    [InlineData(Device.Cuda)]
    [InlineData(Device.OpenCL)]
    public void A_device_finds_the_scale_and_the_shape_that_the_CPU_does(Device device)
    {
        Sample data = Estimation.ErrorShapeTests.Twisted(1, 60, 10);
        data = data.With("dose", row => Math.Exp(6 * data["x"][row]))
            .With("y", row => data["y"][row] + (9 * data["x"][row]));
        AssertSame(device, on =>
        {
            QuantileModel model = data.Fit("y ~ s(dose) + (1 | id)", new FitOptions { Quantiles = [0.9], Device = on });
            Assert.True(model.Shape.Count > 0 && model.Fits[0].Smooths[0].Scale is not null);
            return model;
        });
    }

    [Theory]
    [InlineData("bounds", BootstrapKind.Block, Device.Cuda)]
    [InlineData("crossed", BootstrapKind.Block, Device.OpenCL)]
    [InlineData("mean", BootstrapKind.LittleBootstraps, Device.Cuda)]
    public void A_device_gives_the_bootstrap_of_the_CPU(string name, BootstrapKind kind, Device device)
    {
        QuantileModel model = QuantileModel.Fit(Cases[name].Formula, Data, Cases[name].Options);
        var options =
            new BootstrapOptions { Kind = kind, Replicates = 10, Subsets = kind == BootstrapKind.Block ? null : 2 };
        AssertSame(device, on => model.Bootstrap(Data, options with { Device = on }), named: false);
    }

    [Theory]
    [InlineData(HoldOut.Rows)]
    [InlineData(HoldOut.Clusters)]
    public void Folds_in_a_batch_have_the_losses_of_the_CPU(HoldOut holdOut)
    {
        double Loss(Device device) => QuantileModel.Compare(
            ["y ~ x + (1 | id)"], Data, new() { HoldOut = holdOut, Folds = 3, Fit = new() { Device = device } })
            .Models[0].CheckLoss;

        StandInCuda.Require();
        StandInCuda.Reset();
        Assert.Equal(Loss(Device.Cpu), Loss(Device.Cuda), 1e-7);
        Assert.True(StandInCuda.MeterOf(1).Launches > 0);
    }

    private static void AssertSame(Device device, Func<Device, QuantileModel> fit, bool named = true)
    {
        PassCase.Require(Enum.Parse<DeviceKind>($"{device}"));
        QuantileModel expected = fit(Device.Cpu), actual = fit(device);
        Assert.Equal(named ? $"{device}" : "cpu", actual.Device, ignoreCase: true);
        Assert.Equal(named ? null : $"{device}", actual.State.Fits[0].Bootstrap?.Device, ignoreCase: true);
        Aqmm.Models.FitState[] fits = Array.ConvertAll(
            actual.State.Fits, own => own with { Bootstrap = named ? null : own.Bootstrap! with { Device = "cpu" } });
        Visits.AssertSame(expected, new QuantileModel(actual.State with { Device = "cpu", Fits = fits }));
    }
}
