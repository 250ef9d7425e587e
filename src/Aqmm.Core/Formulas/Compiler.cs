using Aqmm.Data;
using Aqmm.Data.Cells;

namespace Aqmm.Formulas;

/// <summary>Turns the syntax of one variable into functions of a row, and lists the columns that those read.</summary>
internal sealed class Compiler(Source source)
{
    public Source Source => source;

    public List<string> Columns { get; } = [];

    public List<string> NumberColumns { get; } = [];

    public List<string> LabelColumns { get; } = [];

    /// <summary>Whether the result is missing exactly where an input is, and every input is a number.</summary>
    public bool IsPlainArithmetic { get; private set; } = true;

    /// <summary>Whether an expression gives labels: a string, a factor, or a choice between those.</summary>
    /// <remarks>Value labels do not make a column text: it is compared by label only with what is text
    /// itself.</remarks>
    public bool IsText(Node node) => Unwrapped(node) switch
    {
        StringNode => true,
        NameNode name => source.Scope.ValueOf(name.Name) is null && source.Scope.IsText(name.Name)
            && source.Scope.CodebookOf(name.Name) is null,
        CallNode { Function: "ifelse" } call => Choice(call) is var (_, yes, no) && (IsText(yes) || IsText(no)),
        CallNode call => FactorReader.Reads(call.Function),
        _ => false,
    };

    public bool IsLogical(Node node) => Unwrapped(node) switch
    {
        NotNode or CallNode { Function: "is.na" } => true,
        NameNode { Name: "TRUE" or "FALSE" } name => source.Scope.ValueOf(name.Name) is not null,
        ChainNode chain => Arithmetic.IsLogical(chain.Links[^1].Operator),
        CallNode { Function: "ifelse" } call => Choice(call) is var (_, yes, no) && IsLogical(yes) && IsLogical(no),
        _ => false,
    };

    /// <summary>A column's number, whatever it is called.</summary>
    public Func<Inputs, double> NumberColumn(string name)
    {
        int input = Place(NumberColumns, name);
        return row => row.Numbers[input];
    }

    public Func<Inputs, double> Number(Node node)
    {
        switch (node.Bare)
        {
            case NumberNode { Value: double value }:
                return _ => value;
            case NameNode { Name: "." }:
                throw source.Error(node, "'.' stands for the other columns only as a term, as in y ~ . - id.");
            case NameNode name when source.Scope.ValueOf(name.Name) is double value:
                IsPlainArithmetic &= !double.IsNaN(value);
                return _ => value;
            case NameNode name:
                return NumberColumn(name.Name);
            case SignNode sign:
                return Apply(sign.Negative ? x => -x : x => x, Number(sign.Operand));
            case NotNode not:
                return Apply(x => x == 0 ? 1 : 0, Condition(not.Operand));
            case ChainNode chain:
                return Chain(chain);
            case CallNode call:
                return Call(call);
            default:
                throw source.Error(
                    node, "a name takes no quotes. Put a name with spaces in backticks, as in `body mass`.");
        }
    }

    public Func<Inputs, string?> Label(Node node)
    {
        IsPlainArithmetic = false;
        switch (Unwrapped(node))
        {
            case StringNode { Value: string text }:
                return _ => text;
            case NameNode { Name: not "." } name when source.Scope.ValueOf(name.Name) is null:
                int input = Place(LabelColumns, name.Name);
                return row => row.Labels[input];
            case CallNode call when FactorReader.Reads(call.Function):
                return FactorReader.Read(this, call).Label;
            case CallNode { Function: "ifelse" } call when IsText(call):
                (Node test, Node yes, Node no) = Choice(call);
                Func<Inputs, double> holds = Condition(test);
                Func<Inputs, string?> first = Label(yes), second = Label(no);
                return row => holds(row) switch { double.NaN => null, 0 => second(row), _ => first(row) };
            default:
                Func<Inputs, double> number = Number(node);
                return IsLogical(node)
                    ? row => number(row) switch { double.NaN => null, 0 => "FALSE", _ => "TRUE" }
                    : row => number(row) is var value && double.IsNaN(value) ? null : NumberText.Label(value);
        }
    }

    /// <summary>The levels of an expression that some constants name. With value labels, a number is a code.</summary>
    public string[] Levels(Node of, Node constants)
    {
        if (CodebookOf(of) is not { } codebook)
            return Constants.Labels(source, constants);
        return [.. Constants.Items(constants).SelectMany(item => item is StringNode text
            ? [codebook.Level(text.Value)]
            : Array.ConvertAll(Constants.Vector(source, item), codebook.Level))];
    }

