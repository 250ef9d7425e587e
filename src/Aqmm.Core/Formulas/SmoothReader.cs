namespace Aqmm.Formulas;

/// <summary>Reads the arguments of <c>s()</c>, and checks all that does not depend on the data.</summary>
internal static class SmoothReader
{
    public static SmoothTerm Read(Source source, CallNode call)
    {
        var given = new Dictionary<string, Node>();
        foreach (Argument argument in call.Arguments)
        {
            if (argument.Name is not (null or "k" or "bs" or "by" or "knots"))
                throw source.Error(argument.Position, $"s() has no argument '{argument.Name}'. It takes k, bs, by and knots.");
            if (!given.TryAdd(argument.Name ?? "", argument.Value))
            {
                throw source.Error(argument.Position, argument.Name is null
                    ? "a smooth has one variable, and its other arguments have names. Write s(x) + s(z), s(x, by=z) or s(x, k=10)."
                    : $"'{argument.Name}' is given twice.");
            }
        }

        BasisKind basis = given.TryGetValue("bs", out Node? name) ? ReadBasis(source, name) : BasisKind.ThinPlate;
        Node unnamed = given.GetValueOrDefault("") ?? throw source.Error(call, "s() needs a variable, as in s(x).");
        Variable x = ReadVariable(source, unnamed);
        if (x.IsDeclaredFactor)
            throw source.Error(call, $"a smooth needs a number, not a factor. Write s({x.Columns[0]}) or {x} alone.");
        Variable? by = given.TryGetValue("by", out Node? factor) ? ReadVariable(source, factor) : null;
        int? size = given.TryGetValue("k", out Node? k) ? ReadSize(source, k) : null;
        if (!given.TryGetValue("knots", out Node? list))
            return new SmoothTerm(x, by, basis, size ?? SmoothTerm.DefaultSize, null);
        double[] knots = ReadKnots(source, list);
        return new SmoothTerm(x, by, basis, SizeForKnots(source, list, basis, size, knots), knots);
    }

    private static Variable ReadVariable(Source source, Node node) => node.Bare switch
    {
        ChainNode { Links: [{ Operator: ":" }, ..] } =>
            throw source.Error(node, "s() takes no interaction. Add the combination to the data as a column."),
        ChainNode or SignNode => throw source.Error(node, $"put arithmetic in I(), as in I({node})."),
        _ => new Variable(source, node),
    };

    private static BasisKind ReadBasis(Source source, Node node) => ((node as StringNode)?.Value ?? node.ToString()) switch
    {
        "tp" => BasisKind.ThinPlate,
        "cr" => BasisKind.CubicRegression,
        "ps" => BasisKind.PSpline,
        "cc" => BasisKind.Cyclic,
        "re" => throw source.Error(node, "write a random intercept as (1 | g), and a random slope as (0 + x | g)."),
        "fs" => throw source.Error(node, "bs=fs is not supported. Write g + s(x, by=g), or s(x) + (1 + x | g)."),
        var other => throw source.Error(node, $"there is no basis '{other}'. Choose tp, cr, ps or cc."),
    };

    // As in mgcv, -1 asks for the default.
    private static int? ReadSize(Source source, Node node) => Calculation.Constant(source, node) switch
    {
        -1 => null,
        >= 1 and <= SmoothTerm.MaxSize and double size when double.IsInteger(size) => (int)size,
        _ => throw source.Error(node, $"k must be a positive whole number, at most {SmoothTerm.MaxSize}."),
    };

    private static double[] ReadKnots(Source source, Node node)
    {
        if (node is not CallNode { Function: "c", Arguments: { Count: >= 2 and <= SmoothTerm.MaxKnots } arguments })
            throw source.Error(node, $"list from 2 to {SmoothTerm.MaxKnots} knots, as in knots=c(0, 24).");
        double[] knots = [.. arguments.Select(argument => Calculation.Constant(source, argument.Value))];
        for (int i = 1; i < knots.Length; i++)
        {
            if (knots[i] <= knots[i - 1])
                throw source.Error(arguments[i].Position, "each knot must be larger than the one before.");
        }

        return knots;
    }

    private static int SizeForKnots(Source source, Node at, BasisKind basis, int? given, double[] knots)
    {
        int count = knots.Length;
        if (count == 2 && basis is BasisKind.Cyclic or BasisKind.PSpline)
            return given ?? SmoothTerm.DefaultSize;
        (int size, int least, string rule) = basis switch
        {
            BasisKind.ThinPlate => (Math.Min(count, given ?? SmoothTerm.DefaultSize), 3, "bs=tp takes k knots or more"),
            BasisKind.CubicRegression => (count, 3, "bs=cr takes k knots"),
            BasisKind.PSpline => (count - 4, 4, "bs=ps takes the two ends of its range or k + 4 knots"),
            _ => (count, 4, "bs=cc takes the two ends of its period or k knots"),
        };
        if (size != (given ?? size) || size < least || size > SmoothTerm.MaxSize)
        {
            string found = given is null ? $"{count} knots" : $"{count} knots for k={given}";
            throw source.Error(at, $"{rule}, with k from {least} to {SmoothTerm.MaxSize}, but there are {found}.");
        }

        // On uneven knots the difference penalty would bend a straight line.
        double step = (knots[^1] - knots[0]) / (count - 1);
        if (basis == BasisKind.PSpline && knots.Where((knot, i) => Math.Abs(knot - knots[0] - i * step) > 1e-6 * step).Any())
            throw source.Error(at, "bs=ps needs evenly spaced knots. Use bs=cr for uneven ones.");
        return size;
    }
}
