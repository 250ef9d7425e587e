using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>
/// The value labels of a column. A value has two names, its code and its level, and either gives the other. The level
/// is the label or, without one, the code as text.
/// </summary>
/// <param name="codes">The code of each label. No two are the same.</param>
internal sealed class Codebook(Dictionary<string, double> codes)
{
    private readonly Dictionary<double, string> _labels = codes.ToDictionary(pair => pair.Value, pair => pair.Key);

    public Dictionary<string, double> Codes => codes;

    /// <summary>
    /// A label that two codes share, or that spells a code which has none, gets its code in brackets.
    /// </summary>
    public static Codebook Of(IReadOnlyDictionary<double, string> labels, IEnumerable<double> present)
    {
        ILookup<string, double> users = labels.Keys.Union(present)
            .ToLookup(code => labels.GetValueOrDefault(code) ?? NumberText.Label(code));
        var codes = new Dictionary<string, double>();
        foreach ((double code, string label) in labels.OrderBy(pair => pair.Key))
        {
            string level = label;
            while ((level == label ? users[level].Skip(1).Any() : users.Contains(level)) || !codes.TryAdd(level, code))
                level += $" ({NumberText.Label(code)})";
        }

        return new(codes);
    }

    public bool HasLabel(double code) => _labels.ContainsKey(code);

    public string Level(double code) => _labels.GetValueOrDefault(code) ?? NumberText.Label(code);

    /// <summary>The code of a label, or the number that the text spells. Null for any other text.</summary>
    public double? Code(string text) => codes.TryGetValue(text, out double code) ? code
        : NumberText.TryParse(text, '.', out double number) ? number
        : null;

    /// <summary>The level that a user means by a label or a code.</summary>
    public string Level(string text) => Code(text) is double code && HasLabel(code) ? Level(code) : text;
}
