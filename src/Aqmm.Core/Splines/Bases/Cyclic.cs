using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Formulas;

namespace Aqmm.Splines.Bases;

/// <summary>The cyclic cubic spline, whose first and last knots are the same point of the cycle.</summary>
internal sealed class Cyclic : IBasisKind
{
    private const int Least = 4;

    public bool IsPeriodic => true;

    public int Size(Margin request) => request.Knots is { Length: > 2 } knots
        ? Knots.Implied(request, knots.Length, Least, "the two ends of its period or k knots")
        : Knots.Asked(request);

    public Basis? Build(Margin request, Points data, Action<Note> note)
    {
        SortedValues distinct = data.Distinct();
        if (distinct.Count < (request.Knots is null ? 3 : 2))
            return null;
        if (request.Knots is [double from, double to])
        {
            Knots.RequireCover(request, from, to, distinct);
            distinct = distinct.Where(value => value != from && value != to).WithEnds(from, to);
        }

        double[] breaks = request.Knots is { Length: > 2 } listed
            ? listed
            : Knots.Quantiles(distinct, Knots.Settle(request, Size(request), Least, distinct.Count, note));
        return Knots.Space(request, breaks, 3, periodic: true) is { } space
            ? space.BasisOf(space.Whiten(Curvatures(space))) with { Nodes = space.Mesh.Breaks[..^1] }
            : null;
    }

    // The second derivative of a periodic function is the same at both ends, and integrates to zero.
    private static double[][] Curvatures(CubicSpace space)
    {
        double[][] hats = VectorSets.Identity(space.Mesh.Breaks.Length)[..^1];
        hats[0][^1] = 1;
        return VectorSets.Constrain(hats, space.Penalise(Array.ConvertAll(hats[0], _ => 1.0)));
    }
}