    private Codebook? CodebookOf(Node node) => Unwrapped(node) switch
    {
        NameNode name => source.Scope.CodebookOf(name.Name),
        CallNode { Function: not "cut", Arguments: [var inner, ..] } call when FactorReader.Reads(call.Function)
            && !call.Arguments.Exists(argument => argument.Name == "labels") => CodebookOf(inner.Value),
        _ => null,
    };

    private static Node Unwrapped(Node node) =>
        node.Bare is CallNode { Function: "I", Arguments: [{ Name: null } only] } ? Unwrapped(only.Value) : node.Bare;

    private static Func<Inputs, double> Apply(Func<double, double> function, Func<Inputs, double> argument) =>
        row => argument(row) is var value && double.IsNaN(value) ? value : function(value);

    // A loop, since closures inside closures would make a long sum a deep recursion.
    private static Func<Inputs, double> Fold(
        Func<Inputs, double> first, (Func<double, double, double> Operation, Func<Inputs, double> Operand)[] steps) =>
        row =>
        {
            double value = first(row);
            foreach ((Func<double, double, double> operation, Func<Inputs, double> operand) in steps)
                value = operation(value, operand(row));
            return value;
        };

    private int Place(List<string> inputs, string name)
    {
        if (!Columns.Contains(name))
            Columns.Add(name);
        if (!inputs.Contains(name))
            inputs.Add(name);
        return inputs.IndexOf(name);
    }

    private (Node Test, Node Yes, Node No) Choice(CallNode call)
    {
        var arguments = CallArguments.Match(source, call, "test", "yes", "no");
        return (arguments.Required("test"), arguments.Required("yes"), arguments.Required("no"));
    }

    // A logical column of a file is read as text.
    private Func<Inputs, double> Condition(Node node)
    {
        IsPlainArithmetic = false;
        if (Unwrapped(node) is not NameNode name || !IsText(name))
            return Number(node);
        Func<Inputs, string?> label = Label(name);
        return row => label(row) switch
        {
            null => Arithmetic.Missing,
            "TRUE" or "T" => 1,
            "FALSE" or "F" => 0,
            string other => throw source.Error(node,
                $"{name} holds {Names.Quote(other)}, which is not TRUE or FALSE. Compare it, as in {name} == \"yes\"."),
        };
    }

    private Func<Inputs, double> Chain(ChainNode chain)
    {
        Link link = chain.Links[0];
        if (chain.Links.Find(own => own.Operator != "%in%" && Arithmetic.Operator(own.Operator) is null) is { } other)
        {
            throw source.Error(other.Position, other.Operator == ":"
                ? "':' is not arithmetic. For a product, write *."
                : $"write {other.Operator[0]} in place of {other.Operator}, which takes single values in R.");
        }

        if (link.Operator is "&" or "|")
            return Fold(Condition(chain.First), [.. chain.Links.Select(own => Step(own, Condition))]);
        if (!chain.Links.Exists(own => Arithmetic.IsLogical(own.Operator)))
            return Fold(Number(chain.First), [.. chain.Links.Select(own => Step(own, Number))]);
        if (chain.Links.Count > 1)
            throw source.Error(chain.Links[1].Position, "join comparisons with &, as in 0 < x & x < 1.");
        return link.Operator == "%in%" ? Membership(chain.First, link.Operand) : Comparison(chain.First, link);

        static (Func<double, double, double>, Func<Inputs, double>) Step(
            Link link, Func<Node, Func<Inputs, double>> of) =>
            (Arithmetic.Operator(link.Operator)!, of(link.Operand));
    }

    private Func<Inputs, double> Comparison(Node left, Link link)
    {
        Func<double, double, double> compare = Arithmetic.Operator(link.Operator)!;
        if (IsLogical(left) || IsLogical(link.Operand))
            return Fold(Condition(left), [(compare, Condition(link.Operand))]);
        if (IsMoment(left, link.Operand) || IsMoment(link.Operand, left))
            return Fold(NumberOrMoment(left), [(compare, NumberOrMoment(link.Operand))]);
        if (link.Operator is not ("==" or "!=") && (left.Bare is StringNode || link.Operand.Bare is StringNode))
            throw source.Error(
                link.Position, "text can only be compared with ==, != or %in%. Write a date as \"2024-01-31\".");
        if (link.Operator is not ("==" or "!=") || !(IsText(left) || IsText(link.Operand)))
            return Fold(Number(left), [(compare, Number(link.Operand))]);
        Func<Inputs, string?> first = LabelBeside(left, link.Operand), second = LabelBeside(link.Operand, left);
        return row => (first(row), second(row)) is (string a, string b)
            ? compare(LevelIndex.AreSame(a, b) ? 0 : 1, 0)
            : Arithmetic.Missing;
    }

