using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// Finds why an OpenCL runtime that is installed offers no device. The loader passes over one that does not load, in
/// silence. On Linux each is a file NAME.icd that names its library.
/// </summary>
internal static class OpenCLDriver
{
    private const string Loader = "libOpenCL.so.1";

    /// <summary>A sentence for each runtime of this machine that does not load.</summary>
    public static string[] Failures() => !OperatingSystem.IsLinux() ? []
        : Failures(
            Environment.GetEnvironmentVariable("OCL_ICD_VENDORS") is { Length: > 0 } own ? own : "/etc/OpenCL/vendors");

    /// <param name="vendors">A folder of such files, one of them, or a library.</param>
    public static string[] Failures(string vendors)
    {
        try
        {
            string[] entries = Directory.Exists(vendors) ? [.. Directory.GetFiles(vendors, "*.icd").Order()]
                : File.Exists(vendors) ? [vendors] : [];
            if (entries is not [] && Refusal(Loader) is { } cause)
                return [$"{entries[0]} names an OpenCL runtime, but the loader {Loader} does not load: {cause}."];
            return
            [
                .. from entry in entries
                   let refusal = Refusal(Path.GetExtension(entry) == ".icd" ? File.ReadAllText(entry).Trim() : entry)
                   where refusal is not null
                   select $"The OpenCL runtime of {entry} does not load: {refusal}.",
            ];
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return [$"The OpenCL runtimes of {vendors} could not be read: {failure.Message}"];
        }
    }

    // The system's own words are the last line of .NET's message.
    private static string? Refusal(string library)
    {
        try
        {
            NativeLibrary.Load(library);
            return null;
        }
        catch (Exception failure) when (failure is DllNotFoundException or BadImageFormatException)
        {
            return failure.Message.Split('\n', StringSplitOptions.RemoveEmptyEntries)[^1].Trim().TrimEnd('.');
        }
    }
}
