using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Loader;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;
using ILGPU;
using ILGPU.Backends;
using ILGPU.Backends.EntryPoints;
using ILGPU.Backends.OpenCL;
using ILGPU.Runtime;
using ILGPU.Runtime.CPU;
using ILGPU.Runtime.Cuda;
using ILGPU.Runtime.OpenCL;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// One ILGPU device and its compiled kernels. It lives as long as the process, so that it starts only once.
/// </summary>
internal sealed class GpuDevice : IShardDevice
{
    private const int GroupSize = 128;

    private static readonly ConcurrentDictionary<DeviceKind, Lazy<IShardDevice[]>> Found = new();

    private readonly Lock _lock = new(), _compiling = new();
    private readonly ConcurrentDictionary<Type, Action<AcceleratorStream, Index1D, KernelArguments, Grid>> _launchers =
        new();
    private readonly Lazy<Accelerator> _accelerator;
    private readonly bool _lacksGenericPointers;

    private GpuDevice(DeviceKind kind, int index, Context context, Device device)
    {
        var openCL = device as CLDevice;
        bool isGpu = kind == DeviceKind.Cuda || openCL?.DeviceType.HasFlag(CLDeviceType.CL_DEVICE_TYPE_GPU) == true;
        long memory = kind == DeviceKind.Emulator ? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes : device.MemorySize;
        Info = new(kind, device.Name.Trim(), isGpu, openCL?.Capabilities.Float64 ?? true, memory) { Index = index };

        // ILGPU refuses a device without generic pointers, which these kernels can do without.
        _lacksGenericPointers = openCL is { Capabilities.GenericAddressSpace: false };
        if (openCL is not null)
            SetGenericAddressSpace(openCL.Capabilities, true);
        _accelerator = new(() => device.CreateAccelerator(context));
    }

    public DeviceInfo Info { get; }

    /// <summary>For use inside <see cref="Run(Action)"/>.</summary>
    public Accelerator Accelerator => _accelerator.Value;

    /// <summary>The devices of one kind. This is what loads ILGPU.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static IShardDevice[] Find(DeviceKind kind) => Found.GetOrAdd(kind, _ => new(() => Discover(kind))).Value;

    /// <summary>The options under which kernels are compiled.</summary>
    public static Context.Builder Options() => Context.Create().Inlining(InliningMode.Aggressive);

    public static EntryPointDescription EntryPoint(Type kernel) => EntryPointDescription.FromImplicitlyGroupedKernel(
        typeof(GpuDevice).GetMethod(nameof(Enter), BindingFlags.Static | BindingFlags.NonPublic)!
            .MakeGenericMethod(kernel));

    /// <summary>This assembly's kernels, and one for each row formula of another.</summary>
    public static IEnumerable<Type> KernelsOf(Assembly formulas) =>
        from type in typeof(IKernel).Assembly.GetTypes().Union(formulas.GetTypes())
        where type is { IsValueType: true, ContainsGenericParameters: false }
        let isFormula = type.IsAssignableTo(typeof(IRowFormula)) && type.Assembly == formulas
        where isFormula || type.IsAssignableTo(typeof(IKernel))
        select isFormula ? typeof(MapKernel<>).MakeGenericType(type) : type;

    public IShard Open(RowDesign design, ShardRequest request, IReadOnlyList<IShardDevice> others) =>
        GpuShard.Open([this, .. others.Cast<GpuDevice>()], design, request);

    public void Prepare(Assembly formulas, CancellationToken cancellationToken)
    {
        foreach (Type kernel in KernelsOf(formulas).TakeWhile(_ => !cancellationToken.IsCancellationRequested))
            Require(kernel);
    }

    /// <summary>Calls the driver, for one thread at a time.</summary>
    public void Run(Action work) => Run(_lock, work);

    public unsafe void Write(ArrayView<byte> view, ReadOnlySpan<byte> values)
    {
        fixed (byte* pinned = values)
        {
            (nint start, int length) = ((nint)pinned, values.Length);
            Run(() => view.CopyFromCPU(Accelerator.DefaultStream, new ReadOnlySpan<byte>((void*)start, length)));
        }
    }

