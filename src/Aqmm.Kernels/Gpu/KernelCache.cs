using System.Numerics;

namespace Aqmm.Kernels.Gpu;

/// <summary>
/// Compiled kernels and the check of a card, kept between runs. Each has one file, which a later build overwrites. A
/// file counts only if it is whole and has the same stamp, and a folder that cannot be used costs nothing but time.
/// </summary>
internal sealed class KernelCache(string folder)
{
    public const string Variable = "AQMM_KERNEL_CACHE";

    /// <summary>Null if it is turned off, or the user has no home.</summary>
    public static KernelCache? OfUser() => Environment.GetEnvironmentVariable(Variable) switch
    {
        "0" => null,
        { Length: > 0 } chosen => new(chosen),
        _ => UserFolder() is var root && Path.IsPathRooted(root) ? new(Path.Combine(root, "aqmm", "kernels")) : null,
    };

    /// <param name="name">Of the kernel and its target.</param>
    /// <param name="stamp">One line, which changes with anything that the code depends on.</param>
    public string? Read(string name, string stamp)
    {
        try
        {
            return File.Exists(PathOf(name)) && File.ReadAllText(PathOf(name)).Split('\n', 2) is [var head, var code]
                && head == Heading(name, stamp, code) ? code : null;
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }

    /// <summary>Returns whether the code was saved.</summary>
    public bool TryWrite(string name, string stamp, string code)
    {
        string draft = Path.Combine(folder, Path.GetRandomFileName());
        try
        {
            Directory.CreateDirectory(folder);
            try
            {
                File.WriteAllText(draft, $"{Heading(name, stamp, code)}\n{code}");
                File.Move(draft, PathOf(name), overwrite: true);
                return true;
            }
            finally
            {
                File.Delete(draft);
            }
        }
        // A limit on the size of files shows as an argument out of range.
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return false;
        }
    }

    private static string UserFolder() =>
        OperatingSystem.IsWindows() ? Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData)
        : Environment.GetEnvironmentVariable("XDG_CACHE_HOME") is ['/', ..] chosen ? chosen
        : Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), ".cache");

    private static string Heading(string name, string stamp, string code) => $"// {name} {stamp} {Checksum(code):x8}";

    private static uint Checksum(string text)
    {
        uint sum = uint.MaxValue;
        foreach (char letter in text)
            sum = BitOperations.Crc32C(sum, letter);
        return sum;
    }

    private string PathOf(string name) => Path.Combine(folder, $"{Checksum(name):x8}.ptx");
}
