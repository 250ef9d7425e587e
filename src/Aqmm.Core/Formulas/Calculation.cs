namespace Aqmm.Formulas;

/// <summary>Arithmetic on columns, such as the inside of <c>I()</c>, as a function of one row's inputs.</summary>
internal sealed class Calculation
{
    private readonly Source source;
    private readonly List<string> columns = [];

    public Calculation(Source source, Node node)
    {
        this.source = source;
        Evaluate = Compile(node);
    }

    public IReadOnlyList<string> Columns => columns;

    /// <summary>Takes a value for each of <see cref="Columns"/>.</summary>
    public Func<double[], double> Evaluate { get; }

    public static double Constant(Source source, Node node)
    {
        var calculation = new Calculation(source, node);
        double value = calculation.Columns.Count == 0 ? calculation.Evaluate([]) : double.NaN;
        return double.IsFinite(value) ? value : throw source.Error(node, $"expected a number but found '{node}'.");
    }

    private static string Advice(string function) => function switch
    {
        "s" => "s() must be a term of its own, right of the ~. For a curve for each level of g, write g + s(x, by=g).",
        "factor" or "as.factor" => $"{function}() gives levels, but a number is needed here.",
        "poly" => "poly() is not supported. Write x + I(x^2), or s(x) for a smooth curve.",
        "bs" or "ns" or "rcs" or "lo" or "pb" or "qss" => $"{function}() is not supported. Write s(x) for a smooth curve.",
        "te" or "ti" or "t2" => $"{function}() is not supported: a smooth has one variable. Write s(x) + s(z), or s(x, by=z).",
        "offset" => "offset() is not supported. Subtract the offset from the response, as in I(y - z) ~ x.",
        "scale" => "scale() is not supported. Give the centre and the unit as numbers, as in I((x - 50) / 10).",
        "relevel" => "relevel() is not supported. Choose the reference level with an option, as in --reference sex=male.",
        "interaction" => "interaction() is not supported. Write a:b, or add the combination to the data as a column.",
        "cbind" => "cbind() is not supported. Fit one response at a time.",
        _ => $"{function}() is not supported. The functions are s, factor, I, log, log2, log10, log1p, exp, sqrt, abs, sin and cos. "
            + "Add anything else to the data as a column.",
    };

    private Func<double[], double> Compile(Node node)
    {
        switch (node.Bare)
        {
            case NumberNode { Value: double value }:
                return _ => value;
            case NameNode { Name: "." }:
                throw source.Error(node, "'.' for all other columns is not supported. Name them, as in y ~ a + b.");
            case NameNode name:
                if (!columns.Contains(name.Name))
                    columns.Add(name.Name);
                int input = columns.IndexOf(name.Name);
                return row => row[input];
            case SignNode sign:
                Func<double[], double> operand = Compile(sign.Operand);
                return sign.Negative ? row => -operand(row) : operand;
            case ChainNode chain:
                return Compile(chain);
            case CallNode call:
                return Compile(call);
            default:
                throw source.Error(node, "a name takes no quotes. Put a name with spaces in backticks, as in `body mass`.");
        }
    }

    private Func<double[], double> Compile(ChainNode chain)
    {
        if (chain.Links.Find(link => link.Operator is not ("+" or "-" or "*" or "/" or "^")) is { } other)
            throw source.Error(other.Position, $"'{other.Operator}' is not arithmetic. Only + - * / ^ can be used here.");
        Func<double[], double> first = Compile(chain.First);
        Func<double[], double>[] operands = [.. chain.Links.Select(link => Compile(link.Operand))];
        string operators = string.Concat(chain.Links.Select(link => link.Operator));
        return row =>
        {
            double value = first(row);
            for (int i = 0; i < operands.Length; i++)
            {
                double operand = operands[i](row);
                value = operators[i] switch
                {
                    '+' => value + operand,
                    '-' => value - operand,
                    '*' => value * operand,
                    '/' => value / operand,
                    _ => operand == 2 ? value * value : Math.Pow(value, operand),
                };
            }

            return value;
        };
    }

    private Func<double[], double> Compile(CallNode call)
    {
        Func<double, double> function = call.Function switch
        {
            "I" => x => x,
            "log" => Math.Log,
            "log2" => Math.Log2,
            "log10" => Math.Log10,
            "log1p" => LogOnePlus,
            "exp" => Math.Exp,
            "sqrt" => Math.Sqrt,
            "abs" => Math.Abs,
            "sin" => Math.Sin,
            "cos" => Math.Cos,
            _ => throw source.Error(call, Advice(call.Function)),
        };
        if (call is { Function: "log", Arguments: [{ Name: null } number, { Name: null or "base" } radix] })
        {
            Func<double[], double> top = Compile(number.Value), bottom = Compile(radix.Value);
            return row => Math.Log(top(row)) / Math.Log(bottom(row));
        }

        if (call.Arguments is not [{ Name: null } only])
            throw source.Error(call, $"{call.Function}() takes one value, as in {call.Function}(x).");
        Func<double[], double> argument = Compile(only.Value);
        return row => function(argument(row));
    }

    // double.LogP1 rounds 1 + x first; the ratio undoes that rounding.
    private static double LogOnePlus(double x) => 1 + x == 1 ? x : Math.Log(1 + x) * (x / (1 + x - 1));
}
