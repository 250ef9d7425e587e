using System.Runtime.CompilerServices;
using ILGPU.Runtime;
using ILGPU.Runtime.Cuda;
using ILGPU.Runtime.OpenCL;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// When a driver refuses a kernel or a buffer, ILGPU's constructor throws and leaves the object to its finalizer. That
/// would hand a null handle to a driver that has just failed, on a thread where an exception ends the process.
/// </summary>
internal static class HalfBuilt
{
    [System.Diagnostics.CodeAnalysis.SuppressMessage("Usage", "CA1816", Justification = "They own nothing.")]
    public static void Abandon(Accelerator accelerator)
    {
        lock (Gate(accelerator))
        {
            foreach (WeakReference<AcceleratorObject> child in Children(accelerator))
            {
                if (child.TryGetTarget(out AcceleratorObject? made) && made
                    is CudaKernel { ModulePtr: 0 } or CLKernel { ProgramPtr: 0 }
                    or CudaMemoryBuffer { NativePtr: 0 } or CLMemoryBuffer { NativePtr: 0 })
                {
                    GC.SuppressFinalize(made);
                }
            }
        }
    }

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "syncRoot")]
    private static extern ref object Gate(Accelerator accelerator);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "childObjects")]
    private static extern ref List<WeakReference<AcceleratorObject>> Children(Accelerator accelerator);
}
