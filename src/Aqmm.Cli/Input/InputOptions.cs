using System.CommandLine;
using System.Globalization;
using System.Text;
using System.Text.Json;
using Aqmm.Communication;

namespace Aqmm.Cli.Input;

/// <summary>The options of every command that reads data.</summary>
internal sealed class InputOptions
{
    // All are strings, which are converted below: each other option type costs start-up time.
    private readonly Option<string> separator =
        Single("--separator", "CHAR", "The character between cells, or tab or space.");
    private readonly Option<string> decimalMark = Single("--decimal", "point|comma", "The decimal mark.");
    private readonly Option<string> encoding =
        Single("--encoding", "NAME", "The file's encoding, such as windows-1250.");
    private readonly Option<string> dateOrder =
        Single("--date-order", "dmy|mdy|ymd", "How to read a date such as 01/02/2024.");
    private readonly Option<string> skip = Single("--skip", "N", "The number of lines above the header.");
    private readonly Option<string> sheet = Single("--sheet", "NAME", "The workbook's sheet, by name or number.");
    private readonly Option<string> rowNames =
        Single("--row-names", "yes|no", "Whether each row starts with a name that has no cell in the header.");
    private readonly Option<string[]> levelOrder =
        Repeated("--level-order", "COLUMN=LEVELS", "A factor's levels in order, such as dose=low,medium,high.");
    private readonly Option<string[]> missing =
        Repeated("--missing", "CELL", "A cell that means missing, such as -999.");
    private readonly Option<string[]> text =
        Repeated("--text", "COLUMN", "A column that is text although it looks numeric.");

    public void AddTo(Command command)
    {
        Option[] options =
            [separator, decimalMark, encoding, dateOrder, missing, skip, rowNames, text, levelOrder, sheet];
        foreach (var option in options)
            command.Options.Add(option);
    }

    /// <param name="data">The files and folders, or "-".</param>
    public Table Read(
        ParseResult parsed, string[] data, IReadOnlyCollection<string>? only, bool keepText, int threads,
        CancellationToken cancellationToken, Communicator? comm = null, Predicate<string>? many = null)
    {
        var options = new CsvOptions
        {
            Separator = ToSeparator(parsed.GetValue(separator)),
            DecimalMark = ToDecimalMark(parsed.GetValue(decimalMark)),
            Encoding = parsed.GetValue(encoding) is { } name ? ToEncoding(name) : null,
            DateOrder = ToDateOrder(parsed.GetValue(dateOrder)),
            MissingMarkers = parsed.GetValue(missing) ?? [],
            SkipLines = parsed.GetValue(skip) is { } lines ? ToLineCount(lines) : null,
            TextColumns = parsed.GetValue(text) ?? [],
            RowNames = ToRowNames(parsed.GetValue(rowNames)),
            LevelOrders = parsed.GetValue(levelOrder) is [_, ..] orders ? ToLevelOrders(orders) : null,
            Only = only,
            Many = many,
            KeepText = keepText,
            Threads = threads,
        };
        Table table = comm is { IsAlone: false }
            ? DataShares.Read(data, comm, options, parsed.GetValue(sheet), cancellationToken)
            : DataFiles.Read(data, options, parsed.GetValue(sheet), cancellationToken);
        return table.WithLevelOrders(options.LevelOrders);
    }

    private static Option<string> Single(string name, string value, string description) =>
        new(name) { HelpName = value, Description = description };

    private static Option<string[]> Repeated(string name, string value, string description) =>
        new(name) { HelpName = value, Description = description + " May be repeated." };

    private static char? ToSeparator(string? value) => value?.ToLowerInvariant() switch
    {
        null => null,
        "tab" or "\\t" => '\t',
        "space" => ' ',
        "comma" => ',',
        "semicolon" => ';',
        [_] => value[0],
        _ => throw new AqmmException(
            $"--separator takes one character, or tab, space, comma or semicolon, not '{value}'."),
    };

    private static char? ToDecimalMark(string? value) => value?.ToLowerInvariant() switch
    {
        null => null,
        "." or "point" => '.',
        "," or "comma" => ',',
        _ => throw new AqmmException($"--decimal takes point or comma, not '{value}'."),
    };

    private static DateOrder ToDateOrder(string? value) => value?.ToLowerInvariant() switch
    {
        null => DateOrder.Detect,
        "dmy" => DateOrder.DayMonthYear,
        "mdy" => DateOrder.MonthDayYear,
        "ymd" => DateOrder.YearMonthDay,
        _ => throw new AqmmException($"--date-order takes dmy, mdy or ymd, not '{value}'."),
    };

    private static bool? ToRowNames(string? value) => value?.ToLowerInvariant() switch
    {
        null => null,
        "yes" => true,
        "no" => false,
        _ => throw new AqmmException($"--row-names takes yes or no, not '{value}'."),
    };

    private static Dictionary<string, IReadOnlyList<string>> ToLevelOrders(string[] values)
    {
        var orders = new Dictionary<string, IReadOnlyList<string>>();
        foreach (string value in values)
        {
            // Before a JSON array, any name may hold an equals sign.
            (string name, string? list) = value.IndexOf("=[\"", StringComparison.Ordinal) is > 0 and int json
                ? (value[..json], value[(json + 1)..])
                : Data.Names.SplitPair(value);
            if (name.Length == 0 || list is null || ToLevels(list) is not [_, ..] levels)
                throw new AqmmException(
                    $"--level-order takes a column and its levels, as in dose=low,high, not '{value}'.");
            if (!orders.TryAdd(name, levels))
                throw new AqmmException($"--level-order is given twice for {name}.");
        }
        return orders;
    }

    /// <summary>A list with commas, or a JSON array for levels that hold commas. Null if it is malformed.</summary>
    private static string[]? ToLevels(string list)
    {
        if (!list.StartsWith("[\"", StringComparison.Ordinal))
            return list.Split(',', StringSplitOptions.RemoveEmptyEntries);
        try
        {
            using var json = JsonDocument.Parse(list);
            return [.. json.RootElement.EnumerateArray().Select(level => level.ToString())];
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private static int ToLineCount(string value) =>
        int.TryParse(value, NumberStyles.None, CultureInfo.InvariantCulture, out int lines)
            ? lines
            : throw new AqmmException($"--skip takes a number of lines, not '{value}'.");

    private static Encoding ToEncoding(string name)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            string digits = name.StartsWith("cp", StringComparison.OrdinalIgnoreCase) ? name[2..] : name;
            return int.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out int codePage)
                ? Encoding.GetEncoding(codePage)
                : Encoding.GetEncoding(name.Equals("utf8", StringComparison.OrdinalIgnoreCase) ? "utf-8" : name);
        }
        catch (Exception e) when (e is ArgumentException or NotSupportedException)
        {
            throw new AqmmException(
                $"--encoding does not know '{name}'. Try a name such as utf-8, windows-1252 or shift_jis.", e);
        }
    }
}
