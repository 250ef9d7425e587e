namespace Aqmm.Reporting;

/// <summary>What the summary says of the errors' shape.</summary>
internal static class ShapeTables
{
    public static string Describe(IReadOnlyList<ShapeTerm> terms) =>
        string.Join("; ", terms.GroupBy(term => term.Parameter)
        .Select(own => $"{own.Key} varies with {Listing.Of(own.Select(term => term.Term))}"));

    public static SummaryTable Terms(IReadOnlyList<ShapeTerm> terms)
    {
        SummarySection Section(string parameter, string meaning) => new(
            $"Shape: the {parameter} that each term gives the rows ({meaning})",
            [.. terms.Where(term => term.Parameter == parameter).Select(term => new SummaryRow(
                term.Term,
                [Figures.Fixed(term.Edf, 2), Figures.Fixed(term.Least, 2), Figures.Fixed(term.Greatest, 2)]))]);
        return new(
            ["edf", "least", "greatest"],
            [Section(ShapeTerm.Skewness, "0 is symmetric"), Section(ShapeTerm.TailWeight, "1 is normal")]);
    }
}
