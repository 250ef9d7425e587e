using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>
/// A model and its data as the solver sees them: standardised and compressed. The dense columns of C are the model's
/// columns in their order, then two spare ones of zeros. The maps back to the user's units are here too.
/// </summary>
internal sealed record ModelDesign
{
    // As good as no penalty, and still within the limit at which REML stops.
    private const double MostHeldVariance = 1e10;

    private const int SpareColumns = 2;

    public required FitData Data { get; init; }

    public ModelColumns Columns => Data.Columns;

    public required RowDesign Rows { get; init; }

    /// <summary>The response, less any offset, over <see cref="ResponseScale"/>.</summary>
    public required double[] Response { get; init; }

    /// <summary>What the formula's offsets took from <see cref="Response"/>, in its units, or null.</summary>
    public required double[]? Offset { get; init; }

    public required double ResponseScale { get; init; }

    public required VarianceTerm[] Terms { get; init; }

    /// <summary>The variance term of each curve, or -1 where it has no penalised part.</summary>
    public required int[] TermOfCurve { get; init; }

    public required int[] TermOfFactor { get; init; }

    /// <summary>One for each random-effect term of the formula.</summary>
    public required RandomPart[] RandomParts { get; init; }

    /// <summary>Takes the solver's coefficients of the model's columns to the user's.</summary>
    public required Matrix ToUser { get; init; }

    /// <summary>A spare column, for an estimator's own function of the random effects.</summary>
    public int EffectsColumn => Columns.Width;

    /// <summary>A spare column, for its own function of the shared ones.</summary>
    public int SmoothsColumn => Columns.Width + 1;

    private (RandomPart[] Parts, Matrix ToUser) Unscaled { get; init; }

    public static ModelDesign Build(FitData data, CovarianceStructure structure, Workers workers, List<Note> notes)
    {
        ModelColumns columns = data.Columns;
        (double[] response, double[]? offset, double scale) = ResponseOf(data);
        EffectBlock[] blocks = EffectBlocks(data, structure, notes);

        // The smooths come first, and then the grouping factors.
        int smooths = 0, denseWidth = columns.Width + SpareColumns;
        int[] termOfCurve = Array.ConvertAll(columns.Curves, curve => curve.PenalisedCount == 0 ? -1 : smooths++);
        int[] termOfFactor = [.. Enumerable.Range(smooths, data.TermsOfFactor.Length)];
        var random = RandomLayout.Arrange(data, blocks, smooths, denseWidth);
        var shared = SharedBlocks.Build(data, workers);
        data.Patterns.Forget();
        return new ModelDesign
        {
            Data = data,
            Rows = Compress(data, shared, blocks, random, denseWidth),
            Response = response,
            Offset = offset,
            ResponseScale = scale,
            Terms =
            [
                .. columns.Curves.Where(curve => curve.PenalisedCount > 0)
                    .Select(curve => TermOf(curve, columns.Bases[curve.Smooth], shared.ToUser)),
                .. random.Terms,
            ],
            TermOfCurve = termOfCurve,
            TermOfFactor = termOfFactor,
            RandomParts = Scaled(random.Parts, scale),
            ToUser = scale * shared.ToUser,
            Unscaled = (random.Parts, shared.ToUser),
        };
    }

    /// <summary>What <see cref="Build"/> gives for data that differ from this design's only in the response.</summary>
    public ModelDesign WithResponseOf(FitData data)
    {
        (double[] response, double[]? offset, double scale) = ResponseOf(data);
        return this with
        {
            Data = data,
            Response = response,
            Offset = offset,
            ResponseScale = scale,
            RandomParts = Scaled(Unscaled.Parts, scale),
            ToUser = scale * Unscaled.ToUser,
        };
    }

    /// <summary>The solver's weights for the user's rows, with this many copies of each unit.</summary>
    public Weights Copying(double[]? units)
    {
        Weights copies = Data.Hierarchy.Copying(units, Data.RowWeights, TermOfFactor, Terms.Length);
        return Data.Survey?.Weigh(copies, TermOfFactor, Terms.Length) ?? copies;
    }

