using System.Globalization;
using System.Runtime.InteropServices;

namespace Aqmm.Cli;

/// <summary>
/// Asks Linux to back the managed heap with pages of 2 MB. A fit touches most of its memory only a few times, so faults
/// on 4 kB pages can take a third of its time, above all in a virtual machine. A refusal changes nothing but speed.
/// </summary>
internal static class HugePages
{
    private const int Page = 1 << 21, ReadWrite = 3, UseHugePages = 14, IncludeInDumps = 17;
    private const long MostInUse = 1 << 27, LeastUnused = 1 << 30;

    /// <summary>
    /// The request changes the protection of the collector's reserve, whose layout is no contract. The runtime's own
    /// setting, GCLargePages, needs pages that an administrator has set aside. Test a new runtime before adding it.
    /// </summary>
    public static bool IsTestedOn(Version runtime) => runtime is { Major: 10, Minor: 0 };

    public static void Request()
    {
        if (!OperatingSystem.IsLinux() || !Environment.Is64BitProcess || !IsTestedOn(Environment.Version)
            || Environment.GetEnvironmentVariable("AQMM_HUGE_PAGES") == "0")
        {
            return;
        }

        byte[] onHeap = GC.AllocateArray<byte>(1, pinned: true);
        nint start = (Marshal.UnsafeAddrOfPinnedArrayElement(onHeap, 0) + Page) & -Page;
        nint length = (nint)Math.Min(ReservedFrom(start), GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2) & -Page;

        // A huge page must lie in one uniform mapping, but the collector opens its reserve a little at a time.
        if (length > 0 && madvise(start, length, UseHugePages) == 0 && madvise(start, length, IncludeInDumps) == 0)
            _ = mprotect(start, length, ReadWrite);
    }

    /// <summary>
    /// The bytes from an address in the new heap to the end of the collector's reserve: anonymous mappings without a
    /// gap,
    /// which soon end in a vast closed one. Zero for any other layout.
    /// </summary>
    public static long ReservedFrom(long start, IEnumerable<string> mappings)
    {
        long reached = start;
        foreach (string mapping in mappings)
        {
            string[] fields = mapping.Split(' ', StringSplitOptions.RemoveEmptyEntries), ends = fields[0].Split('-');
            long from = long.Parse(ends[0], NumberStyles.HexNumber, null);
            long to = long.Parse(ends[1], NumberStyles.HexNumber, null);
            if (to <= reached)
                continue;
            if (from > reached || from - start > MostInUse || fields is not [_, "---p" or "rw-p", _, _, _])
                return 0;
            if (fields[1] == "---p" && to - from >= LeastUnused)
                return to - start;
            reached = to;
        }

        return 0;
    }

    private static long ReservedFrom(long start)
    {
        try
        {
            // Under strict accounting, opened addresses would be memory denied to other programs.
            return File.ReadAllText("/proc/sys/vm/overcommit_memory") is ['2', ..]
                ? 0
                : ReservedFrom(start, File.ReadLines("/proc/self/maps"));
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return 0;
        }
    }

    [DllImport("libc")]
    private static extern int madvise(nint start, nint length, int advice);

    [DllImport("libc")]
    private static extern int mprotect(nint start, nint length, int protection);
}
