using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// The inverse of a response that is a monotone function of one column. It is found numerically, on the stretch
/// around the fitted values over which the function is monotone, so log(y / (1 - y)) works as well as log(y).
/// </summary>
/// <param name="Response">The function.</param>
/// <param name="Places">Values of the column, in the order of the function.</param>
/// <param name="Values">The function at those, strictly ascending.</param>
internal sealed record BackTransform(Variable Response, double[] Places, double[] Values)
{
    // The places run from 2^-200 to 2^200 on both sides of zero, with so many more between the fitted values.
    private const int Octaves = 200, StepsPerOctave = 8, Probes = 500;

    /// <summary>Whether larger responses are smaller values of the column, so that tau becomes 1 - tau.</summary>
    public bool Reverses => Places[0] > Places[^1];

    /// <summary>Null if the response is the column itself.</summary>
    /// <exception cref="AqmmException">The response has no inverse.</exception>
    public static BackTransform? Of(FittedModel model)
    {
        Variable response = model.Columns.Formula.Response;
        if (response.IsColumn)
            return null;
        string refusal = $"The response {response} cannot be inverted to back-transform it";
        if (response.Columns.Count > 1)
            throw new AqmmException($"{refusal}: it depends on {Listing.Of(response.Columns)}, and not on one column.");
        Func<double, double> function = response.FunctionOfColumn()
            ?? throw new AqmmException($"{refusal}: it is not a function of the numbers in {response.Columns[0]}.");
        double[] wide = [.. Enumerable.Range(-Octaves * StepsPerOctave, (2 * Octaves * StepsPerOctave) + 1)
            .Select(step => Math.Pow(2, (double)step / StepsPerOctave))
            .SelectMany(size => new[] { -size, size })
            .Append(0)
            .Order()];

        // Without the fitted range, the function must be monotone wherever it is defined at ordinary sizes.
        ValueRange? range = model.State.Response?.Column;
        double[] probes = range is null
            ? Array.FindAll(wide, x => Math.Abs(x) is > 0.01 and < 20 && double.IsFinite(function(x)))
            : [.. Enumerable.Range(0, Probes + 1)
                .Select(i => double.Lerp(range.Minimum, range.Maximum, (double)i / Probes))];
        double[] values = Array.ConvertAll(probes, x => function(x));
        int sign = values.Length > 1 && values[0] > values[^1] ? -1 : 1;
        if (values.Length < 2 || !values.All(double.IsFinite)
            || !values.Zip(values[1..], (a, b) => sign * (b - a) > 0).All(up => up))
        {
            throw new AqmmException($"{refusal}: it is not strictly monotone in {response.Columns[0]}" + (range is null
                ? ". If it is so over the fitted values, refit the model: format 1 lacks their range."
                : $" from {Listing.Number(range.Minimum)} to {Listing.Number(range.Maximum)}, the fitted values."));
        }

        List<double> places = [
            .. Enumerable.Reverse(Extend(function, probes[0], -sign, wide.Where(x => x < probes[0]).Reverse())),
            .. probes,
            .. Extend(function, probes[^1], sign, wide.Where(x => x > probes[^1]))];
        if (sign < 0)
            places.Reverse();
        return new(response, [.. places], [.. places.Select(function)]);
    }

    /// <summary>Inverts in place. Returns the number of values that no value of the column gives.</summary>
    public int Apply(Span<double> values)
    {
        Func<double, double> function = Response.FunctionOfColumn()!;
        int beyond = 0;
        foreach (ref double value in values)
        {
            if (double.IsNaN(value))
                continue;
            int at = Array.BinarySearch(Values, value);
            bool isBeyond = at == ~0 || at == ~Values.Length;
            beyond += isBeyond ? 1 : 0;
            value = at >= 0 ? Places[at] : isBeyond ? End(at == ~0 ? Places[0] : Places[^1])
                : Solve(function, value, ~at);
        }

        return beyond;
    }

    // A stretch that ends far out has no end, but for overflow or rounding.
    private static double End(double place) =>
        Math.Abs(place) > 1e15 ? double.NaN : Math.Abs(place) < 1e-50 ? 0 : place;

    // The candidates at which the function goes on in this direction, and then points that close in on where it stops.
    private static List<double> Extend(
        Func<double, double> function, double last, int sign, IEnumerable<double> candidates)
    {
        List<double> places = [];
        bool GoesOn(double x)
        {
            double rise = sign * (function(x) - function(last));
            if (rise > 0 && double.IsFinite(rise))
                places.Add(last = x);
            return rise >= 0 && double.IsFinite(rise);
        }

        double stop = candidates.FirstOrDefault(x => !GoesOn(x), double.NaN);
        for (int halving = 0; halving < 60 && !double.IsNaN(stop); halving++)
        {
            double middle = (last + stop) / 2;
            stop = GoesOn(middle) ? stop : middle;
        }

        return places;
    }

    // The secant method, kept within its bracket.
    private double Solve(Func<double, double> function, double target, int above)
    {
        (double low, double high) = (Places[above - 1], Places[above]);
        (double old, double oldMiss) = (low, Values[above - 1] - target);
        (double x, double miss) = (high, Values[above] - target);
        for (int iteration = 0; iteration < 60 && miss != 0 && miss != oldMiss; iteration++)
        {
            double next = x - (miss * (x - old) / (miss - oldMiss));
            if (Math.Abs(next - x) <= 1e-12 * Math.Abs(x))
                return next;
            (old, oldMiss, x) = (x, miss, (next - low) * (next - high) < 0 ? next : (low + high) / 2);
            miss = function(x) - target;
            (low, high) = miss < 0 ? (x, high) : (low, x);
        }

        return x;
    }
}
