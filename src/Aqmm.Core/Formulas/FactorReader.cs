using System.Globalization;
using Aqmm.Data.Cells;

namespace Aqmm.Formulas;

/// <summary>A factor that a formula computes.</summary>
/// <param name="Label">A row's level, or null.</param>
/// <param name="Arrange">Takes the levels that occur, sorted, and puts them in the factor's own order.</param>
/// <param name="IsOrdered">Whether it is an ordered factor.</param>
internal sealed record Factor(Func<Inputs, string?> Label, Func<string[], string[]> Arrange, bool IsOrdered);

/// <summary>Reads <c>factor()</c>, <c>ordered()</c>, <c>relevel()</c> and <c>cut()</c>.</summary>
internal static class FactorReader
{
    private const int MostDigits = 12;

    public static bool Reads(string function) =>
        function is "factor" or "as.factor" or "ordered" or "as.ordered" or "relevel" or "cut";

    public static Factor Read(Compiler compiler, Node node) => node.Bare switch
    {
        CallNode { Function: "cut" } call => Cut(compiler, call),
        CallNode { Function: "relevel" } call => Relevel(compiler, call),
        CallNode call when Reads(call.Function) => Declared(compiler, call),
        NameNode name => new Factor(
            compiler.Label(node), levels => levels, compiler.Source.Scope.CodingOf(name.Name) is { Ordered: true }),
        _ => new Factor(compiler.Label(node), levels => levels, false),
    };

    private static Factor Declared(Compiler compiler, CallNode call)
    {
        Source source = compiler.Source;
        var arguments = CallArguments.Match(source, call, "x", "levels", "labels", "ordered");
        Factor inner = Read(compiler, arguments.Required("x"));
        bool ordered = arguments.Flag("ordered", inner.IsOrdered || call.Function is "ordered" or "as.ordered");
        if (arguments["levels"] is not { } list)
        {
            return arguments["labels"] is { } alone
                ? throw source.Error(alone, "give the levels that these labels stand for, as in levels=c(0, 1).")
                : inner with { IsOrdered = ordered };
        }

        string[] levels = compiler.Levels(arguments["x"]!, list), labels = Renamed(arguments, levels);
        bool numeric = !Constants.AreText(list);
        var labelOf = new Dictionary<string, string>();
        foreach ((string level, string label) in levels.Zip(labels))
        {
            if (!labelOf.TryAdd(level, label))
                throw source.Error(list, $"the level {level} is listed twice.");
        }

        // A file may spell 0.5 as 0.50.
        string? Label(Inputs row) => inner.Label(row) is not { } level ? null
            : labelOf.TryGetValue(level, out string? label) ? label
            : numeric && double.TryParse(level, CultureInfo.InvariantCulture, out double number)
                ? labelOf.GetValueOrDefault(NumberText.Label(number))
                : null;

        return new Factor(Label, InOrder(labels), ordered);
    }

    // As in R, a number is the reference's place among the levels, and a string is its label.
    private static Factor Relevel(Compiler compiler, CallNode call)
    {
        Source source = compiler.Source;
        var arguments = CallArguments.Match(source, call, "x", "ref");
        Factor inner = Read(compiler, arguments.Required("x"));
        Node given = arguments.Required("ref");
        if (inner.IsOrdered && arguments["x"]!.Bare is CallNode)
            throw source.Error(call, "an ordered factor has no reference level.");
        int? place = given is NumberNode ? arguments.Whole("ref", 1, FactorCoding.MaxColumns) : null;
        string label = compiler.Levels(arguments["x"]!, given) is [string only]
            ? only
            : throw source.Error(given, "give one level.");
        return inner with
        {
            IsOrdered = false,
            Arrange = sorted =>
            {
                string[] levels = inner.Arrange(sorted);
                string? reference = place is int at ? levels.ElementAtOrDefault(at - 1) : label;
                return reference is not null && levels.Contains(reference)
                    ? [reference, .. levels.Where(level => level != reference)]
                    : throw source.Error(
                        given, $"this is not a level of {arguments["x"]}, which has {Listing.Of(levels)}. "
                        + "A label goes in quotes, even if it is a number.");
            },
        };
    }

