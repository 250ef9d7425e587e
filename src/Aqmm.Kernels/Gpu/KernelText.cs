using System.Globalization;
using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;
using ILGPU.Backends;
using ILGPU.Backends.OpenCL;
using ILGPU.Backends.PTX;

namespace Aqmm.Kernels.Gpu;

/// <summary>Changes to the code that ILGPU emits, before a driver gets it.</summary>
internal static partial class KernelText
{
    /// <summary>
    /// Drivers keep what they have compiled on disk, under its text. ILGPU's names count all that the process has
    /// compiled before, so they are numbered afresh.
    /// </summary>
    public static void Renumber(CompiledKernel kernel)
    {
        if (kernel is CLCompiledKernel openCL)
            Source(openCL) = Renumbered(openCL.Source);
        else if (kernel is PTXCompiledKernel cuda)
            Assembly(cuda) = Renumbered(cuda.PTXAssembly);
    }

    /// <summary>
    /// For a device without generic pointers, such as PoCL. All of these kernels' pointers are global.
    /// </summary>
    public static void UseGlobalPointers(CLCompiledKernel kernel) =>
        Source(kernel) = "#define __generic __global\n" + kernel.Source;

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

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<Source>k__BackingField")]
    private static extern ref string Source(CLCompiledKernel kernel);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<PTXAssembly>k__BackingField")]
    private static extern ref string Assembly(PTXCompiledKernel kernel);
}
