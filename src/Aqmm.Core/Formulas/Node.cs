using System.Globalization;

namespace Aqmm.Formulas;

/// <summary>A piece of R syntax, before it has a meaning as terms or as arithmetic. It prints as R prints it.</summary>
internal abstract class Node(int position)
{
    public int Position => position;

    /// <summary>What is inside any parentheses.</summary>
    public virtual Node Bare => this;

    public abstract override string ToString();
}

internal sealed class NameNode(int position, string name) : Node(position)
{
    public string Name => name;

    /// <summary>
    /// Whether it stood in braces, as a column does that holds a term which another program computed.
    /// </summary>
    public bool IsVerbatim { get; init; }

    public override string ToString() => IsVerbatim || Lexer.IsPlainName(name) ? name : $"`{name}`";
}

internal sealed class StringNode(int position, string value) : Node(position)
{
    public string Value => value;

    public override string ToString() => $"\"{value}\"";
}

internal sealed class NumberNode(int position, double value) : Node(position)
{
    public double Value { get; } = Data.Floats.Meant(value);

    private double Written { get; } = value;

    // R keeps 15 digits and takes the shorter notation: 10000 but 1e+05.
    public override string ToString()
    {
        string scientific = Written.ToString("0.##############e+00", CultureInfo.InvariantCulture);
        string plain = Written.ToString("0.##############################", CultureInfo.InvariantCulture);
        return plain.Length <= scientific.Length && Written is 0 or > 1e-15 ? plain : scientific;
    }
}

internal sealed class ParenthesesNode(int position, Node inner) : Node(position)
{
    public override Node Bare => inner.Bare;

    public override string ToString() => $"({inner})";
}

internal sealed class SignNode(int position, bool negative, Node operand) : Node(position)
{
    public bool Negative => negative;

    public Node Operand => operand;

    public override string ToString() => (negative ? "-" : "+") + operand;
}

internal sealed class NotNode(int position, Node operand) : Node(position)
{
    public Node Operand => operand;

    public override string ToString() => "!" + operand;
}

internal sealed record Link(int Position, string Operator, Node Operand);

/// <summary>
/// Operators of one precedence, applied from the left. A list keeps a long sum from being a deep tree.
/// </summary>
internal sealed class ChainNode(Node first, List<Link> links) : Node(first.Position)
{
    public Node First => first;

    public List<Link> Links => links;

    public override string ToString() => first + string.Concat(links.Select(link =>
        (link.Operator is "/" or "^" or ":" or "%%" or "%/%" ? link.Operator : $" {link.Operator} ") + link.Operand));
}

internal sealed record Argument(int Position, string? Name, Node Value)
{
    public override string ToString() => Name is null ? Value.ToString() : $"{Name} = {Value}";
}

internal sealed class CallNode(int position, string function, List<Argument> arguments) : Node(position)
{
    public string Function => function;

    public List<Argument> Arguments => arguments;

    public override string ToString() => $"{function}({string.Join(", ", arguments)})";
}
