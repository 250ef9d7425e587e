using System.Text;
using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>Matches the names that users type to the names of columns.</summary>
internal static class Names
{
    public const int MostColumns = 200_000;

    private const int MostListed = 12;

    /// <summary>
    /// The places of the exact matches or, without any, of those that differ only in case and spacing.
    /// </summary>
    public static List<int> Matches(string[] names, string name)
    {
        var matches = new List<int>();
        for (int i = 0; i < names.Length; i++)
        {
            if (names[i] == name)
                matches.Add(i);
        }
        if (matches.Count > 0)
            return matches;
        if (name is ['`', .. var quoted, '`'])
            return Matches(names, quoted);
        string key = Fold(name);
        for (int i = 0; i < names.Length; i++)
        {
            if (Fold(names[i]) == key)
                matches.Add(i);
        }
        return matches;
    }

    public static int Find(string[] names, string name)
    {
        var matches = Matches(names, name);
        if (matches.Count == 1)
            return matches[0];
        if (matches.Count > 1)
            throw new AqmmException(
                $"{Quote(name)} could mean column {Quote(names[matches[0]])} or {Quote(names[matches[1]])}.");
        string advice = Nearest(names, name) is { } nearest
            ? $"Did you mean {Quote(nearest)}?"
            : $"The columns are {List(names)}.";
        throw new AqmmException($"There is no column {Quote(name)}. {advice}");
    }

    /// <summary>
    /// Marks the columns that the options could mean. Two of them may not share a name.
    /// </summary>
    public static bool[] Select(string[] names, CsvOptions options, Origin origin)
    {
        RequireRoom(names.Length, origin);
        var selected = new bool[names.Length];
        for (int i = 0; i < names.Length; i++)
            selected[i] = options.Only is null || options.Many?.Invoke(names[i]) == true;
        foreach (string name in options.Only ?? [])
        {
            foreach (int match in Matches(names, name))
                selected[match] = true;
        }
        var seen = new HashSet<string>();
        for (int i = 0; i < names.Length; i++)
        {
            if (selected[i] && !seen.Add(names[i]))
                throw origin.Error(
                    $"columns {Array.IndexOf(names, names[i]) + 1} and {i + 1} are both named {Quote(names[i])}.");
        }
        return selected;
    }

    public static void RequireRoom(int columns, Origin origin)
    {
        if (columns > MostColumns)
            throw origin.Error($"it has more than the limit of {MostColumns:N0} columns.");
    }

    /// <summary>Marks the columns that the user declared to be text.</summary>
    public static bool[] SelectText(string[] names, CsvOptions options)
    {
        var selected = new bool[names.Length];
        foreach (string name in options.TextColumns)
        {
            if (Matches(names, name).Count == 0)
                throw new AqmmException($"--text names {Quote(name)}, but the columns are {List(names)}.");
            selected[Find(names, name)] = true;
        }
        return selected;
    }

    /// <summary>
    /// Cuts an option's NAME=VALUE, where the value may be absent. An equals sign belongs to the name if it stands in
    /// backticks or brackets, or ends a comparison, as in BMI&gt;=30. The backticks are taken off.
    /// </summary>
    public static (string Name, string? Value) SplitPair(string text)
    {
        static string Bare(string name) =>
            name.Trim() is ['`', .. var inner, '`'] && !inner.Contains('`') ? inner : name.Trim();

        (int depth, bool quoted) = (0, false);
        for (int i = 0; i < text.Length; i++)
        {
            quoted ^= text[i] == '`';
            depth += quoted ? 0 : text[i] switch { '(' or '[' => 1, ')' or ']' when depth > 0 => -1, _ => 0 };
            if (text[i] == '=' && !quoted && depth == 0 && (i == 0 || text[i - 1] is not ('<' or '>' or '!')))
                return (Bare(text[..i]), text[(i + 1)..]);
        }

        return (quoted || depth > 0) && text.Split('=', 2) is [var name, var value]
            ? (name.Trim(), value)
            : (Bare(text), null);
    }

    public static string List(IReadOnlyCollection<string> names) =>
        string.Join(", ", names.Take(MostListed).Select(name => Quote(name)))
        + (names.Count > MostListed ? $" and {names.Count - MostListed} more" : "");

    public static string Quote(ReadOnlySpan<char> text) => $"'{Printable(text, 60)}'";

    /// <summary>Users' text made fit for a message: short, and with nothing that a terminal would act on.</summary>
    public static string Printable(ReadOnlySpan<char> text, int limit)
    {
        var shown = new StringBuilder();
        foreach (char c in text[..Math.Min(limit, text.Length)])
            shown.Append(char.IsControl(c) ? '\uFFFD' : c);
        return shown.Append(text.Length > limit ? "..." : "").ToString();
    }

    /// <summary>Lower case, with single spaces and with full-width letters made plain.</summary>
    public static string Fold(string name)
    {
        var folded = new StringBuilder();
        foreach (char c in Accents.Compose(CellText.Trim(name).ToString()))
        {
            if (!char.IsWhiteSpace(c))
                folded.Append(char.ToLowerInvariant(CellText.Narrow(c)));
            else if (folded[^1] != ' ')
                folded.Append(' ');
        }
        return folded.ToString();
    }

    private static string? Nearest(string[] names, string name)
    {
        string key = Fold(name);
        string? nearest = null;
        int least = Math.Min(1 + (key.Length / 4), key.Length - 1) + 1;
        foreach (string candidate in key.Length <= 200 ? names : [])
        {
            string other = Fold(candidate);
            if (Math.Abs(other.Length - key.Length) < least && Distance(key, other) is var distance && distance < least)
                (nearest, least) = (candidate, distance);
        }
        return nearest ?? Array.Find(
            names, candidate => key.Length >= 3 && Fold(candidate).StartsWith(key, StringComparison.Ordinal));
    }

    /// <summary>The number of insertions, deletions, changes and swaps of neighbours between two words.</summary>
    private static int Distance(string a, string b)
    {
        var cost = new int[a.Length + 1][];
        for (int i = 0; i <= a.Length; i++)
        {
            cost[i] = new int[b.Length + 1];
            for (int j = 0; j <= b.Length; j++)
            {
                cost[i][j] = i == 0 || j == 0
                    ? i + j
                    : Math.Min(
                        Math.Min(cost[i - 1][j], cost[i][j - 1]) + 1,
                        cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1));
                if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                    cost[i][j] = Math.Min(cost[i][j], cost[i - 2][j - 2] + 1);
            }
        }
        return cost[a.Length][b.Length];
    }
}
