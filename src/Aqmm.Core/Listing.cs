using System.Globalization;

namespace Aqmm;

/// <summary>Lists and counts as they read in a message.</summary>
internal static class Listing
{
    private const int MostShown = 8;

    /// <summary>"a, b and c", cut short when there are many.</summary>
    public static string Of(IEnumerable<string> items)
    {
        string[] all = [.. items];
        return all.Length switch
        {
            0 or 1 => string.Concat(all),
            > MostShown => $"{string.Join(", ", all[..MostShown])} and {all.Length - MostShown} more",
            _ => $"{string.Join(", ", all[..^1])} and {all[^1]}",
        };
    }

    /// <summary>"1 row" or "1,200 rows".</summary>
    public static string Count(double count, string noun) =>
        string.Create(CultureInfo.InvariantCulture, $"{count:N0} {noun}{(count == 1 ? "" : "s")}");

    public static string Number(double value) => value.ToString("G6", CultureInfo.InvariantCulture);
}
