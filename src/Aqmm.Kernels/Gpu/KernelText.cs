using System.Globalization;
using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;
using ILGPU;
using ILGPU.Algorithms;
using ILGPU.Backends;
using ILGPU.Backends.EntryPoints;
using ILGPU.Backends.OpenCL;
using ILGPU.Backends.PTX;
using ILGPU.Runtime;
using ILGPU.Runtime.Cuda;

namespace Aqmm.Kernels.Gpu;

/// <summary>The code that ILGPU emits, as a driver gets it.</summary>
internal static partial class KernelText
{
    /// <summary>PTX is kept in the <see cref="KernelCache"/>, since emitting it takes longer than most fits.</summary>
    public static CompiledKernel Compile(Accelerator accelerator, EntryPointDescription entry, Type kernel)
    {
        if (accelerator is not CudaAccelerator cuda || KernelCache.OfUser() is not { } cache)
            return Emit(accelerator, entry);
        string name = $"{kernel} {cuda.Architecture} {cuda.InstructionSet}";
        Type[] sources = [typeof(object), typeof(Context), typeof(XMath), kernel, .. kernel.GenericTypeArguments];
        string stamp = string.Join(' ', Array.ConvertAll(sources, type => type.Module.ModuleVersionId.ToString()));
        if (cache.Read(name, stamp) is { } kept)
            return FromText(cuda.Context, new EntryPoint(entry, default, KernelSpecialization.Empty), null, kept);
        var compiled = (PTXCompiledKernel)Emit(accelerator, entry);
        cache.TryWrite(name, stamp, compiled.PTXAssembly);
        return compiled;
    }

    /// <summary>
    /// For a device without generic pointers, such as PoCL. All of these kernels' pointers are global.
    /// </summary>
    public static void UseGlobalPointers(CLCompiledKernel kernel) =>
        Source(kernel) = "#define __generic __global\n" + kernel.Source;

    // Drivers keep what they have compiled on disk, under its text. ILGPU's names count all that the process has
    // compiled before, so they are numbered afresh.
    private static CompiledKernel Emit(Accelerator accelerator, EntryPointDescription entry)
    {
        CompiledKernel compiled = accelerator.CompileKernel(entry);
        if (compiled is CLCompiledKernel openCL)
            Source(openCL) = Renumbered(openCL.Source);
        else if (compiled is PTXCompiledKernel cuda)
            Assembly(cuda) = Renumbered(cuda.PTXAssembly);
        return compiled;
    }

    private static string Renumbered(string text)
    {
        Dictionary<string, int> numbers = [];
        return Numbered().Replace(text, match =>
        {
            numbers.TryAdd(match.Value, numbers.Count);
            return match.Groups[1].Value + numbers[match.Value].ToString(CultureInfo.InvariantCulture);
        });
    }

    // Labels, types and parameters.
    [GeneratedRegex(@"\b(L_|type_|_[a-z]+_)[0-9]+")]
    private static partial Regex Numbered();

    [UnsafeAccessor(UnsafeAccessorKind.Constructor)]
    private static extern PTXCompiledKernel FromText(
        Context context, EntryPoint entryPoint, CompiledKernel.KernelInfo? info, string text);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<Source>k__BackingField")]
    private static extern ref string Source(CLCompiledKernel kernel);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<PTXAssembly>k__BackingField")]
    private static extern ref string Assembly(PTXCompiledKernel kernel);
}
