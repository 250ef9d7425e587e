using System.Runtime.InteropServices;
using Aqmm.Data;

namespace Aqmm.Cli.Input.ReadStat;

/// <summary>The C library ReadStat, and its functions for variables and values.</summary>
internal sealed unsafe class ReadStatLibrary(nint library)
{
    private const string Variable = "AQMM_READSTAT_LIBRARY";

    private readonly nint _isMissing = NativeLibrary.GetExport(library, "readstat_value_is_missing");
    private readonly nint _number = NativeLibrary.GetExport(library, "readstat_double_value");
    private readonly nint _index = NativeLibrary.GetExport(library, "readstat_variable_get_index");

    public nint this[string name] => NativeLibrary.GetExport(library, "readstat_" + name);

    /// <summary>Null where the library is absent.</summary>
    public static ReadStatLibrary? Find()
    {
        string[] names = Environment.GetEnvironmentVariable(Variable) is { Length: > 0 } chosen ? [chosen]
            : OperatingSystem.IsWindows() ? ["libreadstat-1.dll", "readstat.dll"]
            : OperatingSystem.IsMacOS() ?
                ["libreadstat.1.dylib", "/opt/homebrew/lib/libreadstat.1.dylib", "/usr/local/lib/libreadstat.1.dylib"]
            : ["libreadstat.so.1", "libreadstat.so"];
        foreach (string name in names)
        {
            if (NativeLibrary.TryLoad(name, out nint library)
                && NativeLibrary.TryGetExport(library, "readstat_parse_dta", out _))
                return new(library);
        }
        return null;
    }

    public static AqmmException Absent(Origin origin, StatFormat format) => origin.Error(
        $"reading the files of {format.Program} needs the library ReadStat, which was not found. "
        + "Install it (libreadstat1 on Debian and Ubuntu, readstat on conda-forge), "
        + $"or set {Variable} to its path, or export the data as CSV.");

    public int IndexOf(nint variable) => ((delegate* unmanaged<nint, int>)_index)(variable);

    public string TextOf(string property, nint variable) =>
        Marshal.PtrToStringUTF8(((delegate* unmanaged<nint, nint>)this["variable_get_" + property])(variable)) ?? "";

    public bool HoldsText(nint variable) =>
        ((delegate* unmanaged<nint, int>)this["variable_get_type_class"])(variable) == 0;

    /// <summary>
    /// Whether a value is missing in any way: plainly, with a tag such as .a, or by the variable's rules.
    /// </summary>
    public bool IsMissing(StatValue* value, nint variable) => 0 != (OperatingSystem.IsWindows()
        ? ((delegate* unmanaged<StatValue*, nint, int>)_isMissing)(value, variable)
        : ((delegate* unmanaged<StatValue, nint, int>)_isMissing)(*value, variable));

    public double NumberOf(StatValue* value)
    {
        double number = OperatingSystem.IsWindows()
            ? ((delegate* unmanaged<StatValue*, double>)_number)(value)
            : ((delegate* unmanaged<StatValue, double>)_number)(*value);
        return value->Type == StatValue.Float ? Floats.Widen((float)number) : number;
    }
}

/// <summary>
/// A readstat_value_t. On Windows its bit fields make it longer, and it is passed by address, so there it is never
/// copied.
/// </summary>
/// <param name="Content">A number's bits, or the address of a string.</param>
/// <param name="Type">A readstat_type_t.</param>
/// <param name="Flags">The tag and the marks of a missing value.</param>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct StatValue(nint Content, int Type, int Flags)
{
    public const int Float = 4;

    public bool IsText => Type is 0 or 6;
}
