using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>Builds the basis of each smooth from the rows that are fitted.</summary>
internal static class SmoothBases
{
    public static SmoothBasis[] Build(
        Formula formula, ModelFrame frame, int[] rows, double[]? weights, Workers workers, List<string> notes)
    {
        SmoothTerm[] smooths = formula.Smooths;
        var bases = new SmoothBasis[smooths.Length];
        List<string>[] ownNotes = Array.ConvertAll(smooths, _ => new List<string>());
        workers.For(smooths.Length, smooth =>
        {
            (double[] values, double[]? totals) = Tally(frame[smooths[smooth].Argument], rows, weights);
            bases[smooth] = SmoothBasis.Build(smooths[smooth], values, totals, ownNotes[smooth].Add);
        });
        notes.AddRange(ownNotes.SelectMany(own => own));
        return bases;
    }

    // A coded column has few distinct values, and a basis needs only those and their weights.
    private static (double[] Values, double[]? Weights) Tally(Coded<double> column, int[] rows, double[]? weights)
    {
        if (column.Codes is not { } codes)
            return (Partition.Take(column, rows), weights);
        var totals = new double[column.Values.Length];
        for (int i = 0; i < rows.Length; i++)
            totals[codes[rows[i]]] += weights is null ? 1 : weights[i];
        int[] used = Array.FindAll(Partition.Sequence(totals.Length), code => totals[code] > 0);
        return (Partition.Take(column.Values, used), Partition.Take(totals, used));
    }
}
