using Aqmm.Data.Cells;

namespace Aqmm.Formulas;

/// <summary>Reads the arguments that are the same for every row: numbers, lists of them, flags and labels.</summary>
internal static class Constants
{
    public const int MaxLength = 2_000;

    /// <summary>Whether a function sums up a whole column, so that a model must keep its result.</summary>
    public static bool IsSummary(string function) =>
        function is "mean" or "sd" or "median" or "min" or "max" or "range" or "quantile";

    public static double Number(Source source, Node node) =>
        Vector(source, node) is [double value] && double.IsFinite(value) ? value : throw NotANumber(source, node);

    /// <summary>
    /// A number, <c>c()</c>, <c>a:b</c>, <c>seq()</c> or a summary of a column. It may hold infinities.
    /// </summary>
    public static double[] Vector(Source source, Node node)
    {
        double[] values = node.Bare switch
        {
            NumberNode number => [number.Value],
            NameNode name when Scope.NamedValue(name.Name) is double value => [value],
            SignNode sign => Array.ConvertAll(Vector(source, sign.Operand), value => sign.Negative ? -value : value),
            ChainNode chain =>
                chain.Links.Aggregate(Vector(source, chain.First), (left, link) => Apply(source, left, link)),
            CallNode { Function: "c" } list =>
                [.. list.Arguments.SelectMany(item => Vector(source, item.Value)).Take(MaxLength + 1)],
            CallNode { Function: "seq" } call => Sequence(source, call),
            CallNode { Function: "as.Date", Arguments: [{ Name: null } dates] } =>
                Array.ConvertAll(Items(dates.Value), item => Moment(item)
                    ?? throw source.Error(item, "write a date as as.Date(\"2024-01-31\").")),
            CallNode call when IsSummary(call.Function) => Summary(source, call),
            CallNode { Function: "log", Arguments: [{ Name: null } number, { Name: null or "base" } radix] } =>
                [Math.Log(Number(source, number.Value)) / Math.Log(Number(source, radix.Value))],
            CallNode { Arguments: [{ Name: null } only] } call
                when Arithmetic.Function(call.Function) is { } function =>
                [.. Vector(source, only.Value).Select(function)],
            _ => [],
        };
        return values.Length > MaxLength ? throw source.Error(node, $"a list may have at most {MaxLength} numbers.")
            : values.Length == 0 || values.Contains(double.NaN) ? throw NotANumber(source, node)
            : values;
    }

    /// <summary>The days of a string such as "2024-01-31", or the hours of one such as "8:30".</summary>
    public static double? Moment(Node node) => node.Bare is not StringNode { Value: var text } ? null
        : DateText.TryParse(text, out DateText date) && date.Order == DateOrder.YearMonthDay
            && date.Days(date.Order) is not double.NaN and double days ? days
        : DateText.TryTimeOfDay(text, out double hours) ? hours
        : null;

    public static bool? TryFlag(Node node) => node.Bare switch
    {
        NameNode { Name: "TRUE" or "T" } => true,
        NameNode { Name: "FALSE" or "F" } => false,
        _ => null,
    };

    public static bool Flag(Source source, Node node) =>
        TryFlag(node) ?? throw source.Error(node, $"expected TRUE or FALSE but found '{node}'.");

    /// <summary>The items of <c>c()</c>, or else the node itself.</summary>
    public static Node[] Items(Node node) => node.Bare is CallNode { Function: "c", Arguments.Count: > 0 } list
        ? [.. list.Arguments.Select(item => item.Value.Bare)]
        : [node.Bare];

    public static bool AreText(Node node) => Array.Exists(Items(node), item => item is StringNode);

    public static string[] Labels(Source source, Node node) => [.. Items(node).SelectMany(item => item switch
    {
        StringNode text => [text.Value],
        NameNode { Name: "TRUE" or "FALSE" } flag => [flag.Name],
        NameNode name => throw source.Error(item, $"put a label in quotes, as in \"{name.Name}\"."),
        _ => Vector(source, item).Select(NumberText.Label),
    }).Take(MaxLength)];

    private static AqmmException NotANumber(Source source, Node node) =>
        source.Error(node, $"expected a number but found '{node}'.");

    private static double[] Apply(Source source, double[] left, Link link)
    {
        double[] right = Vector(source, link.Operand);
        if (link.Operator == ":" && (left, right) is ([double from], [double to]))
            return Steps(from, to, to < from ? -1 : 1);
        if (Arithmetic.Operator(link.Operator) is not { } operation || Math.Min(left.Length, right.Length) != 1)
            return [];
        return left.Length == 1
            ? Array.ConvertAll(right, value => operation(left[0], value))
            : Array.ConvertAll(left, value => operation(value, right[0]));
    }

    private static double[] Sequence(Source source, CallNode call)
    {
        var arguments = CallArguments.Match(source, call, "from", "to", "by", "length.out", "length");
        double from = Number(source, arguments.Required("from")), to = Number(source, arguments.Required("to"));
        if ((arguments.Whole("length.out", 2, MaxLength) ?? arguments.Whole("length", 2, MaxLength)) is int count)
            return [.. Enumerable.Range(0, count).Select(i => double.Lerp(from, to, i / (count - 1.0)))];
        return Steps(from, to, arguments["by"] is { } step ? Number(source, step) : to < from ? -1 : 1);
    }

    // R allows 1e-10 of a step for rounding, and never passes the end.
    private static double[] Steps(double from, double to, double step)
    {
        double last = Math.Min(Math.Floor(((to - from) / step) + 1e-10), MaxLength);
        return last >= 0
            ? [.. Enumerable.Range(0, (int)last + 1).Select(i => from + (i * step))
                .Select(value => step > 0 ? Math.Min(value, to) : Math.Max(value, to))]
            : [];
    }

    // Missing values are always left out, so na.rm changes nothing.
    private static double[] Summary(Source source, CallNode call)
    {
        if (call is { Function: "min" or "max" } && call.Arguments.Count(argument => argument.Name is null) > 1)
        {
            throw source.Error(
                call, $"{call.Function}() sums up one column. For each row's own, write p{call.Function}().");
        }

        CallArguments arguments = call.Function == "quantile"
            ? CallArguments.Match(source, call, "x", "probs", "na.rm")
            : CallArguments.Match(source, call, "x", "na.rm");
        Node argument = arguments.Required("x");
        arguments.Flag("na.rm");
        double[] shares = call.Function switch
        {
            "min" => [0],
            "max" => [1],
            "range" => [0, 1],
            "quantile" => arguments["probs"] is { } given ? Vector(source, given) : [0, 0.25, 0.5, 0.75, 1],
            _ => [0.5],
        };
        if (Array.Exists(shares, share => share is < 0 or > 1))
            throw source.Error(arguments["probs"]!, "probs must be from 0 to 1.");
        return source.Scope.Learn(source, call, argument, shares.Length, values => call.Function switch
        {
            "mean" => [Arithmetic.Mean(values)],
            "sd" => [Arithmetic.StandardDeviation(values, Arithmetic.Mean(values))],
            _ => Array.ConvertAll(shares, share => Arithmetic.Quantile(values, share)),
        });
    }
}
