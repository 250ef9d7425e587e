namespace Aqmm.Formulas;

/// <summary>A parsed model formula: R's linear terms and mgcv's smooths, with lme4's random effects.</summary>
internal sealed record Formula(
    Source Source, Variable Response, LinearTerms Fixed, SmoothTerm[] Smooths, RandomTerm[] Random, Variable[] Offsets)
{
    public const int MaxLength = 20_000;
    public const int MaxNesting = 50;
    public const int MaxTerms = 1_000;

    public string Text => Source.Text;

    /// <summary>Every data column that the model uses, the response's first.</summary>
    public IReadOnlyCollection<string> Columns =>
        [.. Predictors.Prepend(Response).SelectMany(variable => variable.Columns).Distinct()];

    /// <summary>
    /// The columns to read from a file, or null for all, as <c>y ~ .</c> needs before it has seen data.
    /// </summary>
    public IReadOnlyCollection<string>? ColumnsToRead => Source.Scope switch
    {
        { IsBound: true } => Columns,
        { UsesDot: true } => null,
        var scope => [.. Columns.Union(scope.Summarised)],
    };

    /// <summary>The variables right of the tilde, with repeats.</summary>
    public IEnumerable<Variable> Predictors => Fixed.Variables
        .Concat(Smooths.SelectMany(smooth => smooth.Variables))
        .Concat(Offsets)
        .Concat(Random.SelectMany(term => term.Effects.Variables.Concat(term.Group)));

    /// <summary>The variables that cannot be factors.</summary>
    public IEnumerable<Variable> Numbers =>
        TermsWithBases.SelectMany(term => term.Arguments).Concat(Offsets).Prepend(Response);

    /// <summary>Every term that has a basis: the smooths, then the curves of the random effects.</summary>
    public SmoothTerm[] TermsWithBases => [.. Smooths, .. Random.Select(term => term.Curve).OfType<SmoothTerm>()];

    /// <summary>What the formula took from its data, or null if nothing.</summary>
    public Learned? Learned => Source.Scope.Learned is var learned && learned == Learned.Nothing ? null : learned;

    /// <summary>Checks the syntax. Terms that depend on the data hold stand-ins until <see cref="Bind"/>.</summary>
    public static Formula Parse(string text) => Read(text, new Scope());

    /// <summary>The formula of a fitted model.</summary>
    public static Formula Parse(string text, Learned? learned) =>
        Read(text, new Scope(known: learned ?? Learned.Nothing));

    /// <summary>
    /// Settles all that depends on the data, unless that is done. The dot leaves out the reserved columns.
    /// </summary>
    public Formula Bind(Table table, IEnumerable<string> reserved)
    {
        if (Source.Scope.IsBound)
            return this;
        IEnumerable<Variable> taken = Random.SelectMany(term => term.Group).Append(Response);
        var scope = new Scope(table, notInDot: [.. taken.SelectMany(variable => variable.Columns), .. reserved]);
        Formula bound = Read(Text, scope);
        IEnumerable<string> groups = bound.Random.SelectMany(term => term.Group).SelectMany(group => group.Columns);
        scope.Remember(bound.Columns, [.. groups, .. bound.Predictors.SelectMany(variable => variable.LabelColumns)]);
        foreach (Variable number in bound.Numbers.Intersect(bound.Fixed.Variables))
        {
            if (number.IsColumn && table.Find(number.Columns[0]) is { IsNumeric: false })
            {
                scope.Note("factor-as-number", $"A smooth or an offset takes {number} as a number, so every term does. "
                    + $"Where it should be a factor, write factor({number}).");
            }
        }

        return bound;
    }

    /// <summary>A column of any table, in the codes and labels of the one that was fitted.</summary>
    public Data.Column Column(Table table, string name) => Source.Scope.Column(table, name);

    private static Formula Read(string text, Scope scope) => new FormulaReader(new Source(text, scope)).Read();
}

/// <summary>Main effects and interactions, in R's order: by degree, then as written.</summary>
internal sealed record LinearTerms(bool Intercept, Variable[][] Terms)
{
    public IEnumerable<Variable> Variables => Terms.SelectMany(term => term);

    public static string NameOf(Variable[] term) => string.Join<Variable>(":", term);
}

/// <summary>Effects that vary between the combinations of levels of <paramref name="Group"/>.</summary>
internal sealed record RandomTerm(LinearTerms Effects, Variable[] Group, bool Uncorrelated)
{
    /// <summary>
    /// For <c>bs=fs</c>, the smooth whose coefficients are the effects. The effects list its variables.
    /// </summary>
    public SmoothTerm? Curve { get; init; }

    public string GroupName => LinearTerms.NameOf(Group);
}
