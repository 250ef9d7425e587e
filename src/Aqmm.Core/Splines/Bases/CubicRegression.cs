using Aqmm.Communication;
using Aqmm.Formulas;

namespace Aqmm.Splines.Bases;

/// <summary>The cubic regression spline: every natural spline on k knots at quantiles of the distinct values.</summary>
internal sealed class CubicRegression : IBasisKind
{
    private const int Least = 3;

    public int Size(Margin request) =>
        request.Knots is { } knots ? Knots.Implied(request, knots.Length, Least, "k knots") : Knots.Asked(request);

    public Basis? Build(Margin request, Points data, Action<Note> note)
    {
        SortedValues distinct = data.Distinct();
        if (distinct.Count < Least)
            return null;
        double[] breaks = request.Knots
            ?? Knots.Quantiles(distinct, Knots.Settle(request, Size(request), Least, distinct.Count, note));
        return Knots.Space(request, breaks, Least) is { } space
            ? space.BasisOf(space.Natural()) with { Nodes = space.Mesh.Breaks }
            : null;
    }
}
