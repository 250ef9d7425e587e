using System.Runtime.InteropServices;
using Aqmm.Kernels.Devices;

namespace Aqmm.Kernels.Gpu;

/// <summary>Asks the CUDA driver why it offers no device. ILGPU takes any failure to start it for an absence.</summary>
internal static unsafe class CudaDriver
{
    private const int NoDevice = 100;

    /// <exception cref="DeviceException">There is a driver, and it does not start.</exception>
    public static void RequireStarts()
    {
        if (NativeLibrary.TryLoad(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1", out nint driver))
            RequireStarts(name => NativeLibrary.TryGetExport(driver, name, out nint address) ? address : 0);
    }

    /// <param name="find">Gives the address of one of the driver's functions, or zero.</param>
    public static void RequireStarts(Func<string, nint> find)
    {
        nint start = find("cuInit"), describe = find("cuGetErrorString"), text = 0;
        int error = start == 0 ? 0 : ((delegate* unmanaged<uint, int>)start)(0);
        if (error is 0 or NoDevice)
            return;
        if (describe != 0)
            _ = ((delegate* unmanaged<int, nint*, int>)describe)(error, &text);
        throw new DeviceException(
            $"The CUDA driver did not start: {Marshal.PtrToStringUTF8(text) ?? "unknown error"} (error {error}).");
    }
}
