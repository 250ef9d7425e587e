using Aqmm.Design;
using Aqmm.Kernels;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// The sample from which the errors' correlation is estimated, the same on every rank. Its columns are each row's
/// constant, its series' own random effects, and its response less all the other terms, each over the row's sigma.
/// </summary>
/// <param name="Starts">Where each series starts. None is empty.</param>
/// <param name="Times">Ascending within a series.</param>
/// <param name="Columns">The constant, the effects' and the response.</param>
/// <param name="Copies">Of each series.</param>
/// <param name="Term">The effects'.</param>
/// <param name="OwnRows">For each series, one of its rows in this rank's design, or -1 if another rank has it.</param>
internal sealed record ResidualSeries(
    int[] Starts, double[] Times, double[][] Columns, double[] Copies, VarianceTerm Term, int[] OwnRows)
{
    /// <summary>With so many rows, the correlation's error adds little to the estimates' own.</summary>
    public const int SampleRows = 30_000;

    public int Count => Copies.Length;

    /// <param name="problem">The data.</param>
    /// <param name="sample">The rows to take, of which those with no copies are left out.</param>
    /// <param name="response">At a row of the design.</param>
    /// <param name="inverseScale">Likewise, on any scale.</param>
    public static ResidualSeries Of(
        Problem problem, SeriesSample sample, Converter<int, double> response, Converter<int, double> inverseScale)
    {
        (ModelDesign design, Weights weights) = (problem.Design, problem.Weights);
        int factor = design.Data.Series!.Grouping;
        VarianceTerm term = design.Terms[design.TermOfFactor[factor]];
        int firstSlot = design.TermOfFactor.Take(factor).Skip(1).Sum(own => design.Terms[own].Size);
        Hierarchy hierarchy = design.Data.Hierarchy;
        double[] copies = sample.Gather(row => weights.Rows?[row] is 0 ? 0
            : weights.Clusters?[hierarchy.Factors[0].Rows.PartOf[row] - hierarchy.FirstCluster] ?? 1);
        double[] responses = sample.Gather(response);
        bool[] repeated = Series.Copies(sample.Starts, sample.Times, responses);
        int[] kept = Array.FindAll(Partition.Sequence(copies.Length), row => copies[row] > 0 && !repeated[row]);
        double[] Column(Converter<int, double> ofRow) => Partition.Take(sample.Gather(ofRow), kept);
        int Place(int row) => Array.BinarySearch(kept, row) is var at && at >= 0 ? at : ~at;
        int[] starts = [.. sample.Starts.Select(Place).Distinct()];

        // Only the errors have a scale. If it differed between series, slow errors could fit their levels better than
        // the effects do, and would take them over.
        double[] inverse = Column(inverseScale);
        for (int series = 0; series + 1 < starts.Length; series++)
        {
            Span<double> own = inverse.AsSpan(starts[series]..starts[series + 1]);
            Simd.Scale(own, Math.Sqrt(own.Length / Simd.Dot(own, own)));
        }

        double[][] columns =
        [
            .. Enumerable.Range(0, term.Size).Select(k => Column(row =>
                factor == 0 ? design.Rows.Effect(row, k) : design.Rows.SparseSlots[firstSlot + k].Values[row])),
            Partition.Take(responses, kept),
        ];
        Array.ForEach(columns, column => Simd.Multiply(column, inverse));
        int[] firsts = Partition.Take(kept, starts.AsSpan(..^1));
        int before = sample.Starts[sample.First];
        return new(
            starts, Partition.Take(sample.Times, kept), [inverse, .. columns], Partition.Take(copies, firsts), term,
            Array.ConvertAll(firsts, row => row >= before && row - before < sample.OwnRows.Length
                ? sample.OwnRows[row - before] : -1));
    }
}
