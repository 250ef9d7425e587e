namespace Aqmm.Formulas;

/// <summary>A parsed model formula: mgcv's smooths with lme4's random effects.</summary>
internal sealed record Formula(string Text, Variable Response, LinearTerms Fixed, SmoothTerm[] Smooths, RandomTerm[] Random)
{
    public const int MaxLength = 20_000;
    public const int MaxNesting = 50;
    public const int MaxTerms = 1_000;

    /// <summary>Every data column that the model uses, the response's first.</summary>
    public IReadOnlyCollection<string> Columns => [.. Predictors.Prepend(Response).SelectMany(v => v.Columns).Distinct()];

    /// <summary>The variables right of the tilde, with repeats.</summary>
    public IEnumerable<Variable> Predictors =>
        Fixed.Variables
            .Concat(Smooths.SelectMany(smooth => smooth.By is null ? [smooth.Argument] : new[] { smooth.Argument, smooth.By }))
            .Concat(Random.SelectMany(term => term.Effects.Variables.Concat(term.Group)));

    public static Formula Parse(string text) => new FormulaReader(new Source(text)).Read();
}

/// <summary>Main effects and interactions, in R's order: by degree, then as written.</summary>
internal sealed record LinearTerms(bool Intercept, Variable[][] Terms)
{
    public IEnumerable<Variable> Variables => Terms.SelectMany(term => term);

    public static string NameOf(Variable[] term) => string.Join<Variable>(":", term);
}

internal enum BasisKind
{
    ThinPlate,
    CubicRegression,
    PSpline,
    Cyclic,
}

/// <summary>An <c>s()</c> term. <paramref name="Size"/> is mgcv's k, and the knots ascend.</summary>
internal sealed record SmoothTerm(Variable Argument, Variable? By, BasisKind Basis, int Size, double[]? Knots)
{
    public const int DefaultSize = 10;
    public const int MaxSize = 500;
    public const int MaxKnots = 2_000;

    public string Label => $"s({Argument.Name})";
}

/// <summary>Effects that vary between the combinations of levels of <paramref name="Group"/>.</summary>
internal sealed record RandomTerm(LinearTerms Effects, Variable[] Group, bool Uncorrelated)
{
    public string GroupName => LinearTerms.NameOf(Group);
}
