using Aqmm.Communication;
using Aqmm.Design;
using Aqmm.Simulation;
using Aqmm.Solver;

namespace Aqmm.Inference.Bootstrap;

/// <summary>Each replicate's weights, from the seed and the replicate's number alone.</summary>
internal sealed class Resampler
{
    private readonly ModelDesign _design;
    private readonly Plan _plan;
    private readonly double[] _copies;

    public Resampler(ModelDesign design, Plan plan)
    {
        (_design, _plan) = (design, plan);
        // Every rank draws all the units, and keeps its own. Only rows are too many for that.
        _copies = Hierarchy.Communicator.Gather(design.Data.UnitWeights ?? Ones(Hierarchy.Units));
        if (plan.Subsets > 1 && DrawsRowsApart)
        {
            throw new AqmmException($"The bag of little bootstraps cannot split rows that are divided among ranks and "
                + $"have no clusters. Use --kind block, or --divide replicates.");
        }
        if (design.Data.UnitCount < 2)
        {
            throw new AqmmException($"The weights add up to {Listing.Number(design.Data.UnitCount)} clusters, too few "
                + "to resample. A weight counts copies.");
        }

        if (plan.Subsets > 1 && design.Data.Survey is not null)
            throw new AqmmException($"The bag of little bootstraps cannot follow a survey's design. Use --kind block.");
        if (plan.Subsets > 1 && Hierarchy.IsCrossed)
        {
            throw new AqmmException("The bag of little bootstraps needs independent clusters to split, but "
                + $"{Hierarchy.OutermostNames} are crossed. Use the block bootstrap.");
        }

        if (plan.Subsets > 1)
            Subsets = new Subsets(design.Data, _copies, plan.Subsets, new SeededRandom(plan.Seed, -1));
    }

    public Subsets? Subsets { get; }

    private Hierarchy Hierarchy => _design.Data.Hierarchy;

    private bool DrawsRowsApart => Hierarchy.UnitFactor is null && !_design.Data.Communicator.IsAlone;

    public Weights Draw(int replicate)
    {
        var random = new SeededRandom(_plan.Seed, replicate);
        return Hierarchy.IsCrossed ? Pigeonhole(random)
            : _design.Data.Survey is { } survey ? _design.Copying(Rescaled(survey.Strata, random))
            : DrawsRowsApart ? _design.Copying(OwnRows(random))
            : Copying(new Multinomial(Subsets?.Masses(SubsetOf(replicate)) ?? _copies).Draw(random));
    }

    /// <summary>The mean of the weights of a subset's replicates.</summary>
    public Weights MeanOf(int subset) => Copying(Subsets!.Masses(subset));

    public int SubsetOf(int replicate) => replicate / _plan.Replicates;

    private Weights Copying(double[] units) => _design.Copying(Hierarchy.OwnUnits(units));

    // The draws are first divided among the ranks, which gives the same distribution as one draw of all rows.
    private double[] OwnRows(SeededRandom random)
    {
        Communicator comm = _design.Data.Communicator;
        double trials = new Multinomial(comm.Gather(_copies.Sum())).Draw(random)[comm.Rank];
        return new Multinomial(_copies).Draw(new SeededRandom(random.Next(int.MaxValue), comm.Rank), trials);
    }

    // Rao and Wu (1988): n - 1 draws from a stratum of n, each counting n / (n - 1), give a total its right variance.
    private static double[] Rescaled(Strata strata, SeededRandom random)
    {
        (int[] order, int[] starts) = strata.Units.Sort();
        var copies = new double[order.Length];
        foreach ((int stratum, int size) in strata.Sizes.Index())
        {
            for (int draw = 1; draw < size; draw++)
            {
                // The last places belong to the units that have no usable row.
                int place = starts[stratum] + random.Next(size);
                if (place < starts[stratum + 1])
                    copies[order[place]] += size / (size - 1.0);
            }
        }

        return copies;
    }

    private static double[] Ones(int count) => [.. Enumerable.Repeat(1.0, count)];

    private static double[] Times(double[]? values, double[] counts, int[] holders)
    {
        double[] products = Partition.Take(counts, holders);
        if (values is not null)
            Kernels.Simd.Multiply(products, values);
        return products;
    }

    // Owen (2007): each outermost factor is drawn on its own. A level is copied with every drawn level that holds it.
    private Weights Pigeonhole(SeededRandom random)
    {
        Grouping[] factors = Hierarchy.Groupings;
        double[][] counts = Array.ConvertAll(Hierarchy.Outermost, outer =>
            new Multinomial(outer == 0 ? _copies : Ones(factors[outer].Keys.Length)).Draw(random));
        Weights own = Copying(Hierarchy.Outermost[0] == 0 ? counts[0] : _copies);
        (double[]? rows, double[]? clusters, double[]?[] levels) = (own.Rows, own.Clusters, own.Levels!);
        double[]? repeats = own.Repeats;
        for (int i = Hierarchy.Outermost[0] == 0 ? 1 : 0; i < counts.Length; i++)
        {
            Partition outer = factors[Hierarchy.Outermost[i]].Rows;
            if (factors[0].Rows.Within(outer) is { } holdersOfClusters)
                clusters = Times(clusters, counts[i], Hierarchy.OwnUnits(holdersOfClusters));
            else
                (rows, repeats) = (Times(rows, counts[i], outer.PartOf), Times(repeats, counts[i], outer.PartOf));
            for (int factor = 1; factor < Hierarchy.Factors.Length; factor++)
            {
                int term = _design.TermOfFactor[factor];
                if (factors[factor].Rows.Within(outer) is { } holders)
                    levels[term] = Times(levels[term], counts[i], holders);
            }
        }

        return new Weights(rows, clusters, levels) { Repeats = repeats };
    }
}
