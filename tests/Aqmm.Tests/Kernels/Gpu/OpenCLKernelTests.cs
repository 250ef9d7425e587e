using System.Reflection;
using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Tests.Kernels.Gpu;

/// <summary>OpenCLPassTests runs the other kernels. CI runs both on two runtimes.</summary>
public sealed class OpenCLKernelTests
{
    [Fact]
    public void Every_row_formula_gives_the_sums_and_rows_of_the_CPU()
    {
        RowDesign design = new SampleDesign([150, 3, 40]).Build(new Random(1));
        using var workers = new Workers(1);
        using IShard device = PassCase.Open(DeviceKind.OpenCL, design, workers);
        using var cpu = new CpuShard(design, device.Layout, workers);
        MethodInfo results =
            typeof(OpenCLKernelTests).GetMethod(nameof(Results), BindingFlags.NonPublic | BindingFlags.Static)!;
        Type[] kernels = [.. GpuDevice.KernelsOf(typeof(QuantileModel).Assembly).Where(kernel => kernel.IsGenericType)];
        Assert.NotEmpty(kernels);
        Assert.All(kernels, kernel =>
        {
            MethodInfo own = results.MakeGenericMethod(kernel.GenericTypeArguments);
            double[] expected =
                (double[])own.Invoke(null, [cpu, design])!, actual = (double[])own.Invoke(null, [device, design])!;
            Assert.True(DeviceCheck.Difference(expected, actual) <= DeviceCheck.Tolerance, KernelText.NameOf(kernel));
        });
    }

    // Constants and inputs lie between a half and one, where every formula is finite. Switches are on.
    private static double[] Results<TFormula>(IShard shard, RowDesign design)
        where TFormula : unmanaged, IRowFormula
    {
        var random = new Random(1);
        double[] Values(int count) => [.. Enumerable.Range(0, count).Select(_ => 0.5 + (random.NextDouble() / 2))];
        object Filled(Type type)
        {
            object value = Activator.CreateInstance(type)!;
            foreach (
                FieldInfo field in type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic))
            {
                Type own = field.FieldType;
                field.SetValue(
                    value, own == typeof(double) ? Values(1)[0] : own == typeof(int) ? (object)1 : Filled(own));
            }

            return value;
        }

        using RowSet rows = RowSet.Of(shard, design, Values(design.Rows), Values(design.Clusters));
        RowVector[] inputs =
            [.. Enumerable.Range(0, IRow<double>.MostInputs).Select(_ => rows.Upload(Values(design.Rows)))];
        RowVector[] outputs =
            [.. Enumerable.Range(0, IRow<double>.MostOutputs).Select(_ => rows.Upload(new double[design.Rows]))];
        double[] sums =
            rows.Map((TFormula)Filled(typeof(TFormula)), inputs, outputs, IRow<double>.MostSums, Values(4_000));
        return [.. sums, .. outputs.SelectMany(rows.Read)];
    }
}
