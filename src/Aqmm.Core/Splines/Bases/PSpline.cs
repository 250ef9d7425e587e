using Aqmm.Algebra;
using Aqmm.Communication;
using Aqmm.Formulas;

namespace Aqmm.Splines.Bases;

/// <summary>
/// The P-spline: cubic B-splines on even knots, with a penalty on their coefficients' second differences. Those are the
/// second derivatives at the breaks. With a slope, it is a monotone curve.
/// </summary>
internal sealed class PSpline(int slope) : IBasisKind
{
    private const int Least = 4;

    public int Slope => slope;

    public int Size(Margin request)
    {
        if (request.Knots is not { Length: > 2 } knots)
            return Knots.Asked(request);
        int size = Knots.Implied(request, knots.Length - 4, Least, "the two ends of its range or k + 4 knots");

        // On uneven knots the difference penalty would bend a straight line.
        double step = (knots[^1] - knots[0]) / (knots.Length - 1);
        return knots.Where((knot, i) => Math.Abs(knot - knots[0] - (i * step)) > 1e-6 * step).Any()
            ? throw request.Error("knots", $"bs={request.Basis} needs evenly spaced knots. Use bs=cr for uneven ones.")
            : size;
    }

    public Basis? Build(Margin request, Points data, Action<Note> note)
    {
        SortedValues distinct = data.Distinct();
        if (distinct.Count < 3)
            return null;
        double[] breaks = request.Knots is { Length: > 2 } listed
            ? listed[3..^3]
            : request.Knots ?? [distinct.Least, distinct.Greatest];
        Knots.RequireCover(request, breaks[0], breaks[^1], distinct);
        if (request.Knots is not { Length: > 2 })
        {
            double margin = 0.001 * (breaks[1] - breaks[0]);
            int size = Knots.Settle(request, Size(request), Least, distinct.Count, note);
            breaks = Knots.Quantiles([breaks[0] - margin, breaks[1] + margin], size - 2);
        }

        if (Knots.Space(request, breaks, 2) is not { } space)
            return null;
        int count = space.Mesh.Breaks.Length;
        return space.BasisOf(VectorSets.Identity(count)) with
        {
            MgcvFunctions = () => [.. Enumerable.Range(-1, count + 2).Select(peak => BSpline(peak, count))],
        };
    }

    // The B-spline that peaks at a break is 2/3 there, and 1/6 at the breaks on either side.
    private static double[] BSpline(int peak, int breaks) => [.. Enumerable.Range(-peak, breaks).SelectMany(
        distance => distance switch
        {
            -1 or 1 => [1 / 6.0, -distance * (breaks - 1) / 2.0],
            0 => [2 / 3.0, 0],
            _ => new double[2],
        })];
}
