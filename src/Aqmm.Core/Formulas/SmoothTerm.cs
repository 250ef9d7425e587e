namespace Aqmm.Formulas;

internal enum SmoothKind
{
    /// <summary><c>s()</c>: one basis.</summary>
    Single,

    /// <summary><c>te()</c>: every product of the margins' functions.</summary>
    Tensor,

    /// <summary><c>ti()</c>: the products of centred margins, which leave out the main effects.</summary>
    Interaction,
}

/// <summary>An <c>s()</c>, <c>te()</c> or <c>ti()</c> term.</summary>
internal sealed record SmoothTerm(string Label, SmoothKind Kind, Margin[] Margins, Variable? By)
{
    public const int MaxSize = 500;
    public const int MaxKnots = Constants.MaxLength;

    public Variable[] Arguments => [.. Margins.SelectMany(margin => margin.Arguments)];

    /// <summary>The first argument, which for a curve is the only one.</summary>
    public Variable Argument => Margins[0].Arguments[0];

    public Variable[] Variables => By is null ? Arguments : [.. Arguments, By];
}

/// <summary>
/// One basis of a smooth, as the formula asks for it. Only the basis knows which requests it can meet.
/// </summary>
internal sealed record Margin
{
    /// <summary>The whole term's, for messages.</summary>
    public required string Label { get; init; }

    public required Variable[] Arguments { get; init; }

    /// <summary>mgcv's bs.</summary>
    public required string Basis { get; init; }

    /// <summary>Whether that was given, and is not the default.</summary>
    public required bool NamesBasis { get; init; }

    /// <summary>mgcv's k, if it was given.</summary>
    public required int? Size { get; init; }

    public required int DefaultSize { get; init; }

    /// <summary>Ascending.</summary>
    public required double[]? Knots { get; init; }

    /// <summary>mgcv's sp: null to estimate it, and zero for no penalty.</summary>
    public required double? Smoothing { get; init; }

    /// <summary>Makes an error that points at an argument of the term, such as "knots", or else at the term.</summary>
    public required Func<string, string, AqmmException> Error { get; init; }

    public string Name => Listing.Of(Arguments.Select(argument => argument.Name));
}
