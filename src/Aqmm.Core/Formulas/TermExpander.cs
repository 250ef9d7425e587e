namespace Aqmm.Formulas;

/// <summary>
/// R's algebra of terms. A term is a set of variables, held as a string with one ascending character for each,
/// so that it can be hashed and compared. Variables are numbered as they first appear.
/// </summary>
internal sealed class TermExpander
{
    // Products that keep giving the same terms never reach the limit on terms, so they have their own.
    private const int MaxProducts = 200_000;

    private readonly Source source;
    private readonly Func<Node, bool> claim;
    private readonly List<Variable> variables = [];
    private bool intercept = true;
    private int products;

    private TermExpander(Source source, Func<Node, bool> claim)
    {
        this.source = source;
        this.claim = claim;
    }

    private enum Role
    {
        Added,
        Removed,
        Operand,
    }

    /// <summary><paramref name="claim"/> is offered each summand, and takes those that are not linear terms.</summary>
    public static LinearTerms Expand(Source source, Node node, Func<Node, bool>? claim = null)
    {
        var expander = new TermExpander(source, claim ?? (_ => false));
        List<string> terms = expander.Terms(node, Role.Added);
        return new LinearTerms(
            expander.intercept, [.. terms.OrderBy(term => term.Length).Select(expander.VariablesOf)]);
    }

    private static Role Negated(Role role) => role switch
    {
        Role.Added => Role.Removed,
        Role.Removed => Role.Added,
        _ => role,
    };

    private static string Union(string left, string right)
    {
        var union = new System.Text.StringBuilder();
        for (int i = 0, j = 0; i < left.Length || j < right.Length;)
        {
            char next = j == right.Length || (i < left.Length && left[i] < right[j]) ? left[i++] : right[j++];
            if (union.Length == 0 || union[^1] != next)
                union.Append(next);
        }

        return union.ToString();
    }

    private Variable[] VariablesOf(string term)
    {
        var members = new Variable[term.Length];
        for (int i = 0; i < members.Length; i++)
            members[i] = variables[term[i]];
        return members;
    }

    private List<string> Terms(Node node, Role role)
    {
        if (role == Role.Added && claim(node))
            return [];
        switch (node.Bare)
        {
            case NumberNode { Value: 0 or 1 } number when role != Role.Operand:
                intercept = (number.Value == 1) == (role == Role.Added);
                return [];
            case NumberNode:
                throw source.Error(
                    node, "a number must be 0 or 1, added for the intercept. Write arithmetic as I(x / 10).");
            case SignNode { Negative: true } sign:
                Terms(sign.Operand, Negated(role));
                return [];
            case SignNode sign:
                return Terms(sign.Operand, role);
            case ChainNode { Links: [{ Operator: "|" or "||" } bar, ..] }:
                throw source.Error(
                    bar.Position, "a random effect must be a term of its own, in parentheses, as in y ~ x + (1 | g).");
            case ChainNode { Links: [{ Operator: "+" or "-" }, ..] } sum:
                return Sum(sum, role);
            case ChainNode chain
                when chain.Links.TrueForAll(link => link.Operator is "*" or "/" or ":" or "^" or "%in%"):
                return chain.Links.Aggregate(Operand(chain.First), Apply);
            case NameNode { Name: "." }:
                return source.Scope.Dot() is { Length: <= Formula.MaxTerms } columns
                    ? [.. columns.Select(column => Term(new NameNode(node.Position, column)))]
                    : throw source.Error(node, $"the dot stands for more than {Formula.MaxTerms} columns.");
            default:
                return [Term(node)];
        }
    }

    private string Term(Node node)
    {
        var variable = Variable.ReadTerm(source, node);
        if (!variables.Contains(variable))
            variables.Add(variable);
        return ((char)variables.IndexOf(variable)).ToString();
    }

    private List<string> Sum(ChainNode sum, Role role)
    {
        List<string> terms = Terms(sum.First, role);
        foreach (Link link in sum.Links)
        {
            terms = Limited(link, link.Operator == "+"
                ? terms.Concat(Terms(link.Operand, role))
                : terms.Except(Terms(link.Operand, Negated(role))));
        }

        return terms;
    }

    private List<string> Operand(Node node) =>
        Terms(node, Role.Operand) is { Count: > 0 } terms
            ? terms
            : throw source.Error(node, "no term is left here to interact with.");

    private List<string> Apply(List<string> left, Link link)
    {
        if (link.Operator == "^")
            return Power(left, link);
        List<string> right = Operand(link.Operand);
        return Limited(link, link.Operator switch
        {
            ":" => Products(link, left, right),
            "*" => left.Concat(right).Concat(Products(link, left, right)),
            "/" => left.Concat(Products(link, [left.Aggregate(Union)], right)),
            _ => Products(link, left, [right.Aggregate(Union)]),
        });
    }

    private List<string> Power(List<string> terms, Link link)
    {
        if (terms.Count == 1)
        {
            string name = LinearTerms.NameOf(VariablesOf(terms[0]));
            throw source.Error(
                link.Position, $"in a formula ^ crosses terms. For a power, write I({name}^{link.Operand}).");
        }

        if (link.Operand is not NumberNode { Value: >= 2 and double degree } || !double.IsInteger(degree))
            throw source.Error(link.Operand, "terms are crossed to a whole degree of 2 or more, as in (a + b + c)^2.");
        List<string> power = terms, previous = [];
        for (int i = 1; i < degree && !power.SequenceEqual(previous); i++)
            (previous, power) = (power, Limited(link, Products(link, terms, power)));
        return power;
    }

    private IEnumerable<string> Products(Link link, List<string> left, List<string> right)
    {
        foreach (string a in left)
        {
            foreach (string b in right)
                yield return ++products <= MaxProducts ? Union(a, b) : throw TooMany(link);
        }
    }

    private List<string> Limited(Link link, IEnumerable<string> terms)
    {
        List<string> distinct = [.. terms.Distinct().Take(Formula.MaxTerms + 1)];
        return distinct.Count <= Formula.MaxTerms ? distinct : throw TooMany(link);
    }

    private AqmmException TooMany(Link link) =>
        source.Error(
            link.Position, $"the formula expands to more than {Formula.MaxTerms} terms. Use fewer interactions.");
}
