using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Loader;
using Aqmm.Kernels.Devices;
using ILGPU;
using ILGPU.Backends.EntryPoints;
using ILGPU.Backends.OpenCL;
using ILGPU.Runtime;
using ILGPU.Runtime.CPU;
using ILGPU.Runtime.Cuda;
using ILGPU.Runtime.OpenCL;

namespace Aqmm.Kernels.Gpu;

/// <summary>One ILGPU device and its compiled kernels. It lives as long as the process, so that it starts only once.</summary>
internal sealed class GpuDevice : IPassDevice
{
    private const int GroupSize = 64;

    private static readonly ConcurrentDictionary<DeviceKind, Lazy<IPassDevice[]>> Found = new();

    private readonly Lock _lock = new();
    private readonly Dictionary<Type, Delegate> _launchers = [];
    private readonly Lazy<Accelerator> _accelerator;
    private readonly bool _lacksGenericPointers;

    private GpuDevice(DeviceKind kind, Context context, Device device)
    {
        var openCL = device as CLDevice;
        bool isGpu = kind == DeviceKind.Cuda || openCL?.DeviceType.HasFlag(CLDeviceType.CL_DEVICE_TYPE_GPU) == true;
        long memory = kind == DeviceKind.Emulator ? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes : device.MemorySize;
        Info = new DeviceInfo(kind, device.Name.Trim(), isGpu, openCL?.Capabilities.Float64 ?? true, memory);

        // ILGPU refuses a device without generic pointers, such as PoCL. All of these kernels' pointers are global.
        _lacksGenericPointers = openCL is { Capabilities.GenericAddressSpace: false };
        if (openCL is not null)
            SetGenericAddressSpace(openCL.Capabilities, true);
        _accelerator = new(() => device.CreateAccelerator(context));
    }

    public DeviceInfo Info { get; }

    /// <summary>For use inside <see cref="Run"/>.</summary>
    public Accelerator Accelerator => _accelerator.Value;

    /// <summary>The devices of one kind. This is what loads ILGPU.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static IPassDevice[] Find(DeviceKind kind) => Found.GetOrAdd(kind, _ => new(() => Discover(kind))).Value;

    /// <summary>The options under which kernels are compiled.</summary>
    public static Context.Builder Options() => Context.Create().Inlining(InliningMode.Aggressive);

    public static EntryPointDescription EntryPoint<TKernel>()
        where TKernel : struct, IKernel =>
        EntryPointDescription.FromImplicitlyGroupedKernel(new Action<Index1D, TKernel>(Enter).Method);

    public IRowStore Open(RowDesign design, CancellationToken cancellationToken) =>
        new GpuRowStore(new GpuSession(this, cancellationToken), design);

    /// <summary>Does work on the device, for one thread at a time, and waits for it.</summary>
    public void Run(Action work)
    {
        lock (_lock)
        {
            try
            {
                using ScopedAcceleratorBinding binding = Accelerator.BindScoped();
                work();
                Accelerator.DefaultStream.Synchronize();
            }
            catch (Exception failure) when (IsOutOfMemory(failure))
            {
                throw new DeviceMemoryException($"{Info.Name} has too little memory for this model.", failure);
            }
            catch (Exception failure) when (IsDriverFailure(failure))
            {
                string cause = (failure as CLException)?.Error.ToString() ?? failure.Message.TrimEnd('.');
                throw new DeviceException($"{Info.Name} failed: {cause}.", failure);
            }
        }
    }

    public void Launch<TKernel>(int threads, TKernel kernel)
        where TKernel : struct, IKernel
    {
        if (!_launchers.TryGetValue(typeof(TKernel), out Delegate? launcher))
        {
            var compiled = Accelerator.CompileKernel(EntryPoint<TKernel>());
            if (_lacksGenericPointers)
                Source((CLCompiledKernel)compiled) = "#define __generic __global\n" + ((CLCompiledKernel)compiled).Source;
            launcher = Accelerator.LoadImplicitlyGroupedKernel(compiled, Math.Min(GroupSize, Accelerator.MaxNumThreadsPerGroup))
                .CreateLauncherDelegate<Action<AcceleratorStream, Index1D, TKernel>>();
            _launchers.Add(typeof(TKernel), launcher);
        }

        ((Action<AcceleratorStream, Index1D, TKernel>)launcher)(Accelerator.DefaultStream, threads, kernel);
    }

    internal static void Enter<TKernel>(Index1D thread, TKernel kernel)
        where TKernel : struct, IKernel => kernel.Run(thread);

    private static IPassDevice[] Discover(DeviceKind kind)
    {
        AssemblyLoadContext.GetLoadContext(typeof(Context).Assembly)!.ResolvingUnmanagedDll += LoadVersionedDriver;
        try
        {
            // Each thread of the emulator's group is a real one, and they all meet at a barrier, so the group is small.
            Context context = (kind switch
            {
                DeviceKind.Cuda => Options().Cuda(),
                DeviceKind.OpenCL => Options().OpenCL(_ => true),
                _ => Options().CPU(new CPUDevice(numThreadsPerWarp: 2, numWarpsPerMultiprocessor: 1, numMultiprocessors: 1)),
            }).ToContext();
            if (kind == DeviceKind.Cuda && context.GetCudaDevices().Count == 0)
                CudaDriver.RequireStarts();
            return [.. context.Devices
                .Where(device => device is CPUDevice == (kind == DeviceKind.Emulator))
                .Select(device => new GpuDevice(kind, context, device))];
        }
        catch (Exception failure) when (IsDriverFailure(failure))
        {
            throw new DeviceException($"The {kind} driver could not be started: {failure.Message}", failure);
        }
    }

    // On Linux ILGPU asks for libOpenCL.so and libcuda.so, which often only a development package installs.
    private static nint LoadVersionedDriver(Assembly asking, string name) =>
        asking == typeof(Context).Assembly && NativeLibrary.TryLoad($"lib{name}.so.1", out nint library) ? library : 0;

    private static bool IsDriverFailure(Exception failure) => failure is AcceleratorException or NotSupportedException
        or InternalCompilerException or TypeLoadException or TypeInitializationException;

    private static bool IsOutOfMemory(Exception failure) =>
        failure is OutOfMemoryException or CudaException { Error: nameof(CudaError.CUDA_ERROR_OUT_OF_MEMORY) }
        || (failure as CLException)?.Error is CLError.CL_MEM_OBJECT_ALLOCATION_FAILURE or CLError.CL_INVALID_BUFFER_SIZE
            or CLError.CL_OUT_OF_RESOURCES or CLError.CL_OUT_OF_HOST_MEMORY;

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "set_GenericAddressSpace")]
    private static extern void SetGenericAddressSpace(CLCapabilityContext capabilities, bool value);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<Source>k__BackingField")]
    private static extern ref string Source(CLCompiledKernel kernel);
}
