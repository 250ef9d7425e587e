using System.Globalization;
using Aqmm.Kernels.Gpu;

namespace Aqmm.Kernels.Devices;

/// <summary>
/// A GPU that has given the CPU's answers, and its speed. It is kept with the kernels, for this build on this machine
/// with so many threads: the machines of a cluster often share a home.
/// </summary>
/// <param name="Name">Its kind and model.</param>
/// <param name="Count">How many like it there are.</param>
/// <param name="Speed">Beside the CPU's threads.</param>
internal sealed record CheckedGpu(string Name, int Count, DeviceSpeed Speed)
{
    private static string Stamp => $"{typeof(CheckedGpu).Module.ModuleVersionId}";

    public static string NameOf(DeviceInfo info) => $"{info.Option} {info.Name}";

    public static CheckedGpu? Recall(KernelCache? cache, int threads) =>
        cache?.Read(Key(threads), Stamp)?.Split('\n') is [var name, var count, var latency, var share]
            ? new(name, (int)Number(count), new(Number(latency), Number(share)))
            : null;

    public void Remember(KernelCache? cache, int threads) => cache?.TryWrite(
        Key(threads), Stamp, FormattableString.Invariant($"{Name}\n{Count}\n{Speed.Latency:R}\n{Speed.Share:R}"));

    private static string Key(int threads) => $"check {Environment.MachineName} {threads}";

    private static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);
}
