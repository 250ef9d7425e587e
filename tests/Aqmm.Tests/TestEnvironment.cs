namespace Aqmm.Tests;

/// <summary>What the tests know about the checkout and the machine.</summary>
internal static class TestEnvironment
{
    private static readonly Lock Gate = new();

    public static string Root { get; } = FindRoot();

    /// <summary>Skips the test where something optional is absent, except in CI, which must have everything.</summary>
    public static void Require(bool present, string what)
    {
        if (Environment.GetEnvironmentVariable("CI") == "true")
            Assert.True(present, $"{what} is required when CI=true.");

        // CI first runs as a newcomer would, and then runs what is listed here with everything installed.
        if (!present && Environment.GetEnvironmentVariable("AQMM_SKIPPED_TESTS") is { } list)
        {
            lock (Gate)
                File.AppendAllLines(list, [TestContext.Current.TestCase!.UniqueID]);
        }

        Assert.SkipUnless(present, $"{what} is not installed.");
    }

    public static string? FindProgram(string name) =>
        (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator)
            .Select(folder => Path.Combine(folder, name))
            .FirstOrDefault(File.Exists);

    /// <summary>The folder into which .ci/install put the packages of .ci/conda/NAME.txt, or else a skip.</summary>
    public static string RequireConda(string name)
    {
        string? folder = Environment.GetEnvironmentVariable("AQMM_TOOLS") is { } all ? Path.Combine(all, name) : null;
        Require(Directory.Exists(folder), $"The environment of .ci/conda/{name}.txt");
        return folder!;
    }

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "Aqmm.sln")))
            folder = folder.Parent ?? throw new DirectoryNotFoundException("The tests run inside a checkout.");
        return folder.FullName;
    }
}
