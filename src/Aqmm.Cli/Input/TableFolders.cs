using System.Text.Json;
using System.Text.Json.Nodes;
using Aqmm.Data;

namespace Aqmm.Cli.Input;

/// <summary>
/// Folders that keep the files of a table's earlier versions beside those of the present one. Delta Lake's log is
/// followed. Iceberg and Hudi are refused.
/// </summary>
internal static class TableFolders
{
    private const string Export = "Export the table to Parquet or CSV with the program that wrote it.";

    /// <summary>
    /// The present files in a folder of such a table, or in one of its partitions. Null for any other.
    /// </summary>
    public static List<DataFile>? PresentFiles(string folder)
    {
        string inside = Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder)), root = inside;
        while (!Has(root, "_delta_log") && Path.GetFileName(root).Contains('='))
            root = Path.GetDirectoryName(root)!;
        var origin = new Origin(Names.Printable(folder, 400));
        if (Has(root, ".hoodie"))
            throw origin.Error($"it is a Hudi table, which keeps old versions of its rows. {Export}");
        if (IsIceberg(root) || (Path.GetFileName(root) == "data" && IsIceberg(Path.GetDirectoryName(root)!)))
            throw origin.Error($"it is an Iceberg table, which keeps old versions of its rows. {Export}");
        if (!Has(root, "_delta_log"))
            return null;
        try
        {
            return [.. ReplayLog(Path.Combine(root, "_delta_log"), origin)
                .Select(file => file with { Path = Path.GetRelativePath(inside, Path.Combine(root, file.Path)) })
                .Where(file => inside == root || !file.Path.StartsWith("..", StringComparison.Ordinal))
                .Select(file => file with { Path = Path.Combine(folder, file.Path) })
                .OrderBy(file => file.Path, StringComparer.Ordinal)];
        }
        catch (Exception e) when (e is JsonException or InvalidOperationException or ArgumentException)
        {
            throw origin.Error("it is a Delta table whose log cannot be read.", e);
        }
    }

    /// <summary>A pattern such as table/*.parquet names the old files too.</summary>
    public static void RequirePresent(IEnumerable<string> paths)
    {
        foreach (IGrouping<string, string> same in paths.Select(Path.GetFullPath)
            .GroupBy(path => Path.GetDirectoryName(path)!))
        {
            if (PresentFiles(same.Key) is { } present
                && same.Except(present.Select(file => Path.GetFullPath(file.Path))).FirstOrDefault() is { } old)
            {
                throw new AqmmException($"{Names.Printable(old, 400)} lies in a Delta table, but is not part of its "
                    + "present version. Name the table's folder instead.");
            }
        }
    }

    private static bool Has(string folder, string inner) => Directory.Exists(Path.Combine(folder, inner));

    private static bool IsIceberg(string folder) => Has(folder, "metadata")
        && Directory.EnumerateFiles(Path.Combine(folder, "metadata"), "*.metadata.json*").Any();

    private static Dictionary<string, DataFile>.ValueCollection ReplayLog(string log, Origin origin)
    {
        AqmmException Refusal(string what) => origin.Error($"it is a Delta table {what}. {Export}");

        // Compacted logs have longer names, and only repeat the others.
        string[] commits = [.. Directory.GetFiles(log, "*.json")
            .Where(path => Path.GetFileNameWithoutExtension(path).All(char.IsAsciiDigit))
                .Order(StringComparer.Ordinal)];
        if (commits is [] || Path.GetFileName(commits[^1]) != $"{commits.Length - 1:D20}.json")
            throw Refusal("whose log starts from a checkpoint, which Aqmm does not read");
        var files = new Dictionary<string, DataFile>();
        var marked = new HashSet<string>();
        string mapping = "";
        foreach (string commit in commits)
        {
            JsonNode?[] actions =
                [.. File.ReadLines(commit).Where(line => line.Trim().Length > 0).Select(line => JsonNode.Parse(line))];

            // One commit may both remove a file and add it again, in either order.
            foreach (JsonNode removal in actions.Select(action => action?["remove"]).OfType<JsonNode>())
                files.Remove(PathOf(removal));
            foreach (JsonNode addition in actions.Select(action => action?["add"]).OfType<JsonNode>())
            {
                string path = PathOf(addition);
                JsonObject partition = addition["partitionValues"]?.AsObject() ?? [];
                files[path] = new(path, [.. partition.Select(column => (column.Key, $"{column.Value}"))]);
                _ = addition["deletionVector"] is null ? marked.Remove(path) : marked.Add(path);
            }

            foreach (JsonNode metadata in actions.Select(action => action?["metaData"]).OfType<JsonNode>())
                mapping = $"{metadata["configuration"]?["delta.columnMapping.mode"]}";
        }

        return marked.Overlaps(files.Keys) ? throw Refusal("with rows that are only marked as deleted")
            : mapping is not ("" or "none") ? throw Refusal("whose files have other names for its columns")
            : files.Keys.Any(path => path.Contains(":/", StringComparison.Ordinal))
                ? throw Refusal("with files elsewhere")
            : files.Values;
    }

    private static string PathOf(JsonNode action) => Uri.UnescapeDataString($"{action["path"]}");
}
