namespace Aqmm.Formulas;

/// <summary>Reads the arguments of <c>s()</c>, <c>te()</c> and <c>ti()</c>.</summary>
internal static class SmoothReader
{
    public static bool Reads(string function) => function is "s" or "te" or "ti";

    public static CallArguments Options(Source source, CallNode call) => call.Function == "s"
        ? CallArguments.Named(source, call, "k", "bs", "by", "knots", "sp", "fx", "m", "xt")
        : CallArguments.Named(source, call, "k", "bs", "by", "knots", "sp", "fx", "m", "d");

    public static string NameOf(Node basis) => (basis as StringNode)?.Value ?? basis.ToString();

    public static Variable[] Variables(CallArguments options)
    {
        (Source source, CallNode call) = (options.Source, options.Call);
        var variables = new List<Variable>();
        foreach (Argument argument in call.Arguments.Where(argument => argument.Name is null))
        {
            if (argument.Value is NumberNode)
            {
                throw source.Error(
                    argument.Position, $"name this argument, as in {call.Function}(x, k={argument.Value}).");
            }

            variables.Add(ReadVariable(source, argument.Value));
            if (variables.IndexOf(variables[^1]) < variables.Count - 1)
                throw source.Error(argument.Position, $"{variables[^1]} is in this term twice.");
        }

        return variables.Count > 0
            ? [.. variables]
            : throw source.Error(call, $"{call.Function}() needs a variable, as in {call.Function}(x).");
    }

    public static Variable? By(CallArguments options) =>
        options["by"] is { } node ? ReadVariable(options.Source, node) : null;

    public static string LabelOf(CallNode call, Variable[] variables) =>
        $"{call.Function}({string.Join<Variable>(',', variables)})";

    /// <summary>
    /// A smooth of these numbers, with the bases that the option <paramref name="basisOption"/> names.
    /// </summary>
    public static SmoothTerm Read(CallArguments options, string label, Variable[] numbers, string basisOption = "bs")
    {
        (Source source, CallNode call) = (options.Source, options.Call);
        if (Array.Find(numbers, variable => variable.IsDeclaredFactor) is { } factor)
        {
            throw source.Error(call, $"a smooth needs a number, not a factor. For a curve for each level, write "
                + $"s(x, by={factor}) or s(x, {factor}, bs=fs).");
        }

        if (options["m"] is { } order && !Array.TrueForAll(Constants.Vector(source, order), value => value == 2))
            throw source.Error(order, "only m=2, a penalty on the second derivative, is supported. Leave m out.");
        bool single = call.Function == "s";
        Variable[][] groups = single ? [numbers] : Split(options, numbers);
        string?[] bases =
            Each<string>(options, basisOption, groups.Length, node => [.. Constants.Items(node).Select(NameOf)]);
        int?[] sizes = Each<int?>(options, "k", groups.Length, node => ReadSizes(source, node));
        double?[] smoothing = Smoothing(options, groups.Length);
        Dictionary<Variable, double[]> knots = ReadKnots(options, numbers);
        Margin[] margins = [.. groups.Select((group, i) => new Margin
        {
            Label = label,
            Arguments = group,
            Basis = bases[i] ?? (single || group.Length > 1 ? "tp" : "cr"),
            NamesBasis = bases[i] is not null,
            Size = sizes[i],
            DefaultSize = (single, group.Length) switch
            {
                (true, 1) => 10,
                (true, 2) => 30,
                (true, _) => 110,
                (false, int dimension) => (int)Math.Pow(5, Math.Min(dimension, 3)),
            },
            Knots = group.Select(knots.GetValueOrDefault).FirstOrDefault(own => own is not null),
            Smoothing = smoothing[i],
            Error = (option, message) => source.Error(options[option == "bs" ? basisOption : option] ?? call, message),
        })];
        SmoothKind kind = single
            ? SmoothKind.Single
            : call.Function == "te" ? SmoothKind.Tensor : SmoothKind.Interaction;
        return new SmoothTerm(label, kind, margins, By(options));
    }