    private Func<Inputs, string?> LabelBeside(Node node, Node other) =>
        node.Bare is StringNode or NumberNode or SignNode { Operand: NumberNode } && Levels(other, node) is [var level]
            ? _ => level
            : Label(node);

    // A file may spell its dates in any way, so they are compared as days.
    private bool IsMoment(Node node, Node other) => Constants.Moment(node) is not null && !IsText(other)
        && CodebookOf(other) is null;

    private Func<Inputs, double> NumberOrMoment(Node node) =>
        Constants.Moment(node) is double at ? _ => at : Number(node);

    // As in R, a missing value is in no set.
    private Func<Inputs, double> Membership(Node item, Node set)
    {
        IsPlainArithmetic = false;
        Node[] members = Constants.Items(set);
        bool moments = Array.TrueForAll(members, member => IsMoment(member, item));
        if (!moments && (IsText(item) || Constants.AreText(set)))
        {
            var levels = new LevelIndex(Levels(item, set));
            Func<Inputs, string?> label = Label(item);
            return row => label(row) is { } level && levels[level] >= 0 ? 1 : 0;
        }

        HashSet<double> numbers =
            [.. moments ? members.Select(member => Constants.Moment(member)!.Value) : Constants.Vector(source, set)];
        Func<Inputs, double> number = Number(item);
        return row => numbers.Contains(number(row)) ? 1 : 0;
    }

    private Func<Inputs, double> Call(CallNode call)
    {
        switch (call)
        {
            case { Function: "log", Arguments: [{ Name: null } number, { Name: null or "base" } radix] }:
                return Fold(
                    Apply(Math.Log, Number(number.Value)),
                    [(Arithmetic.Operator("/")!, Apply(Math.Log, Number(radix.Value)))]);
            case { Function: "pmin" or "pmax" }:
                if (call.Arguments.Count < 2 || call.Arguments.Exists(argument => argument.Name is not null))
                {
                    throw source.Error(
                        call, $"{call.Function}() takes two or more values, as in {call.Function}(x, 0).");
                }

                Func<double, double, double> choose = Arithmetic.Operator(call.Function)!;
                return Fold(
                    Number(call.Arguments[0].Value),
                    [.. call.Arguments.Skip(1).Select(argument => (choose, Number(argument.Value)))]);
            case { Function: "ifelse" }:
                (Node test, Node yes, Node no) = Choice(call);
                Func<Inputs, double> holds = Condition(test), first = Number(yes), second = Number(no);
                return row =>
                    holds(row) is var which && double.IsNaN(which) ? which : which == 0 ? second(row) : first(row);
            case { Function: "is.na", Arguments: [{ Name: null } only] }:
                return IsAbsent(only.Value);
            case { Function: "as.numeric" or "as.integer", Arguments: [{ Name: null, Value: NameNode name }] }
                when IsText(name):
                return Condition(name);
            case { Function: "scale" }:
                return Scale(call);
            case { Function: "as.Date", Arguments: [{ Value: NameNode column }] }:
                return Apply(Math.Floor, Number(column));
            case var _ when Constants.IsSummary(call.Function) || call.Function == "as.Date":
                double value = Constants.Number(source, call);
                return _ => value;
        }

        Func<double, double> function = Arithmetic.Function(call.Function) ?? throw source.Error(call, Advice.On(call));
        return call.Arguments is [{ Name: null } argument]
            ? Apply(function, Number(argument.Value))
            : throw source.Error(call, $"{call.Function}() takes one value, as in {call.Function}(x).");
    }

    private Func<Inputs, double> IsAbsent(Node node)
    {
        IsPlainArithmetic = false;
        if (IsText(node) && Label(node) is var label)
            return row => label(row) is null ? 1 : 0;
        Func<Inputs, double> number = Number(node);
        return row => double.IsNaN(number(row)) ? 1 : 0;
    }

    private Func<Inputs, double> Scale(CallNode call)
    {
        var arguments = CallArguments.Match(source, call, "x", "center", "scale");
        double? Given(string name, double off) => arguments[name] is not { } node ? null
            : Constants.TryFlag(node) is bool flag ? (flag ? null : off) : Constants.Number(source, node);

        Func<Inputs, double> number = Number(arguments.Required("x"));
        double? centre = Given("center", 0), unit = Given("scale", 1);
        double[] fitted = source.Scope.Learn(source, call, arguments.Required("x"), 2, values =>
        {
            double mean = centre ?? Arithmetic.Mean(values);
            bool constant = centre is null && values.Least == values.Greatest;
            return [mean, unit ?? (constant ? 0 : Arithmetic.StandardDeviation(values, mean))];
        });
        return fitted[1] == 0
            ? throw source.Error(call, $"{arguments["x"]} does not vary, so it cannot be scaled.")
            : Apply(x => (x - fitted[0]) / fitted[1], number);
    }
}
