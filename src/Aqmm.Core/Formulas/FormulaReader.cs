namespace Aqmm.Formulas;

/// <summary>Sorts the terms of a formula into fixed effects, smooths and random effects.</summary>
internal sealed class FormulaReader(Source source)
{
    private const int MaxRandomTerms = 100;

    private readonly List<SmoothTerm> smooths = [];
    private readonly List<RandomTerm> random = [];
    private readonly List<Variable> offsets = [];

    public Formula Read()
    {
        (Node left, Node right) = Parser.Parse(source);
        var response = Variable.Read(source, left);
        if (response.IsDeclaredFactor)
            throw source.Error(left, "the response must be a number, not a factor.");
        LinearTerms linear = TermExpander.Expand(source, right, Claim);
        var formula = new Formula(source, response, linear, [.. smooths], [.. random], [.. offsets.Distinct()]);
        source.Scope.Numbers.UnionWith(formula.Numbers);
        return formula.Predictors.Contains(response)
            ? throw source.Error(left, $"the response {response} is also right of the ~. Remove it there.")
            : formula;
    }

    private static bool SameSet<T>(IEnumerable<T> left, IEnumerable<T> right) => left.ToHashSet().SetEquals(right);

    private bool Claim(Node node)
    {
        if (node.Bare is CallNode call && SmoothReader.Reads(call.Function))
            AddSmooth(call);
        else if (node.Bare is CallNode { Function: "offset" } offset)
            AddOffset(offset);
        else if (node is ParenthesesNode { Bare: ChainNode { Links: [{ Operator: "|" or "||" }, ..] } bar })
            AddRandom(bar);
        else
            return false;
        return true;
    }

    private void AddOffset(CallNode call)
    {
        offsets.Add(Variable.Read(source, CallArguments.Match(source, call, "object").Required("object")));
        if (offsets[^1].IsDeclaredFactor)
            throw source.Error(call, "an offset must be a number, not a factor.");
    }

    private void AddSmooth(CallNode call)
    {
        CallArguments options = SmoothReader.Options(source, call);
        if (RandomSmoothReader.Read(options) is { } effects)
        {
            Add(call, effects);
            return;
        }

        Variable[] variables = SmoothReader.Variables(options);
        SmoothTerm smooth = SmoothReader.Read(options, SmoothReader.LabelOf(call, variables), variables);
        bool Repeats(SmoothTerm other) =>
            other.Kind == smooth.Kind && other.By == smooth.By && SameSet(other.Arguments, variables);
        string by = smooth.By is null ? "" : $" by {smooth.By}";
        if (smooths.Exists(Repeats))
            throw source.Error(call, $"{smooth.Label}{by} is in the formula twice.");
        smooths.Add(smooth);
    }

    private void AddRandom(ChainNode bar)
    {
        if (bar.Links is not [Link link])
        {
            throw source.Error(
                bar.Links[1].Position, "a random effect has one bar. Write (1 | a/b) or (1 | a) + (1 | b).");
        }

        LinearTerms effects = TermExpander.Expand(source, bar.First);
        if (effects is { Intercept: false, Terms: [] })
            throw source.Error(bar, "there is no effect before the bar. For a random intercept, write (1 | g).");
        CheckGrouping(link.Operand);
        foreach (Variable[] group in TermExpander.Expand(source, link.Operand).Terms)
            Add(bar, new RandomTerm(effects, group, link.Operator == "||"));
    }

    private void Add(Node at, RandomTerm term)
    {
        if (random.Count == MaxRandomTerms)
            throw source.Error(at, $"the formula has more than {MaxRandomTerms} random-effect terms.");

        // Before the data is seen, the group of s(a, b, bs=re) is a guess.
        foreach (RandomTerm other in source.Scope.IsBound || at is not CallNode ? random : [])
            CheckDistinct(at, term, other);
        random.Add(term);
    }

    private void CheckGrouping(Node node)
    {
        if (node.Bare is ChainNode chain && chain.Links.TrueForAll(link => link.Operator is ":" or "/"))
        {
            CheckGrouping(chain.First);
            chain.Links.ForEach(link => CheckGrouping(link.Operand));
        }
        else if (node.Bare is not (NameNode { Name: not "." } or StringNode
            or CallNode { Function: "factor" or "as.factor" }))
        {
            throw source.Error(node, "a group is a column, a:b or a/b. For crossed groups, write (1 | a) + (1 | b).");
        }
    }

    private void CheckDistinct(Node at, RandomTerm term, RandomTerm other)
    {
        static string Identity(Variable factor) => factor.HasOwnLabels ? factor.Columns[0] : factor.Name;

        bool alike = term.Curve is null == other.Curve is null;
        if (!alike || !SameSet(term.Group.Select(Identity), other.Group.Select(Identity)))
            return;
        if (term.Effects.Intercept && other.Effects.Intercept)
        {
            throw source.Error(
                at, $"{term.GroupName} has a random intercept twice. A slope alone is (0 + x | {term.GroupName}).");
        }

        HashSet<string> taken = [.. other.Effects.Terms.Select(Key)];
        if (Array.Find(term.Effects.Terms, effect => taken.Contains(Key(effect))) is { } repeated)
            throw source.Error(at, $"{term.GroupName} has the random effect {LinearTerms.NameOf(repeated)} twice.");

        static string Key(Variable[] effect) =>
            string.Join(':', effect.Select(v => v.Name).Order(StringComparer.Ordinal));
    }
}
