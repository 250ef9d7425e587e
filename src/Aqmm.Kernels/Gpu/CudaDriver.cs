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
        if (!NativeLibrary.TryLoad(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1", out nint driver)
            || !NativeLibrary.TryGetExport(driver, "cuInit", out nint start)
            || ((delegate* unmanaged<uint, int>)start)(0) is not (not (0 or NoDevice) and var error))
        {
            return;
        }

        nint text = 0;
        if (NativeLibrary.TryGetExport(driver, "cuGetErrorString", out nint describe))
            _ = ((delegate* unmanaged<int, nint*, int>)describe)(error, &text);
        throw new DeviceException(
            $"The CUDA driver did not start: {Marshal.PtrToStringUTF8(text) ?? "unknown error"} (error {error}).");
    }
}
