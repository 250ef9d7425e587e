using System.Runtime.InteropServices;

namespace Aqmm.Kernels.Devices;

/// <summary>Environment variables as native libraries see them. On Unix, .NET changes only its own copy.</summary>
internal static partial class NativeEnvironment
{
    /// <summary>Null removes the variable.</summary>
    public static void Set(string name, string? value)
    {
        if (OperatingSystem.IsWindows())
            Environment.SetEnvironmentVariable(name, value);
        else
            _ = value is null ? unsetenv(name) : setenv(name, value, overwrite: 1);
    }

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int setenv(string name, string value, int overwrite);

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int unsetenv(string name);
}
