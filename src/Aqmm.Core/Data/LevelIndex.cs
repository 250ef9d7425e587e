using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>
/// Finds levels among those that a model knows. R's level 1e+05 is the number 100000 of any other source.
/// </summary>
internal sealed class LevelIndex
{
    /// <summary>Joins the levels in a key of a:b. A colon would confuse "1:2" and "3" with "1" and "2:3".</summary>
    public const char KeySeparator = '\u001f';

    private readonly Dictionary<string, int> _places;

    public LevelIndex(string[] levels)
    {
        _places = new(levels.Length);
        for (int place = 0; place < levels.Length; place++)
            _places[levels[place]] = place;
        for (int place = 0; place < levels.Length; place++)
        {
            if (HasExponent(levels[place]))
                _places.TryAdd(Usual(levels[place]), place);
        }
    }

    /// <summary>The place of a level, or -1.</summary>
    public int this[string level] =>
        _places.TryGetValue(level, out int place) || _places.TryGetValue(Usual(level), out place) ? place : -1;

    /// <summary>The known levels, then those of the others that are new.</summary>
    public static string[] Union(string[] known, IEnumerable<string> others)
    {
        var index = new LevelIndex(known);
        return [.. known, .. others.Distinct().Where(level => index[level] < 0)];
    }

    public static bool AreSame(string first, string second) => first == second || Usual(first) == Usual(second);

    private static bool HasExponent(string level) =>
        level.Contains("e+", StringComparison.Ordinal) || level.Contains("e-", StringComparison.Ordinal);

    private static string Usual(string level) => !HasExponent(level) ? level : string.Join(
        KeySeparator,
        level.Split(KeySeparator)
            .Select(part => NumberText.TryPrinted(part, '.', out double number) ? NumberText.Label(number) : part));
}
