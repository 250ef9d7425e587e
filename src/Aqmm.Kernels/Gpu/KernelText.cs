using System.Globalization;
using System.Reflection.Emit;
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
    /// <summary>The kernel under its own name, which is what a profile shows.</summary>
    public static CompiledKernel Compile(Accelerator accelerator, EntryPointDescription entry, Type kernel)
    {
        CompiledKernel compiled = KeptOrEmitted(accelerator, entry, kernel);

        // ILGPU takes a kernel's name from its method, and all of these share one.
        Type[] parameters = Array.ConvertAll(entry.MethodSource.GetParameters(), parameter => parameter.ParameterType);
        var named = EntryPointDescription.FromImplicitlyGroupedKernel(new DynamicMethod(NameOf(kernel), null, parameters));
        if (compiled is CLCompiledKernel openCL)
            Source(openCL) = openCL.Source.Replace(entry.Name, named.Name, StringComparison.Ordinal);
        else if (compiled is PTXCompiledKernel cuda)
            Assembly(cuda) = cuda.PTXAssembly.Replace(entry.Name, named.Name, StringComparison.Ordinal);
        else
            return compiled;
        Description(EntryPointOf(compiled)) = named;
        return compiled;
    }

    /// <summary>Such as Residual, or Map_Sites_Update for the row formula Sites.Update.</summary>
    public static string NameOf(Type kernel)
    {
        string own = kernel.Name.Split("Kernel")[0];
        return kernel.GenericTypeArguments is not [var formula] ? own
            : NotLetters().Replace($"{own}_{formula.DeclaringType?.Name}_{formula.Name}", "_");
    }

    /// <summary>
    /// For a device without generic pointers, such as PoCL. All of these kernels' pointers are global.
    /// </summary>
    public static void UseGlobalPointers(CLCompiledKernel kernel) =>
        Source(kernel) = "#define __generic __global\n" + kernel.Source;

    // PTX is kept, since emitting it takes longer than most fits.
    private static CompiledKernel KeptOrEmitted(Accelerator accelerator, EntryPointDescription entry, Type kernel)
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

    [GeneratedRegex("[^A-Za-z0-9]+")]
    private static partial Regex NotLetters();

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_EntryPoint")]
    private static extern EntryPoint EntryPointOf(CompiledKernel kernel);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<Description>k__BackingField")]
    private static extern ref EntryPointDescription Description(EntryPoint entryPoint);

    [UnsafeAccessor(UnsafeAccessorKind.Constructor)]
    private static extern PTXCompiledKernel FromText(
        Context context, EntryPoint entryPoint, CompiledKernel.KernelInfo? info, string text);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<Source>k__BackingField")]
    private static extern ref string Source(CLCompiledKernel kernel);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<PTXAssembly>k__BackingField")]
    private static extern ref string Assembly(PTXCompiledKernel kernel);
}
