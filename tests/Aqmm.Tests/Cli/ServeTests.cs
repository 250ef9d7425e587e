using System.Diagnostics;
using System.Text.Json;
using System.Text.Json.Nodes;
using Aqmm.Cli.Serving;

namespace Aqmm.Tests.Cli;

/// <summary>The protocol of docs/protocol.md. The packages' own tests cover forks, threads and dying parents.</summary>
public sealed class ServeTests
{
    private static readonly string Growth = Path.Combine(TestEnvironment.Root, "examples", "growth.csv");

    [Fact]
    public void A_request_gives_what_its_command_prints_with_the_notes_as_values()
    {
        string[] words = ["fit", Growth, "--formula", "height ~ age + id + I(2 * id)", "--method", "mean", "--json"];
        ToolRun plain = ToolRun.Passing(words);
        JsonNode[] events = Events(ToolRun.Passing("serve", RequestFor(words)));
        Assert.Equal(plain.Output.ReplaceLineEndings("\n"), TextOf(events, "output"));
        JsonNode note = Assert.Single(events, own => Is(own, "note") && (string?)own["code"] == "aliased-columns");
        IEnumerable<string?> parts =
            note["parts"]!.AsArray().Select(part => (string?)(part is JsonObject value ? value["value"] : part));
        Assert.Contains($"Note: {string.Concat(parts)}", plain.Error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("usage", null, "--nonsense")]
    [InlineData("formula", null, "height ~ age^2")]
    [InlineData("bad-input", "tau", "height ~ age", "--method=mean", "--tau=0.1")]
    public void An_error_has_a_code_and_names_its_options(string code, string? option, params string[] rest)
    {
        string[] words = code == "usage" ? ["summary", "a", .. rest] : ["fit", Growth, "--formula", .. rest];
        var run = ToolRun.Of("serve", RequestFor(words));
        JsonNode error = Assert.Single(Events(run));
        Assert.Equal((2, "error", code), (run.Status, (string?)error["event"], (string?)error["code"]));
        Assert.Equal(option, error["parts"]!.AsArray().OfType<JsonObject>()
            .Select(part => (string?)part["option"]).LastOrDefault(name => name is not null));
    }

    [Fact]
    public async Task The_engine_outlives_bad_requests_and_ends_with_its_input()
    {
        using var folder = new ScratchFolder();
        using Process engine = Process.Start(
            new ProcessStartInfo("dotnet", [Path.Combine(AppContext.BaseDirectory, "Aqmm.Cli.dll"), "serve"])
            {
                RedirectStandardInput = true,
                RedirectStandardOutput = true,
            })!;
        async Task<int> Ask(string request)
        {
            await engine.StandardInput.WriteLineAsync(request);
            while (JsonNode.Parse((await engine.StandardOutput.ReadLineAsync())!)! is var own)
            {
                if (Is(own, "done"))
                    return (int)own["status"]!;
            }

            throw new UnreachableException();
        }

        string[] bad =
        [
            "", "{", """{"words":[1]}""", RequestFor(["serve"]), RequestFor(["fit", "-", "--formula", "y ~ x"]),
            RequestFor(["devices"], folder["absent"]),
        ];
        foreach (string request in bad)
            Assert.Equal(2, await Ask(request).WaitAsync(TimeSpan.FromMinutes(1)));
        Assert.Equal(0, await Ask(RequestFor(["simulate", "paper", "--out", "rows.csv"], folder.Root)));
        Assert.True(File.Exists(folder["rows.csv"]));
        engine.StandardInput.Close();
        await engine.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(1));
    }

    [Fact]
    public void Models_are_known_by_their_content_and_the_least_used_is_dropped()
    {
        using var folder = new ScratchFolder();
        foreach ((string name, string formula) in new[] { ("a", "age"), ("b", "sex"), ("c", "1") })
            ToolRun.Passing("fit", Growth, "--formula", $"height ~ {formula}", "--method=mean", "--out", folder[name]);
        var cache = new ModelCache(mostModels: 2);
        (QuantileModel a, QuantileModel b) = (cache.Load(folder["a"]), cache.Load(folder["b"]));
        File.Copy(folder["a"], folder["copy"]);
        Assert.Same(a, cache.Load(folder["copy"]));
        File.Copy(folder["c"], folder["copy"], overwrite: true);
        Assert.Equal("height ~ 1", cache.Load(folder["copy"]).Formula);
        Assert.Same(a, cache.Load(folder["a"]));
        Assert.NotSame(b, cache.Load(folder["b"]));

        var small = new ModelCache(mostBytes: (int)Math.Max(Size("a"), Size("b")));
        a = small.Load(folder["a"]);
        small.Load(folder["b"]);
        Assert.NotSame(a, small.Load(folder["a"]));
        long Size(string name) => new FileInfo(folder[name]).Length;
    }

    private static string RequestFor(string[] words, string? directory = null) => directory is null
        ? JsonSerializer.Serialize(new { words })
        : JsonSerializer.Serialize(new { words, directory });

    private static JsonNode[] Events(ToolRun run) =>
        [.. run.Lines.Select(line => JsonNode.Parse(line)!).Where(own => !Is(own, "progress"))];

    private static bool Is(JsonNode own, string kind) => (string?)own["event"] == kind;

    private static string TextOf(JsonNode[] events, string kind) =>
        string.Concat(events.Where(own => Is(own, kind)).Select(own => (string?)own["text"]));
}
