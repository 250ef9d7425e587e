using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// The columns of one random-effect term, standardised as far as its covariance structure allows: a general covariance
/// permits orthonormal columns, a diagonal one a scale for each, and the others one scale for all.
/// </summary>
internal sealed class EffectBlock
{
    private const double DependenceTolerance = 1e-11;

    private readonly CovarianceStructure _structure;
    private readonly Partition? _pattern;

    // The standardised columns, for each part of the pattern or else for each row.
    private readonly double[][] _values;

    public EffectBlock(TermColumn[] columns, CovarianceStructure structure, ModelFrame frame, int[] rows, Partition? pattern, double[]? weights)
    {
        (_structure, _pattern) = (structure, pattern);
        if (pattern is not null)
            (rows, weights) = (Partition.Take(rows, pattern.FirstItems()), pattern.Totals(weights));
        var values = new double[columns.Length][];
        for (int k = 0; k < columns.Length; k++)
            frame.Evaluate(columns[k], rows, values[k] = GC.AllocateUninitializedArray<double>(rows.Length));
        double[] sizes = Array.ConvertAll(values, column => Norms.RootMeanSquare(column, weights));
        if (Array.FindIndex(sizes, size => !double.IsFinite(size)) is >= 0 and int overflow)
            throw new AqmmException($"{columns[overflow].Name} is too large to compute. Rescale it.");

        // Row k of this gives standardised column k in terms of the user's columns.
        var mixes = Matrix.Identity(columns.Length);
        var kept = new List<int>();
        for (int k = 0; k < columns.Length; k++)
        {
            foreach (int earlier in structure == CovarianceStructure.General ? kept : [])
            {
                double overlap = Norms.MeanProduct(values[k], values[earlier], weights);
                Simd.AddScaled(values[k], -overlap, values[earlier]);
                Simd.AddScaled(mixes.Row(k), -overlap, mixes.Row(earlier));
            }

            bool ownScale = structure is CovarianceStructure.General or CovarianceStructure.Diagonal;
            double size = ownScale ? Norms.RootMeanSquare(values[k], weights) : sizes.Max();
            if (size <= DependenceTolerance * sizes[k])
                continue;
            Simd.Scale(values[k], 1 / size);
            Simd.Scale(mixes.Row(k), 1 / size);
            kept.Add(k);
        }

        _values = [.. kept.Select(k => values[k])];
        Aliased = [.. columns.Where((_, k) => !kept.Contains(k)).Select(column => column.Name)];
        ToUser = Matrix.Of(columns.Length, kept.Count, (i, k) => mixes[kept[k], i]);
    }

    public int Count => _values.Length;

    /// <summary>The user's columns that add nothing to those before them.</summary>
    public string[] Aliased { get; }

    /// <summary>Takes effects of the standardised columns to those of the user's.</summary>
    public Matrix ToUser { get; }

    /// <summary>The standardised columns at these rows of the design, or at all.</summary>
    public double[][] At(int[]? rows)
    {
        int[]? places = _pattern is null ? rows : rows is null ? _pattern.PartOf : Partition.Take(_pattern.PartOf, rows);
        return places is null ? _values : Array.ConvertAll(_values, column => Partition.Take(column, places));
    }

    /// <summary>Orthogonal matrices that span this term's covariances, as part of a grouping factor's.</summary>
    public IEnumerable<Matrix> Structure(int offset, int size)
    {
        int count = Count;
        Matrix Where(Func<int, int, bool> holds) => Matrix.Of(size, size, (i, j) =>
            Math.Min(i, j) >= offset && Math.Max(i, j) < offset + count && holds(Math.Max(i, j) - offset, Math.Min(i, j) - offset) ? 1 : 0);

        if (_structure is CovarianceStructure.Identity or CovarianceStructure.Compound)
        {
            if (count > 0)
                yield return Where((i, j) => i == j);
            if (count > 1 && _structure == CovarianceStructure.Compound)
                yield return Where((i, j) => i != j);
            yield break;
        }

        for (int k = 0; k < count; k++)
        {
            for (int l = _structure == CovarianceStructure.Diagonal ? k : 0; l <= k; l++)
                yield return Where((i, j) => i == k && j == l);
        }
    }
}