    /// <summary>Waits for the kernels that have been launched.</summary>
    public unsafe void Read(ArrayView<double> view, Span<double> values)
    {
        fixed (double* pinned = values)
        {
            (nint start, int length) = ((nint)pinned, values.Length);
            Run(() => view.CopyToCPU(Accelerator.DefaultStream, new Span<double>((void*)start, length)));
        }
    }

    public void Launch(KernelArguments args, List<Launch> launches)
    {
        foreach (Launch launch in launches)
            Require(launch.Kernel);
        Run(() =>
        {
            foreach ((Type kernel, Grid whole) in launches)
            {
                // Starting a thread of the emulator costs far more than its work.
                Grid grid = Info.Kind == DeviceKind.Emulator ? whole with { Launched = 1 } : whole;
                _launchers[kernel](Accelerator.DefaultStream, grid.Launched, args, grid);
            }
        });
    }

    internal static void Enter<TKernel>(Index1D launched, KernelArguments args, Grid grid)
        where TKernel : unmanaged, IKernel
    {
        // Not a parameter, because ILGPU's launcher could not name a private formula's type.
        ArrayView<Job<TKernel>> jobs = args.Numbers.Cast<Job<TKernel>>();
        for (long thread = launched.X; thread < grid.Threads; thread += grid.Launched)
        {
            long number = grid.First + ((int)thread / grid.ThreadsEach);
            int own = grid.FirstThread + ((int)thread % grid.ThreadsEach);
            if (own >= jobs[number].Threads)
                continue;
            Job<TKernel> job = jobs[number];
            job.Kernel.Run(args, own);
        }
    }

    // Compiles a kernel once. Other kernels can be launched meanwhile.
    private void Require(Type kernel)
    {
        if (!_launchers.ContainsKey(kernel))
            Run(_compiling, () => _launchers.GetOrAdd(kernel, Load));
    }

    private Action<AcceleratorStream, Index1D, KernelArguments, Grid> Load(Type kernel)
    {
        CompiledKernel compiled = KernelText.Compile(Accelerator, EntryPoint(kernel), kernel);
        if (_lacksGenericPointers && compiled is CLCompiledKernel openCL)
            KernelText.UseGlobalPointers(openCL);
        return Accelerator.LoadImplicitlyGroupedKernel(compiled, Math.Min(GroupSize, Accelerator.MaxNumThreadsPerGroup))
            .CreateLauncherDelegate<Action<AcceleratorStream, Index1D, KernelArguments, Grid>>();
    }

    private void Run(Lock gate, Action work)
    {
        lock (gate)
        {
            try
            {
                using ScopedAcceleratorBinding binding = Accelerator.BindScoped();
                work();
            }
            catch (Exception failure) when (IsOutOfMemory(failure) || IsDriverFailure(failure))
            {
                if (_accelerator.IsValueCreated)
                    HalfBuilt.Abandon(Accelerator);
                if (IsOutOfMemory(failure))
                    throw new DeviceMemoryException($"{Info.Name} has too little memory for this model.", failure);
                string cause = (failure as CLException)?.Error.ToString() ?? failure.Message.TrimEnd('.');
                throw new DeviceException($"{Info.Name} failed: {cause}.", failure);
            }
        }
    }

    private static IShardDevice[] Discover(DeviceKind kind)
    {
        AssemblyLoadContext.GetLoadContext(typeof(Context).Assembly)!.ResolvingUnmanagedDll += LoadVersionedDriver;
        try
        {
            // Each thread of the emulator's group is a real one, and they all meet at a barrier, so the group is small.
            Context context = (kind switch
            {
                DeviceKind.Cuda => Options().Cuda(),
                DeviceKind.OpenCL => Options().OpenCL(_ => true),
                _ => Options()
                    .CPU(new CPUDevice(numThreadsPerWarp: 2, numWarpsPerMultiprocessor: 1, numMultiprocessors: 1)),
            }).ToContext();
            if (kind == DeviceKind.Cuda && context.GetCudaDevices().Count == 0)
                CudaDriver.RequireStarts();
            if (kind == DeviceKind.OpenCL && context.GetCLDevices().Count == 0
                && OpenCLDriver.Failures() is [_, ..] causes)
                throw new DeviceException(string.Join(' ', causes));
            return [.. context.Devices
                .Where(device => device is CPUDevice == (kind == DeviceKind.Emulator))
                .Select((device, index) => new GpuDevice(kind, index, context, device))];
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
}