    private static Factor Cut(Compiler compiler, CallNode call)
    {
        var arguments = CallArguments.Match(
            compiler.Source, call, "x", "breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result");
        Func<Inputs, double> number = compiler.Number(arguments.Required("x"));
        double[] breaks = Breaks(arguments);
        bool right = arguments.Flag("right", true), closed = arguments.Flag("include.lowest");
        string[] ends = Spell(breaks, arguments.Whole("dig.lab", 1, MostDigits) ?? 3);
        string[] labels = Renamed(arguments, [.. Enumerable.Range(0, breaks.Length - 1).Select(i =>
            (!right || (closed && i == 0) ? "[" : "(") + $"{ends[i]},{ends[i + 1]}"
            + (right || (closed && i == breaks.Length - 2) ? "]" : ")"))]);

        string? Label(Inputs row)
        {
            int found = Array.BinarySearch(breaks, number(row));
            int interval = found < 0 ? ~found - 1 : found - (right ? 1 : 0);
            return labels.ElementAtOrDefault(
                closed && found >= 0 ? Math.Clamp(interval, 0, labels.Length - 1) : interval);
        }

        return new Factor(Label, InOrder(labels), arguments.Flag("ordered_result"));
    }

    private static double[] Breaks(CallArguments arguments)
    {
        Source source = arguments.Source;
        double[] breaks = [.. Constants.Vector(source, arguments.Required("breaks")).Order()];
        if (breaks.Length == 1)
        {
            // R widens the range by a thousandth, so that both ends fall inside.
            int count = arguments.Whole("breaks", 2, FactorCoding.MaxColumns)!.Value;
            double[] range =
                source.Scope.Learn(source, arguments.Call, arguments["x"]!, 2, x => [x.Least, x.Greatest]);
            double width = range[1] - range[0];
            breaks = [.. Enumerable.Range(0, count + 1).Select(i => range[0] + (i * (width / count)))];
            (breaks[0], breaks[^1]) = (range[0] - (width / 1000), range[1] + (width / 1000));
        }

        return breaks.Zip(breaks.Skip(1)).All(pair => pair.First < pair.Second)
            ? breaks
            : throw source.Error(arguments["breaks"]!, "two of the breaks are the same.");
    }

    // R takes the fewest digits that tell the breaks apart, and pads Inf to the width of -Inf.
    private static string[] Spell(double[] breaks, int digits)
    {
        string[] ends = Array.ConvertAll(breaks, value => value switch
        {
            double.NegativeInfinity => "-Inf",
            double.PositiveInfinity => double.IsInfinity(breaks[0]) ? " Inf" : "Inf",
            _ => Significant(value + 0.0, digits),
        });
        return ends.Distinct().Count() == ends.Length || digits == 17 ? ends : Spell(breaks, digits + 1);
    }

    // C's %g.
    private static string Significant(double value, int digits)
    {
        static string Trimmed(string text) => text.Contains('.') ? text.TrimEnd('0').TrimEnd('.') : text;

        CultureInfo plain = CultureInfo.InvariantCulture;
        string[] parts = value.ToString($"e{digits - 1}", plain).Split('e');
        int exponent = int.Parse(parts[1], plain);
        return exponent < -4 || exponent >= digits
            ? $"{Trimmed(parts[0])}e{exponent.ToString("+00;-00", plain)}"
            : Trimmed(value.ToString($"F{digits - 1 - exponent}", plain));
    }

    private static string[] Renamed(CallArguments arguments, string[] levels)
    {
        if (arguments["labels"] is not { } list)
            return levels;
        string[] labels = Constants.Labels(arguments.Source, list);
        return labels.Length == levels.Length
            ? labels
            : throw arguments.Source.Error(list, $"give a label for each of the {levels.Length} levels.");
    }

    private static Func<string[], string[]> InOrder(string[] labels) => levels => [.. labels.Intersect(levels)];
}
