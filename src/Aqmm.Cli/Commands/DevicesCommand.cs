using System.CommandLine;
using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Lapack;
using static System.FormattableString;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm devices: what can run a fit here, and whether it gives the CPU's answers.</summary>
internal static class DevicesCommand
{
    internal static Command Create()
    {
        var check = new Option<bool>("--check")
        {
            Description = "Compare each operation on each device with the CPU, and time both.",
        };
        var command = new Command("devices", "List the devices that can run a fit.") { check };
        command.SetAction(parseResult =>
        {
            try
            {
                TimeSpan? timing = parseResult.GetValue(check) ? TimeSpan.FromSeconds(0.2) : null;
                IShardDevice[] devices =
                    DeviceSelector.List(note => parseResult.InvocationConfiguration.Error.WriteLine($"Note: {note}"));
                return Run(devices, timing, parseResult.InvocationConfiguration.Output);
            }
            catch (DeviceException failure)
            {
                throw new AqmmException(failure.Message, failure);
            }
        });
        return command;
    }

    /// <summary>The exit code: 1 if a device fails its check.</summary>
    /// <param name="checkTiming">How long the check times each operation. Null is no check.</param>
    internal static int Run(IShardDevice[] devices, TimeSpan? checkTiming, TextWriter output)
    {
        using var workers = new Workers(Environment.ProcessorCount);
        string provider = CholeskyProvider.Current.Name,
            cpuName = $"{workers.Threads} threads, {Simd.Lanes} doubles a vector";
        var cpu = new DeviceInfo(DeviceKind.Cpu, cpuName, false, true, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        output.WriteLine("device      gpu  doubles     memory  name");
        foreach (DeviceInfo info in devices.Select(device => device.Info).Prepend(cpu))
        {
            string option = info.Kind is DeviceKind.Cuda or DeviceKind.OpenCL ? $"{info.Option}:{info.Index}"
                : info.Option;
            output.Write($"{option,-10}  {Word(info.IsGpu),-3}  {Word(info.HasDoubles),-7}");
            output.WriteLine(Invariant($"  {info.MemoryBytes / 1e9,6:F1} GB  {info.Name}"));
        }

        output.WriteLine();
        output.WriteLine($"Cholesky provider: {provider}");
        if (checkTiming is not { } timing)
            return 0;
        int failures = devices.Count(device => device.Info.HasDoubles && !Check(device, timing, workers, output));
        output.WriteLine();
        output.WriteLine(failures == 0
            ? Invariant($"Every device with doubles agrees with the CPU to {DeviceCheck.Tolerance:0e0}.")
            : $"Devices that failed the check: {failures}.");
        return failures == 0 ? 0 : 1;
    }

    private static bool Check(IShardDevice device, TimeSpan timing, Workers workers, TextWriter output)
    {
        // The emulator is slow, and its times are of no interest.
        (int rows, timing) = device.Info.Kind == DeviceKind.Emulator ? (1_000, TimeSpan.Zero) : (500_000, timing);
        output.WriteLine();
        output.WriteLine(Invariant($"{device.Info.Option}: {device.Info.Name}, {rows:N0} rows"));
        try
        {
            OperationCheck[] checks = DeviceCheck.Run(device, rows, workers, timing);
            output.WriteLine("  operation         difference    cpu ms  device ms");
            foreach (OperationCheck check in checks)
            {
                output.Write(Invariant(
                    $"  {check.Name,-16}  {check.Difference,10:0.0e0}  {check.CpuTime.TotalMilliseconds,8:F2}"));
                output.WriteLine(
                    Invariant($"  {check.DeviceTime.TotalMilliseconds,9:F2}  {(check.Passed ? "ok" : "FAILED")}"));
            }

            if (timing > TimeSpan.Zero)
                output.WriteLine(Verdict(DeviceCheck.Time(device, workers)));
            return checks.All(check => check.Passed);
        }
        catch (DeviceException failure)
        {
            output.WriteLine($"  FAILED: {failure.Message}");
            return false;
        }
    }

    // These are the two figures that auto decides by.
    private static string Verdict(DeviceSpeed speed) =>
        Invariant($"  An answer takes {speed.Latency * 1e6:N0} microseconds, ")
        + Invariant($"and rows take {speed.Share:0.00} of the CPU's time.");

    private static string Word(bool value) => value ? "yes" : "no";
}
