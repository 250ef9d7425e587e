using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Simulation;

namespace Aqmm.Splines.Bases;

/// <summary>The thin plate regression spline in two or three variables. It treats all directions alike.</summary>
internal static class ThinPlateSurface
{
    // The knots are drawn from the distinct points, so each rank needs them all.
    private const int MostSharedPoints = 1_000_000;

    public static int Size(Margin request) => request switch
    {
        { Arguments.Length: > RadialFunctions.MaxArguments } => throw request.Error(
            "", $"a thin plate spline takes at most {RadialFunctions.MaxArguments} variables. Use te()."),
        { Knots: not null } => throw request.Error("knots", "a thin plate surface takes its knots from the data."),
        _ => request.Size ?? request.DefaultSize,
    };

    public static Basis? Build(Margin request, Points data, Action<Note> note)
    {
        int free = RadialFunctions.Powers(data.Values.Length).Length;
        Points all = OnAllRanks(request, data);
        int[] distinct = Distinct(all);
        if (distinct.Length <= free
            || Array.Exists(all.Values, values => !values.AsSpan().ContainsAnyExcept(values[0])))
            return null;
        int size = Knots.Settle(request, Size(request), free + 1, distinct.Length, note);

        // Even ranks could fall on one line of a regular grid.
        new SeededRandom(0).Shuffle<int>(distinct);
        int[] chosen = distinct[..Math.Min(distinct.Length, SmoothTerm.MaxKnots)];
        double[] centre = [.. data.Values.Select((_, argument) => data.Mean(argument))];
        double[][] knots =
            [.. all.Values.Select((values, j) => Array.ConvertAll(chosen, row => values[row] - centre[j]))];
        double[][] bounds = Array.ConvertAll(all.Values, double[] (values) => [values.Min(), values.Max()]);
        if (bounds.Max(ends => ends[1] - ends[0]) > 1e30)
            throw Knots.TooLarge(request);

        Matrix kernel = new(chosen.Length, chosen.Length);
        for (int i = 0; i < chosen.Length; i++)
            RadialFunctions.Kernel(knots, Array.ConvertAll(knots, values => values[i]), kernel.Row(i));
        double[][] weights = ThinPlate.MgcvWeights(
            ThinPlate.Dominant(vector => kernel.Times(vector), chosen.Length, size, (4 * size) + 60),
            RadialFunctions.Polynomials(knots));
        var space = new ProductSpace([new RadialFunctions(centre, bounds, knots, weights)]);

        // The penalty is d'Ed, for the kernel E on the knots.
        double[][] images = Array.ConvertAll(weights, own => kernel.Times(own));
        Matrix penalty =
            Matrix.Of(size, size, (i, j) => Math.Min(i, j) < free ? 0 : Simd.Dot(weights[i - free], images[j - free]));
        double[][] units = VectorSets.Identity(size);
        var whitened = new OrthonormalSet(vector => penalty.Times(vector));
        foreach (double[] unit in units[free..])
            whitened.Add(unit);
        return new Basis(space, units[0], units[1..free], [.. whitened.Members])
        {
            MgcvFunctions = () => ThinPlate.Normalised(VectorSets.Identity(size), space.Metric(data)),
        };
    }

    private static Points OnAllRanks(Margin request, Points data)
    {
        if (data.Communicator.IsAlone)
            return data;
        int[] own = Distinct(data);
        return data.Communicator.Count(own.Length) <= MostSharedPoints
            ? new([.. data.Values.Select(values => data.Communicator.Gather(Array.ConvertAll(own, row => values[row])))])
            : throw new AqmmException($"The ranks hold over {Listing.Count(MostSharedPoints, "distinct point")} of "
                + $"{request.Label}, too many for a thin plate surface with --mpi. Use te(), or round its variables.");
    }

    // A row for each distinct point, in an order that does not depend on the rows'.
    private static int[] Distinct(Points data)
    {
        int Compare(int left, int right)
        {
            foreach (double[] values in data.Values)
            {
                if (values[left] != values[right])
                    return values[left] < values[right] ? -1 : 1;
            }

            return 0;
        }

        int[] rows = [.. Enumerable.Range(0, data.Count)];
        Array.Sort(rows, Compare);
        return [.. rows.Where((row, i) => i == 0 || Compare(row, rows[i - 1]) != 0)];
    }
}
