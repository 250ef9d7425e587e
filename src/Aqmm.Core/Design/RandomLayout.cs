using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>
/// Where a random-effect term of the formula lives: a variance term, and its place among its effects.
/// </summary>
/// <param name="Factor">Its index in the hierarchy.</param>
/// <param name="Term">Its index among the variance terms.</param>
/// <param name="ToUser">Takes one level's effects in the solver to this term's in the user's units.</param>
internal sealed record RandomPart(int Factor, int Term, Matrix ToUser);

/// <summary>The grouping factors in the solver's terms: the first is Z, and the rest are sparse columns of C.</summary>
/// <param name="Terms">One for each grouping factor.</param>
/// <param name="Parts">One for each random-effect term of the formula, for a response whose scale is 1.</param>
/// <param name="Slots">The sparse columns' values.</param>
/// <param name="SparseWidth">The number of sparse columns.</param>
internal sealed record RandomLayout(VarianceTerm[] Terms, RandomPart[] Parts, SparseSlot[] Slots, int SparseWidth)
{
    /// <param name="data">The rows and their grouping factors.</param>
    /// <param name="blocks">One for each random-effect term of the formula.</param>
    /// <param name="firstTerm">The index of the first grouping factor among all variance terms.</param>
    /// <param name="denseWidth">The column of C at which the sparse ones start.</param>
    public static RandomLayout Arrange(FitData data, EffectBlock[] blocks, int firstTerm, int denseWidth)
    {
        int[] effects = Array.ConvertAll(data.TermsOfFactor, terms => terms.Sum(term => blocks[term].Count));
        RequireRoom(data.Hierarchy.Factors, data.Hierarchy.ClusterStarts.Length - 1, denseWidth, effects);
        var terms = new VarianceTerm[effects.Length];
        var parts = new RandomPart[blocks.Length];
        var slots = new List<SparseSlot>();
        int start = denseWidth;
        for (int factor = 0; factor < effects.Length; factor++)
        {
            int size = effects[factor], offset = 0;
            var structure = new List<Matrix>();
            foreach (int term in data.TermsOfFactor[factor])
            {
                EffectBlock block = blocks[term];
                Matrix place = Matrix.Of(block.Count, size, (i, k) => k == offset + i ? 1 : 0);
                structure.AddRange(block.Structure.Select(place.Transpose().Sandwich));
                parts[term] = new RandomPart(factor, firstTerm + factor, block.ToUser * place);
                offset += block.Count;
            }

            Partition levels = data.Hierarchy.Factors[factor].Rows;
            TermKind kind = factor == 0 ? TermKind.Cluster : TermKind.Grouping;
            int count = factor == 0 ? data.Hierarchy.ClusterStarts.Length - 1 : levels.Count;
            terms[factor] = new VarianceTerm(kind, start, count, size, [.. structure]);
            if (factor == 0)
                continue;
            slots.AddRange(Columns(data, blocks, factor, null).Select((column, k) =>
                new SparseSlot(Array.ConvertAll(levels.PartOf, level => start + (level * size) + k), column)));
            start += levels.Count * size;
        }

        return new RandomLayout(terms, parts, [.. slots], start - denseWidth);
    }

    /// <summary>All of a grouping factor's standardised columns, at these rows of the design or at all.</summary>
    public static double[][] Columns(FitData data, EffectBlock[] blocks, int factor, int[]? rows) =>
        [.. data.TermsOfFactor[factor].SelectMany(term => blocks[term].At(rows))];

    private static void RequireRoom(Grouping[] factors, int ownClusters, int denseWidth, int[] effects)
    {
        if (Array.FindIndex(effects, count => count == 0) is >= 0 and int empty)
        {
            throw new AqmmException($"The random effects of {factors[empty].Name} multiply columns that are zero in "
                + "every row. Remove the term.");
        }

        long width = denseWidth + factors.Select((factor, i) => (long)factor.Keys.Length * effects[i]).Skip(1).Sum();
        if (width > FitData.MaxSharedColumns)
        {
            string others =
                Listing.Of(factors.Skip(1).Select(own => $"{own.Name} ({Listing.Count(own.Keys.Length, "level")})"));
            throw new AqmmException($"The shared block would have {Listing.Count(width, "column")}, above the limit "
                + $"of {Listing.Count(FitData.MaxSharedColumns, "column")}. It holds the fixed effects, the smooths "
                + $"and every effect of {others}. Only the factor with the most effects, here {factors[0].Name}, "
                + "may have any number.");
        }

        if (effects is [int size, ..]
            && (ownClusters + 8L) * size * Math.Max(denseWidth, size) > int.MaxValue)
        {
            throw new AqmmException($"{factors[0].Name} has too many levels for a design of {denseWidth} columns: "
                + "levels x effects x columns must stay below two billion.");
        }
    }
}
