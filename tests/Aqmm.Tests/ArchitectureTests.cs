using System.Text.RegularExpressions;
using ArchUnitNET.Domain;
using ArchUnitNET.Loader;

namespace Aqmm.Tests;

/// <summary>The rules of docs/architecture.md and CONTRIBUTING.md.</summary>
public sealed partial class ArchitectureTests
{
    private static readonly string[] Layers =
    [
        "Communication", "Algebra", "Data", "Simulation", "Formulas", "Splines", "Design", "Solver", "Estimation",
        "Inference", "Models", "Persistence", "Prediction", "Contrasts", "Reporting", "Fitting", "Resampling", "Each",
        "Api",
    ];

    private static readonly string Core = Path.Combine(TestEnvironment.Root, "src", "Aqmm.Core");

    private static readonly Architecture Code = new ArchLoader()
        .LoadAssemblies(typeof(QuantileModel).Assembly, typeof(Aqmm.Kernels.Workers).Assembly).Build();

    // The public types share one namespace, so a type's layer is the folder that declares it.
    private static readonly Dictionary<string, string> Folders = (
        from file in Sources(Core)
        let text = File.ReadAllText(file)
        let place = Path.GetRelativePath(Core, file).Split(Path.DirectorySeparatorChar)
        from type in Declaration().Matches(text)
        select ($"{Namespace().Match(text).Groups[1]}.{type.Groups[1]}", place.Length > 1 ? place[0] : ""))
        .Distinct().ToDictionary();

    [Fact]
    public void Every_type_of_the_library_is_in_a_layer_or_below_them_all()
    {
        Assert.Equal(Layers.Order(), Folders.Values.Distinct().Where(folder => folder != "").Order());
        Assert.All(
            typeof(QuantileModel).Assembly.GetTypes().Where(type => type.Namespace?.Split('.')[0] == "Aqmm"),
            type => Assert.NotNull(LayerOf(type.FullName!)));
    }

    [Fact]
    public void A_layer_uses_only_earlier_ones()
    {
        var uses = (
            from type in Code.Types
            from used in Used(type)
            where LayerOf(type.FullName) is not null && LayerOf(used.FullName) is not null
            select (Rise: LayerOf(used.FullName) - LayerOf(type.FullName), Text: $"{type.FullName} -> {used.FullName}"))
            .Distinct().ToList();
        Assert.Contains(uses, use => use.Text == "Aqmm.Fitting.ModelFitter -> Aqmm.Inference.Jackknife");
        Assert.All(uses, use => Assert.True(use.Rise <= 0, use.Text));
    }

    // Engine's thread only waits for requests.
    // Lockstep's threads only hold the places of problems that wait for their batch. The next two only compile code.
    [Fact]
    public void There_is_one_pool_of_threads() => Assert.Equal(
        ["Engine.cs", "Lockstep.cs", "Preparation.cs", "Rehearsal.cs", "Workers.cs"],
        Sources(Path.Combine(TestEnvironment.Root, "src"))
            .Where(file => StartsThreads().IsMatch(File.ReadAllText(file))).Select(Path.GetFileName).Order());

    [Fact]
    public void Neither_the_library_nor_its_kernels_know_the_console() => Assert.DoesNotContain(
        Code.Types, type => Used(type).Any(used => used.FullName == typeof(Console).FullName));

    [Theory]
    [InlineData("src")]
    [InlineData("src", "tests", "bench")]
    public void At_most_one_line_in_a_hundred_passes_120_columns(params string[] folders)
    {
        (string File, string[] Lines)[] files = [.. folders
            .SelectMany(folder => Sources(Path.Combine(TestEnvironment.Root, folder)))
            .Select(file => (Path.GetFileName(file), File.ReadAllLines(file)))];
        (int Count, string File)[] wide =
            [.. files.Select(own => (own.Lines.Count(line => line.Length > 120), own.File)).OrderDescending()];
        (int count, int lines) = (wide.Sum(own => own.Count), files.Sum(own => own.Lines.Length));
        Assert.True(100 * count <= lines, $"{count} of {lines} are too wide, most in {string.Join(' ', wide[..10])}.");
    }

    // ArchUnitNET confuses type parameters of one name, which are no dependency in any case.
    private static IEnumerable<IType> Used(IType type) => type.Dependencies
        .SelectMany(use => use.TargetGenericArguments.Select(argument => argument.Type).Append(use.Target))
        .Where(used => used is not GenericParameter);

    // A nested or generic type is where its outermost name is.
    private static int? LayerOf(string type) =>
        Folders.TryGetValue(type.Split('+', '/', '`', '[', '&')[0], out string? folder)
            ? Array.IndexOf(Layers, folder)
            : null;

    private static IEnumerable<string> Sources(string folder) =>
        Directory.EnumerateFiles(folder, "*.cs", SearchOption.AllDirectories).Where(file =>
            !Path.GetRelativePath(folder, file).Split(Path.DirectorySeparatorChar).Any(part => part is "bin" or "obj"));

    [GeneratedRegex(@"^namespace ([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex Namespace();

    [GeneratedRegex(
        @"^(?:[a-z]+ )+(?:class|record|struct|interface|enum|delegate \S+) ([A-Z]\w*)", RegexOptions.Multiline)]
    private static partial Regex Declaration();

    [GeneratedRegex(@"new Thread\(|Parallel\.(For|Invoke)|AsParallel\(|Task\.(Run|Factory)|ThreadPool\.")]
    private static partial Regex StartsThreads();
}
