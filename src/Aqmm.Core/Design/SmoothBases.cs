using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>Builds the basis of each smooth from the rows that are fitted.</summary>
internal static class SmoothBases
{
    public static SmoothBasis[] Build(
        Formula formula, ModelFrame frame, RowPatterns patterns, int[] rows, double[]? weights, Workers workers,
        List<string> notes)
    {
        SmoothTerm[] terms = formula.TermsWithBases;
        var bases = new SmoothBasis[terms.Length];
        List<string>[] ownNotes = Array.ConvertAll(terms, _ => new List<string>());
        Partition?[] repeats =
            Array.ConvertAll(terms, term => term.Arguments is [_] ? null : patterns.Find(term.Arguments));
        workers.For(terms.Length, index =>
        {
            Coded<double>[] columns = Array.ConvertAll(terms[index].Arguments, argument => frame[argument]);
            bases[index] =
                SmoothBasis.Build(terms[index], Tally(columns, repeats[index], rows, weights), ownNotes[index].Add);
        });
        notes.AddRange(ownNotes.SelectMany(own => own));
        return bases;
    }

    // Where points repeat, a basis needs only the distinct ones and their weights.
    private static Points Tally(Coded<double>[] columns, Partition? repeats, int[] rows, double[]? weights)
    {
        if (repeats is not null)
            (rows, weights) = (Partition.Take(rows, repeats.FirstItems()), repeats.Totals(weights));
        if (columns is not [{ Codes: { } codes, Values: var values }])
            return new Points(Array.ConvertAll(columns, column => Partition.Take(column, rows)), weights);
        var totals = new double[values.Length];
        for (int i = 0; i < rows.Length; i++)
            totals[codes[rows[i]]] += weights is null ? 1 : weights[i];
        int[] used = Array.FindAll(Partition.Sequence(totals.Length), code => totals[code] > 0);
        return new Points([Partition.Take(values, used)], Partition.Take(totals, used));
    }
}
