using System.Globalization;
using Aqmm.Estimation;

namespace Aqmm.Cli.Commands;

/// <summary>Reads --bounds LOW,HIGH, where each side is a number, a column, a function of columns or nothing.</summary>
internal static class BoundsOption
{
    public static ResponseLimits Read(string? text)
    {
        if (text is null)
            return ResponseLimits.None;

        // A comma in brackets or backticks belongs to its side.
        (List<int> commas, int depth, bool quoted) = ([], 0, false);
        foreach ((int at, char c) in text.Index())
        {
            quoted ^= c == '`';
            depth += quoted ? 0 : c == '(' ? 1 : c == ')' ? -1 : 0;
            if (c == ',' && depth == 0 && !quoted)
                commas.Add(at);
        }

        if (commas is not [int comma] || text.Trim() == ",")
        {
            throw new AqmmException($"--bounds takes a lower and an upper limit, such as 0,100. Either may be a column "
                + $"or empty, as in lod, or ,100. It was given '{text}'.");
        }

        (double? low, string? lowColumn) = Side(text[..comma].Trim(), double.NegativeInfinity);
        (double? high, string? highColumn) = Side(text[(comma + 1)..].Trim(), double.PositiveInfinity);
        return new(low, high, lowColumn, highColumn);
    }

    private static (double? Number, string? Column) Side(string text, double open)
    {
        string spelled = text.EndsWith("inf", StringComparison.OrdinalIgnoreCase) ? text + "inity" : text;
        if (!double.TryParse(spelled, NumberStyles.Float, CultureInfo.InvariantCulture, out double number))
            return (null, text is "" ? null : text is ['`', .. var name, '`'] && !name.Contains('(') ? name : text);
        return number == open ? (null, null)
            : double.IsFinite(number) ? (number, null)
            : throw new AqmmException($"--bounds cannot have '{text}' on that side.");
    }
}
