using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// The columns of one random-effect term, standardised as far as its covariance structure allows: a general covariance
/// permits orthonormal columns, a diagonal one a scale for each, and the others one scale for all.
/// </summary>
/// <param name="Values">The standardised columns, for each part of the pattern or else for each row.</param>
/// <param name="Pattern">The rows divided by the columns' values, where those repeat.</param>
/// <param name="Structure">Orthogonal matrices that span the covariances of the standardised columns' effects.</param>
/// <param name="ToUser">Takes effects of the standardised columns to those of the user's.</param>
/// <param name="Aliased">The user's columns that add nothing to those before them.</param>
internal sealed record EffectBlock(
    double[][] Values, Partition? Pattern, Matrix[] Structure, Matrix ToUser, string[] Aliased)
{
    private const double DependenceTolerance = 1e-11;

    public int Count => Values.Length;

    /// <summary>The block of the formula's random-effect term at this index.</summary>
    public static EffectBlock Build(FitData data, int index, CovarianceStructure structure)
    {
        RandomTerm term = data.Columns.Formula.Random[index];
        TermColumn[] columns = data.Columns.RandomColumns[index];
        structure = term.Uncorrelated ? CovarianceStructure.Diagonal : structure;
        Variable[] variables = [.. term.Effects.Variables];
        Partition? pattern = variables.Length == 0 ? null : data.Patterns.Find(variables);
        (int[] rows, double[]? weights) = (data.Hierarchy.TableRows, data.TotalWeights);
        if (pattern is not null)
            (rows, weights) = (Partition.Take(rows, pattern.FirstItems()), pattern.Totals(weights));
        var values = new double[columns.Length][];
        for (int k = 0; k < columns.Length; k++)
            data.Frame.Evaluate(columns[k], rows, values[k] = GC.AllocateUninitializedArray<double>(rows.Length));
        double[] sizes = Array.ConvertAll(values, column => Norms.RootMeanSquare(column, weights, data.Communicator));
        if (Array.FindIndex(sizes, size => !double.IsFinite(size)) is >= 0 and int overflow)
            throw new AqmmException($"{columns[overflow].Name} is too large to compute. Rescale it.");

        // A pool is known by its first column.
        int[] pools = [.. columns.Select(
            (own, k) => own.Pool is null ? k : Array.FindIndex(columns, other => other.Pool == own.Pool))];
        double[] units =
            [.. pools.Select(pool => Math.Sqrt(sizes.Where((_, k) => pools[k] == pool).Sum(size => size * size)))];
        (List<int> kept, Matrix mixes) = Standardise(values, units, weights, structure, data.Communicator);
        return new EffectBlock(
            [.. kept.Select(k => values[k])],
            pattern,
            [.. Span(structure, [.. kept.Select(k => pools[k])])],
            Matrix.Of(columns.Length, kept.Count, (i, k) => mixes[kept[k], i]),
            [.. columns.Where((_, k) => !kept.Contains(k)).Select(column => column.Name)]);
    }

    /// <summary>The standardised columns at these rows of the design, or at all.</summary>
    public double[][] At(int[]? rows)
    {
        int[]? places = Pattern is null ? rows : rows is null ? Pattern.PartOf : Partition.Take(Pattern.PartOf, rows);
        return places is null ? Values : Array.ConvertAll(Values, column => Partition.Take(column, places));
    }

    // In place. Row k of the mixes gives standardised column k in terms of the user's columns.
    private static (List<int> Kept, Matrix Mixes) Standardise(
        double[][] values, double[] sizes, double[]? weights, CovarianceStructure structure, Communicator comm)
    {
        var mixes = Matrix.Identity(values.Length);
        var kept = new List<int>();
        for (int k = 0; k < values.Length; k++)
        {
            foreach (int earlier in structure == CovarianceStructure.General ? kept : [])
            {
                double overlap = Norms.MeanProduct(values[k], values[earlier], weights, comm);
                Simd.AddScaled(values[k], -overlap, values[earlier]);
                Simd.AddScaled(mixes.Row(k), -overlap, mixes.Row(earlier));
            }

            double size = structure switch
            {
                CovarianceStructure.General => Norms.RootMeanSquare(values[k], weights, comm),
                CovarianceStructure.Diagonal => sizes[k],
                _ => sizes.Max(),
            };
            if (size <= DependenceTolerance * sizes[k])
                continue;
            Simd.Scale(values[k], 1 / size);
            Simd.Scale(mixes.Row(k), 1 / size);
            kept.Add(k);
        }

        return (kept, mixes);
    }

    private static IEnumerable<Matrix> Span(CovarianceStructure structure, int[] pools)
    {
        int count = pools.Length;
        Matrix Where(Func<int, int, bool> holds) =>
            Matrix.Of(count, count, (i, j) => holds(Math.Max(i, j), Math.Min(i, j)) ? 1 : 0);

        if (structure is CovarianceStructure.Identity or CovarianceStructure.Compound)
        {
            if (count > 0)
                yield return Where((i, j) => i == j);
            if (count > 1 && structure == CovarianceStructure.Compound)
                yield return Where((i, j) => i != j);
            yield break;
        }

        foreach (int pool in structure == CovarianceStructure.Diagonal ? pools.Distinct() : [])
            yield return Where((i, j) => i == j && pools[i] == pool);
        for (int k = 0; k < count && structure == CovarianceStructure.General; k++)
        {
            for (int l = 0; l <= k; l++)
                yield return Where((i, j) => i == k && j == l);
        }
    }
}