    private static Variable ReadVariable(Source source, Node node) => node.Bare switch
    {
        ChainNode { Links: [{ Operator: ":" }, ..] } =>
            throw source.Error(node, "a smooth takes no interaction. Add the combination to the data as a column."),
        ChainNode or SignNode or NotNode => throw source.Error(node, $"put arithmetic in I(), as in I({node})."),
        _ => Variable.Read(source, node),
    };

    // d gives the number of variables in each margin.
    private static Variable[][] Split(CallArguments options, Variable[] numbers)
    {
        if (options["d"] is not { } node)
            return Array.ConvertAll(numbers, Variable[] (number) => [number]);
        double[] counts = Constants.Vector(options.Source, node);
        if (counts.Sum() != numbers.Length || !Array.TrueForAll(counts, count => count >= 1 && double.IsInteger(count)))
        {
            throw options.Source.Error(
                node, $"d divides the {numbers.Length} variables among margins, as in d=c(2, 1).");
        }

        return [.. counts.Select((count, i) => numbers.AsSpan((int)counts[..i].Sum(), (int)count).ToArray())];
    }

    // An option has one value for all margins, or one for each.
    private static T?[] Each<T>(CallArguments options, string name, int margins, Func<Node, T[]> read) =>
        options[name] is not { } node ? new T?[margins] : read(node) switch
        {
            [var only] => [.. Enumerable.Repeat(only, margins)],
            var values when values.Length == margins => values,
            _ => throw options.Source.Error(
                node, $"give one value of {name}"
                    + (margins > 1 ? $", or one for each of the {margins} margins." : ".")),
        };

    // As in mgcv, -1 asks for the default.
    private static int?[] ReadSizes(Source source, Node node) =>
        Array.ConvertAll(Constants.Vector(source, node), int? (size) => size switch
        {
            -1 => null,
            >= 1 and <= SmoothTerm.MaxSize when double.IsInteger(size) => (int)size,
            _ => throw source.Error(node, $"k must be a positive whole number, at most {SmoothTerm.MaxSize}."),
        });

    // As in mgcv, a negative sp asks for an estimate.
    private static double?[] Smoothing(CallArguments options, int margins)
    {
        Source source = options.Source;
        bool[] unpenalised = Each(options, "fx", margins, node =>
            Array.ConvertAll(Constants.Items(node), item => Constants.Flag(source, item)));
        double?[] given = Each(options, "sp", margins, node =>
            Array.ConvertAll(Constants.Vector(source, node), double? (value) => value switch
            {
                < 0 => null,
                <= 1e100 => value,
                _ => throw source.Error(node, "sp must be at most 1e100."),
            }));
        return [.. given.Select((value, i) => unpenalised[i] ? 0 : value)];
    }

    // One variable's list, or gam()'s list(x=c(...)).
    private static Dictionary<Variable, double[]> ReadKnots(CallArguments options, Variable[] numbers)
    {
        Source source = options.Source;
        if (options["knots"] is not { } node)
            return [];
        if (node is not CallNode { Function: "list" } list)
        {
            return numbers is [Variable only]
                ? new() { [only] = ReadKnots(source, node) }
                : throw source.Error(node, $"say whose knots these are, as in knots=list({numbers[0]}=c(0, 24)).");
        }

        var knots = new Dictionary<Variable, double[]>();
        foreach (Argument item in list.Arguments)
        {
            if (Array.Find(numbers, own => own.Name.Trim('`') == item.Name) is not { } variable
                || !knots.TryAdd(variable, ReadKnots(source, item.Value)))
            {
                throw source.Error(item.Position, "name each list of knots after a different variable of the term.");
            }
        }

        return knots;
    }

    private static double[] ReadKnots(Source source, Node node)
    {
        double[] knots = Constants.Vector(source, node);
        if (knots.Length < 2 || !Array.TrueForAll(knots, double.IsFinite))
            throw source.Error(node, $"list from 2 to {SmoothTerm.MaxKnots} finite knots, as in knots=c(0, 24).");
        Node[] items = Constants.Items(node);
        for (int i = 1; i < knots.Length && source.Scope is { IsBound: true } or { Summarised.Count: 0 }; i++)
        {
            if (knots[i] <= knots[i - 1])
            {
                throw source.Error(
                    items.Length == knots.Length ? items[i] : node, "each knot must be larger than the one before.");
            }
        }

        return knots;
    }
}
