namespace Aqmm.Formulas;

/// <summary>Turns text into the two sides of a formula, with R's precedence of operators.</summary>
internal sealed class Parser
{
    private const int Loosest = 1, Comparison = 3;

    private readonly Source source;
    private readonly List<Token> tokens;
    private int next;
    private int depth;

    private Parser(Source source, List<Token> tokens) => (this.source, this.tokens) = (source, tokens);

    private Token Current => tokens[next];

    public static (Node Left, Node Right) Parse(Source source)
    {
        if (string.IsNullOrWhiteSpace(source.Text))
            throw new AqmmException("The formula is empty. Write one such as y ~ s(x) + (1 | id).");
        if (source.Text.Length > Formula.MaxLength)
        {
            throw new AqmmException(
                $"The formula has {source.Text.Length} characters; the limit is {Formula.MaxLength}.");
        }

        return new Parser(source, Lexer.Read(source)).Sides();
    }

    private static int Precedence(string? symbol) => symbol switch
    {
        "|" or "||" => Loosest,
        "&" or "&&" => 2,
        "==" or "!=" or "<" or "<=" or ">" or ">=" => Comparison,
        "+" or "-" => 4,
        "*" or "/" => 5,
        "%in%" or "%%" or "%/%" => 6,
        ":" => 7,
        _ => 0,
    };

    private (Node Left, Node Right) Sides()
    {
        if (Current.Symbol == "~")
            throw source.Error(Current.Position, "the response is missing. Write it before the ~, as in y ~ x.");
        Node left = Expression(Loosest);
        if (!Take("~"))
            throw Unexpected("~ after the response, as in y ~ x,");
        Node right = Expression(Loosest);
        return Current.Symbol == "" ? (left, right) : throw Unexpected("an operator such as +");
    }

    private Node Expression(int loosest)
    {
        Node node = Signed();
        while (Precedence(Current.Symbol) is int level && level >= loosest)
        {
            var links = new List<Link>();
            while (Precedence(Current.Symbol) == level)
            {
                Token symbol = tokens[next++];
                links.Add(new Link(symbol.Position, symbol.Symbol!, Expression(level + 1)));
            }

            node = new ChainNode(node, links);
        }

        return node;
    }

    // Every recursion passes through here, so this one count bounds the stack.
    private Node Signed()
    {
        Token token = Current;
        if (depth++ > Formula.MaxNesting)
            throw source.Error(token.Position, $"the formula is nested more than {Formula.MaxNesting} deep.");
        Node node = Take("-") || Take("+") ? new SignNode(token.Position, token.Symbol == "-", Signed())
            : Take("!") ? new NotNode(token.Position, Expression(Comparison))
            : Power();
        depth--;
        return node;
    }

    private Node Power()
    {
        Node node = Primary();
        int position = Current.Position;
        return Take("^") ? new ChainNode(node, [new Link(position, "^", Signed())]) : node;
    }

    private Node Primary()
    {
        Token token = Current;
        if (Take("("))
        {
            Node inner = Expression(Loosest);
            Close(token);
            return new ParenthesesNode(token.Position, inner);
        }

        Node atom = token.Atom ?? throw Unexpected("a name, a number or (");
        Token open = tokens[++next];
        if (atom is not NameNode function || !Take("("))
            return atom;
        var arguments = new List<Argument>();
        if (Current.Symbol != ")")
        {
            do
            {
                arguments.Add(NextArgument());
            }
            while (Take(","));
        }

        Close(open);
        return new CallNode(token.Position, function.Name, arguments);
    }

    private Argument NextArgument()
    {
        int position = Current.Position;
        if (Current.Atom is not NameNode name || tokens[next + 1].Symbol != "=")
            return new Argument(position, null, Expression(Loosest));
        next += 2;
        return new Argument(position, name.Name, Expression(Loosest));
    }

    private void Close(Token open)
    {
        if (!Take(")"))
        {
            throw Current.Symbol == ""
                ? source.Error(open.Position, "this ( is never closed.")
                : Unexpected("an operator or )");
        }
    }

    private bool Take(string symbol)
    {
        if (Current.Symbol != symbol)
            return false;
        next++;
        return true;
    }

    private AqmmException Unexpected(string expected)
    {
        string found = Current.Symbol == "" ? "the end" : $"'{Current.Symbol ?? Current.Atom!.ToString()}'";
        bool twoWords = Current.Atom is not null && tokens[next - 1].Atom is NameNode;
        string advice = twoWords ? " Put a name with spaces in backticks, as in `body mass`." : "";
        return source.Error(Current.Position, $"expected {expected} but found {found}.{advice}");
    }
}
