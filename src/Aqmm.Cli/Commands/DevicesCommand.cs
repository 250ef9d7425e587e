using System.CommandLine;
using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Lapack;
using static System.FormattableString;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm devices: what can run the passes here, and whether it gives the CPU's answers.</summary>
internal static class DevicesCommand
{
    internal static Command Create()
    {
        var check = new Option<bool>("--check") { Description = "Compare each pass on each device with the CPU, and time both." };
        var command = new Command("devices", "List the devices that can run a fit.") { check };
        command.SetAction(parseResult =>
        {
            try
            {
                TimeSpan? timing = parseResult.GetValue(check) ? TimeSpan.FromSeconds(0.5) : null;
                IPassDevice[] devices =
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
    /// <param name="checkTiming">How long the check times each pass. Null is no check.</param>
    internal static int Run(IPassDevice[] devices, TimeSpan? checkTiming, TextWriter output)
    {
        using var workers = new Workers(Environment.ProcessorCount);
        string provider = CholeskyProvider.Current.Name, cpuName = $"{workers.Threads} threads, {Simd.Lanes} doubles a vector";
        var cpu = new DeviceInfo(DeviceKind.Cpu, cpuName, false, true, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        output.WriteLine("device    gpu  doubles     memory  name");
        foreach (DeviceInfo info in devices.Select(device => device.Info).Prepend(cpu))
        {
            output.Write($"{info.Option,-8}  {Word(info.IsGpu),-3}  {Word(info.HasDoubles),-7}");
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

    private static bool Check(IPassDevice device, TimeSpan timing, Workers workers, TextWriter output)
    {
        // The emulator is slow, and its times are of no interest.
        (int rows, timing) = device.Info.Kind == DeviceKind.Emulator ? (1_000, TimeSpan.Zero) : (500_000, timing);
        output.WriteLine();
        output.WriteLine(Invariant($"{device.Info.Option}: {device.Info.Name}, {rows:N0} rows"));
        try
        {
            PassCheck[] passes = DeviceCheck.Run(device, rows, workers, timing);
            output.WriteLine("  pass       difference    cpu ms  device ms");
            foreach (PassCheck pass in passes)
            {
                output.Write(Invariant($"  {pass.Pass,-9}  {pass.Difference,10:0.0e0}  {pass.CpuTime.TotalMilliseconds,8:F2}"));
                output.WriteLine(Invariant($"  {pass.DeviceTime.TotalMilliseconds,9:F2}  {(pass.Passed ? "ok" : "FAILED")}"));
            }

            return passes.All(pass => pass.Passed);
        }
        catch (DeviceException failure)
        {
            output.WriteLine($"  FAILED: {failure.Message}");
            return false;
        }
    }

    private static string Word(bool value) => value ? "yes" : "no";
}
