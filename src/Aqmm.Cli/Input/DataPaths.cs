using Aqmm.Data;
using Aqmm.Data.Cells;
using Aqmm.Persistence;

namespace Aqmm.Cli.Input;

/// <summary>One of the files that DATA names.</summary>
/// <param name="Path">Where it is.</param>
/// <param name="Partition">The columns that folders such as site=Bath give it, as Spark and Arrow write them.</param>
internal sealed record DataFile(string Path, (string Name, string Value)[] Partition)
{
    /// <summary>The file's table, with the columns of its partition.</summary>
    public Table Complete(Table table, CsvOptions options)
    {
        foreach ((string name, string value) in Partition.Where(column => !table.ColumnNames.Contains(column.Name)))
        {
            var texts = new CellDictionary();
            texts.Add(value == "__HIVE_DEFAULT_PARTITION__" ? "" : value);
            var rules = new CellRules(options with { DecimalMark = '.' }, null, pointIsUsual: true);
            bool wanted = options.Only?.Any(only => Names.Matches([name], only).Count > 0) != false
                || options.Many?.Invoke(name) == true;
            var store = new CellStore(texts, new int[wanted ? table.RowCount : 0]);
            table = table.WithColumn(name, wanted ? new CellColumn(name, store, rules, false, table.Place) : null);
        }
        return table;
    }
}

/// <summary>Lists the files behind the words of DATA, each of which is a file, a folder or a pattern.</summary>
internal static class DataPaths
{
    private const int MostPartitionColumns = 16;

    private static readonly string[] DataExtensions =
    [
        ".csv", ".tsv", ".gz", ".parquet", ".pq", ".xlsx", ".xls", ".xlsb", ".dta", ".sav", ".zsav", ".por", ".xpt",
        ".sas7bdat",
    ];

    /// <summary>The files in the order given, and those of a folder in the order of their names.</summary>
    /// <param name="words">What the user typed.</param>
    /// <param name="skipped">Gets what a folder holds beside its data.</param>
    public static DataFile[] Expand(string[] words, List<string> skipped)
    {
        DataFile[] files = [.. words.SelectMany(word => Expand(word, skipped))];
        var seen = new HashSet<string>();
        foreach (DataFile file in files.Length > 1 ? files : [])
        {
            if (file.Path != "-" && !Path.Exists(file.Path))
                throw new AqmmException($"There is no file '{Names.Printable(file.Path, 400)}'.");
            if (!seen.Add(file.Path == "-" ? "-" : WholeFile.RealPath(file.Path)))
                throw new AqmmException(
                    $"{Names.Printable(file.Path, 400)} is named twice, so its rows would count twice.");
        }

        // One file that is named alone is meant, whatever its age.
        if (files.Length > 1)
            TableFolders.RequirePresent(files.Select(file => file.Path).Where(path => path != "-" && IsParquet(path)));
        return files;
    }

    private static bool IsParquet(string path) => path.EndsWith(".parquet", StringComparison.OrdinalIgnoreCase);

    private static List<DataFile> Expand(string word, List<string> skipped)
    {
        try
        {
            if (Directory.Exists(word))
            {
                return InFolder(word, [], skipped) is [_, ..] found
                    ? found
                    : throw new AqmmException($"The folder {Names.Printable(word, 400)} has no data files.");
            }

            // The shells of Windows leave patterns to the program.
            string pattern = Path.GetFileName(word), folder = word[..^pattern.Length];
            string[] matches = pattern.AsSpan().ContainsAny('*', '?') && !File.Exists(word)
                && Directory.Exists(folder + ".")
                ? [.. Directory.GetFiles(folder + ".", pattern).Select(path => folder + Path.GetFileName(path))]
                : [];
            return [.. matches.Order(StringComparer.Ordinal).DefaultIfEmpty(word)
                .Select(path => new DataFile(path, []))];
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new AqmmException($"Cannot open {Names.Printable(word, 400)}: {e.Message}", e);
        }
    }

    private static List<DataFile> InFolder(string folder, (string, string)[] partition, List<string> skipped)
    {
        if (TableFolders.PresentFiles(folder) is { } present)
            return present.ConvertAll(file => file with { Partition = [.. partition, .. file.Partition] });

        // Such names are the markers of Spark, the lock files of Excel and the like.
        string[] entries = [.. Directory.GetFileSystemEntries(folder)
            .Where(path => Path.GetFileName(path) is not (['.' or '_', ..] or ['~', '$', ..]))
            .Order(StringComparer.Ordinal)];
        bool anyKnown = Array.Exists(entries, path => IsKnown(path) || IsPartition(path));
        var files = new List<DataFile>();
        foreach (string path in entries)
        {
            if (IsPartition(path) && partition.Length < MostPartitionColumns)
            {
                string[] pair = Array.ConvertAll(Path.GetFileName(path).Split('=', 2), Uri.UnescapeDataString);
                files.AddRange(InFolder(path, [.. partition, (pair[0], pair[1])], skipped));
            }
            else if (IsKnown(path)
                || (!anyKnown && File.Exists(path) && Path.GetExtension(path) is "" or ".txt" or ".dat"))
            {
                files.Add(new DataFile(path, partition));
            }
            else
            {
                skipped.Add(path);
            }
        }
        return files;
    }

    private static bool IsKnown(string path) =>
        DataExtensions.Contains(Path.GetExtension(path), StringComparer.OrdinalIgnoreCase) && !Directory.Exists(path);

    private static bool IsPartition(string path) => Path.GetFileName(path).IndexOf('=') > 0 && Directory.Exists(path);
}