    private static (double[] Values, double[]? Offset, double Scale) ResponseOf(FitData data)
    {
        ModelColumns columns = data.Columns;
        double[] response = data.ValuesOf(columns.Formula.Response);
        double[]? offset = columns.Offset(data.Frame, data.Hierarchy.TableRows);
        if (offset is not null)
            Simd.AddScaled(response, -1, offset);
        double scale = Norms.Scale(response, data.TotalWeights, data.Communicator);
        RequireVariation(columns.Formula.Response + (offset is null ? "" : " less its offset"), response, scale, data);
        Simd.Scale(response, 1 / scale);
        Simd.Scale(offset, 1 / scale);
        return (response, offset, scale);
    }

    private static RandomPart[] Scaled(RandomPart[] parts, double scale) =>
        Array.ConvertAll(parts, part => part with { ToUser = scale * part.ToUser });

    private static VarianceTerm TermOf(Curve curve, SmoothBasis basis, Matrix toUser)
    {
        double unit = Math.Pow(toUser[curve.PenalisedStart, curve.PenalisedStart], 2);
        double Variance(double multiple) => multiple > 0 ? Math.Min(1 / (multiple * unit), MostHeldVariance) : 0;
        double[]? held = basis.Held is null ? null : Array.ConvertAll(basis.Held, Variance);
        return VarianceTerm.Smooth(curve.PenalisedStart, curve.PenalisedCount, basis.Penalties, held);
    }

    private static void RequireVariation(string name, double[] response, double scale, FitData data)
    {
        double first = data.Communicator.First(response is [var own, ..] ? own : null)!.Value;
        if (!data.Communicator.Any(response.AsSpan().ContainsAnyExcept(first)))
        {
            throw new AqmmException($"The response {name} is constant: it is {Listing.Number(first)} in every "
                + $"row that is used ({data.AllRows}), so there is nothing to fit.");
        }

        if (scale is not (> 1e-100 and < 1e100))
        {
            throw new AqmmException($"The spread of the response {name} is too {(scale < 1 ? "small" : "large")} "
                + "to compute with. Rescale it.");
        }
    }

    private static EffectBlock[] EffectBlocks(FitData data, CovarianceStructure structure, List<Note> notes)
    {
        RandomTerm[] terms = data.Columns.Formula.Random;
        var blocks = new EffectBlock[terms.Length];
        for (int term = 0; term < terms.Length; term++)
        {
            blocks[term] = EffectBlock.Build(data, term, structure);
            if (blocks[term].Aliased.Length == 0)
                continue;
            notes.Add("aliased-effects", $"Left out of the random effects of {terms[term].GroupName}, as aliased with "
                + $"the others: {Listing.Of(blocks[term].Aliased)}.");
        }

        return blocks;
    }

    private static RowDesign Compress(
        FitData data, SharedBlocks shared, EffectBlock[] blocks, RandomLayout random, int denseWidth)
    {
        IndexedBlock? effectBlock = null;
        double[][] effectColumns = [];
        if (data.TermsOfFactor is [int[] own, ..])
        {
            Variable[] variables = [.. own.SelectMany(term => data.Columns.Formula.Random[term].Effects.Variables)];
            int rowsPerCluster = data.Hierarchy.TableRows.Length / Math.Max(random.Terms[0].Levels, 1);
            effectBlock = shared.BlockHolding(variables, rowsPerCluster);
            Partition? pattern = effectBlock is null ? null : new(effectBlock.Index, effectBlock.DistinctRows);
            effectColumns = RandomLayout.Columns(data, blocks, 0, pattern?.FirstItems());
        }

        return new RowDesign
        {
            ClusterStarts = data.Hierarchy.ClusterStarts,
            UnitStarts = data.Hierarchy.Units + 1 < data.Hierarchy.ClusterStarts.Length
                ? data.Hierarchy.UnitStarts
                : null,
            DenseWidth = denseWidth,
            SparseWidth = random.SparseWidth,
            RowColumns = shared.RowColumns,
            SplineBlocks = shared.SplineBlocks,
            ClusterColumns = shared.ClusterColumns,
            IndexedBlocks = shared.IndexedBlocks,
            SparseSlots = random.Slots,
            EffectColumns = effectColumns,
            EffectBlock = effectBlock,
        };
    }
}
