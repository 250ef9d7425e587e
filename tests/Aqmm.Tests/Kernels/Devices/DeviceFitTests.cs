using Aqmm.Bench;
using Aqmm.Estimation;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Tests.Kernels.Devices;

/// <summary>Whole fits on a device give the CPU's coefficients to 1e-4 of the largest.</summary>
public class DeviceFitTests
{
    private const string PaperModel = "y ~ s(x1, bs=cr) + s(x2, bs=cr) + x3 + x4 + (1 + x4 | id)";

    [Fact]
    public void The_emulator_fits_200_rows() =>
        AssertSameFit(Device.Emulator, PaperModel, Simulate.Paper(new PaperDesign { Clusters = 20 }), new() { Method = FitMethod.Mean });

    [Fact]
    public void OpenCL_fits_a_small_cohort() =>
        AssertSameFit(Device.OpenCL, Workloads.Cohort, Simulate.Cohort(clusters: 12), new() { Quantiles = [0.1, 0.9] });

    [Theory]
    [InlineData("y ~ s(x1) + x3 + x4", FitMethod.Anchored)]
    [InlineData("y ~ s(x1) + x4 + (1 + x4 | id) + (1 | rater)", FitMethod.Anchored)]
    [InlineData("y ~ s(x1) + x4 + (1 + x4 | id) + (1 | rater)", FitMethod.Mean)]
    public void OpenCL_fits_models_without_effects_and_with_crossed_ones(string formula, FitMethod method)
    {
        var random = new Random(1);
        int[] id = [.. Enumerable.Range(0, 900).Select(row => row / 15)], rater = Array.ConvertAll(id, _ => random.Next(12));
        double[] x1 = Draw(), x3 = Draw(), x4 = Draw(), noise = Draw();
        double[] y = [.. id.Select((own, row) => Math.Sin(3 * x1[row]) + x4[row] + Math.Cos(own) + Math.Sin(rater[row]) + noise[row])];
        var table = Table.FromColumns(("y", y), ("x1", x1), ("x3", x3), ("x4", x4), ("id", id), ("rater", rater));
        AssertSameFit(Device.OpenCL, formula, table, new() { Method = method });

        double[] Draw() => Aqmm.Kernels.Devices.SampleDesign.Values(random, id.Length);
    }

    private static void AssertSameFit(Device device, string formula, Table table, FitOptions options)
    {
        if (device == Device.OpenCL)
            PassCase.RequireOpenCL();
        ModelState expected = Fit(Device.Cpu), actual = Fit(device);
        Assert.Equal(device.ToString(), actual.Device, ignoreCase: true);
        Assert.Equal(expected.Fits.Length, actual.Fits.Length);
        foreach ((FitState cpu, FitState other) in expected.Fits.Zip(actual.Fits))
        {
            double largest = cpu.Coefficients.Max(Math.Abs);
            double difference = cpu.Coefficients.Zip(other.Coefficients, (left, right) => Math.Abs(left - right)).Aggregate(Math.Max);
            TestContext.Current.TestOutputHelper?.WriteLine($"tau {cpu.Tau}: {difference / largest:0.0e0} of the largest");
            Assert.True(cpu.Converged && other.Converged);
            Assert.InRange(difference, 0, 1e-4 * largest);
        }

        ModelState Fit(Device on) => ModelFitter.Fit(Formula.Parse(formula), table, options with { Device = on }, null, default);
    }
}
