using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Design;

/// <summary>Where a random-effect term of the formula lives: a variance term, and its place among that term's effects.</summary>
/// <param name="Factor">Its index in the hierarchy.</param>
/// <param name="Term">Its index among the variance terms.</param>
/// <param name="ToUser">Takes one level's effects in the solver to this term's in the user's units.</param>
internal sealed record RandomPart(int Factor, int Term, Matrix ToUser);

/// <summary>
/// A model and its data as the solver sees them: standardised and compressed. The dense columns of C are the model's
/// columns in their order, then one spare for each stretch. The maps back to the user's units are here too.
/// </summary>
internal sealed class ModelDesign
{
    private readonly List<VarianceTerm> _terms = [];

    public ModelDesign(FitData data, CovarianceStructure structure, Workers workers, List<string> notes)
    {
        Data = data;
        Response = data.ValuesOf(Columns.Formula.Response);
        ResponseScale = Norms.Scale(Response, data.TotalWeights);
        RequireVariation();
        Simd.Scale(Response, 1 / ResponseScale);

        EffectBlock[] blocks = [.. Columns.RandomColumns.Select((columns, term) => Standardise(term, columns, structure, notes))];
        int[] effects = Array.ConvertAll(data.TermsOfFactor, terms => terms.Sum(term => blocks[term].Count));
        int[] smooths = TermOfCurve = Array.ConvertAll(Columns.Curves, curve =>
            curve.PenalisedCount == 0 ? -1 : Add(VarianceTerm.Scalar(TermKind.Smooth, curve.PenalisedStart, curve.PenalisedCount)));
        int stretches = effects.Length + (_terms.Count > 0 ? 1 : 0), denseWidth = Columns.Width + stretches;
        RequireRoom(denseWidth, effects);

        // The grouping factors follow the stretches, and the solver takes the terms in reverse.
        int firstFactor = _terms.Count + stretches;
        TermOfFactor = [.. Enumerable.Range(firstFactor, effects.Length)];
        int[][] sources = [.. TermOfFactor.Select(term => new[] { term }), [.. smooths.Where(term => term >= 0)]];
        for (int stretch = 0; stretch < stretches; stretch++)
            Add(VarianceTerm.Scalar(TermKind.Stretch, Columns.Width + stretch, 1) with { Sources = sources[stretch] });
        RandomParts = new RandomPart[blocks.Length];
        (SparseSlot[] slots, int sparseWidth) = AddGroupingFactors(blocks, effects, denseWidth);
        Terms = [.. _terms];

        var shared = new SharedBlocks(Columns, data.Frame, data.Hierarchy, data.Patterns, data.TotalWeights, workers);
        data.Patterns.Forget();
        ToUser = ResponseScale * shared.ToUser;
        Variable[] ownVariables = [.. data.TermsOfFactor.Take(1).SelectMany(terms => terms).SelectMany(term => Columns.Formula.Random[term].Effects.Variables)];
        IndexedBlock? effectBlock = effects.Length == 0 ? null : shared.BlockHolding(ownVariables, Response.Length / data.Hierarchy.Factors[0].Keys.Length);
        Rows = new RowDesign
        {
            ClusterStarts = data.Hierarchy.ClusterStarts,
            DenseWidth = denseWidth,
            SparseWidth = sparseWidth,
            RowColumns = shared.RowColumns,
            ClusterColumns = shared.ClusterColumns,
            IndexedBlocks = shared.IndexedBlocks,
            SparseSlots = slots,
            EffectColumns = effects.Length == 0 ? [] : EffectColumns(blocks, 0, effectBlock is null ? null : new Partition(effectBlock.Index, effectBlock.DistinctRows).FirstItems()),
            EffectBlock = effectBlock,
        };
    }

    public FitData Data { get; }

    public ModelColumns Columns => Data.Columns;

    public RowDesign Rows { get; }

    /// <summary>The response over <see cref="ResponseScale"/>.</summary>
    public double[] Response { get; }

    public double ResponseScale { get; }

    public VarianceTerm[] Terms { get; }

    /// <summary>The variance term of each curve, or -1 where it has no penalised part.</summary>
    public int[] TermOfCurve { get; }

    public int[] TermOfFactor { get; }

    /// <summary>One for each random-effect term of the formula.</summary>
    public RandomPart[] RandomParts { get; }

    /// <summary>Takes the solver's coefficients of the model's columns to the user's.</summary>
    public Matrix ToUser { get; }

    /// <summary>The solver's weights for the user's rows, with this many copies of each unit.</summary>
    public Weights Copying(double[]? units) => Data.Hierarchy.Copying(units, Data.RowWeights, TermOfFactor, Terms.Length);

    private int Add(VarianceTerm term)
    {
        _terms.Add(term);
        return _terms.Count - 1;
    }

    private void RequireVariation()
    {
        Variable response = Columns.Formula.Response;
        if (!Response.AsSpan().ContainsAnyExcept(Response[0]))
            throw new AqmmException($"The response {response} is constant: it is {Listing.Number(Response[0])} in every row that is used ({Response.Length}), so there is nothing to fit.");
        if (ResponseScale is not (> 1e-100 and < 1e100))
            throw new AqmmException($"The spread of the response {response} is too {(ResponseScale < 1 ? "small" : "large")} to compute with. Rescale it.");
    }

    private void RequireRoom(int denseWidth, int[] effects)
    {
        Grouping[] factors = Data.Hierarchy.Factors;
        if (Array.FindIndex(effects, count => count == 0) is >= 0 and int empty)
            throw new AqmmException($"The random effects of {factors[empty].Name} multiply columns that are zero in every row. Remove the term.");
        long width = denseWidth + factors.Select((factor, i) => (long)factor.Keys.Length * effects[i]).Skip(1).Sum();
        if (width > FitData.MaxSharedColumns)
        {
            throw new AqmmException($"The shared block would have {Listing.Count(width, "column")}, above the limit of {Listing.Count(FitData.MaxSharedColumns, "column")}. "
                + $"It holds the fixed effects, the smooths and every effect of {Listing.Of(factors.Skip(1).Select(factor => $"{factor.Name} ({Listing.Count(factor.Keys.Length, "level")})"))}. "
                + $"Only the factor with the most effects, here {factors[0].Name}, may have any number.");
        }

        if (effects.Length > 0 && (factors[0].Keys.Length + 8L) * effects[0] * Math.Max(denseWidth, effects[0]) > int.MaxValue)
            throw new AqmmException($"{factors[0].Name} has too many levels for a design of {denseWidth} columns: levels x effects x columns must stay below two billion.");
    }

    private EffectBlock Standardise(int term, TermColumn[] columns, CovarianceStructure structure, List<string> notes)
    {
        RandomTerm random = Columns.Formula.Random[term];
        Variable[] variables = [.. random.Effects.Variables];
        var block = new EffectBlock(columns, random.Uncorrelated ? CovarianceStructure.Diagonal : structure, Data.Frame,
            Data.Hierarchy.TableRows, variables.Length == 0 ? null : Data.Patterns.Find(variables), Data.TotalWeights);
        if (block.Aliased.Length > 0)
            notes.Add($"Left out of the random effects of {random.GroupName}, as aliased with the others: {Listing.Of(block.Aliased)}.");
        return block;
    }

    private double[][] EffectColumns(EffectBlock[] blocks, int factor, int[]? rows) => [.. Data.TermsOfFactor[factor].SelectMany(term => blocks[term].At(rows))];

    private (SparseSlot[] Slots, int Width) AddGroupingFactors(EffectBlock[] blocks, int[] effects, int denseWidth)
    {
        var slots = new List<SparseSlot>();
        int start = denseWidth;
        for (int factor = 0; factor < effects.Length; factor++)
        {
            int size = effects[factor], offset = 0;
            var structure = new List<Matrix>();
            foreach (int term in Data.TermsOfFactor[factor])
            {
                Matrix own = blocks[term].ToUser;
                structure.AddRange(blocks[term].Structure(offset, size));
                RandomParts[term] = new RandomPart(factor, TermOfFactor[factor], Matrix.Of(own.Rows, size, (i, k) =>
                    k >= offset && k < offset + own.Columns ? ResponseScale * own[i, k - offset] : 0));
                offset += own.Columns;
            }

            Partition levels = Data.Hierarchy.Factors[factor].Rows;
            Add(new VarianceTerm(factor == 0 ? TermKind.Cluster : TermKind.Grouping, start, levels.Count, size, [.. structure]));
            double[][] columns = factor == 0 ? [] : EffectColumns(blocks, factor, null);
            for (int k = 0; k < columns.Length; k++)
                slots.Add(new SparseSlot(Array.ConvertAll(levels.PartOf, level => start + (level * size) + k), columns[k]));
            start += factor == 0 ? 0 : levels.Count * size;
        }

        return ([.. slots], start - denseWidth);
    }
}
