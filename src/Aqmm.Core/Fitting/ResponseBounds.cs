using Aqmm.Design;

namespace Aqmm.Fitting;

/// <summary>Checks the bounds that a user gives the response.</summary>
internal static class ResponseBounds
{
    public static void Validate(FitOptions options)
    {
        (double? low, double? high) = (options.LowerBound, options.UpperBound);
        if (low is null && high is null)
            return;
        if (!double.IsFinite(low ?? 0) || !double.IsFinite(high ?? 0))
            throw new AqmmException("A bound must be a finite number. Leave it out where there is none.");
        if (low >= high)
        {
            throw new AqmmException(
                $"The lower bound {Listing.Number(low.Value)} is not below the upper bound "
                    + $"{Listing.Number(high.Value)}.");
        }

        if (options.Method != FitMethod.Anchored)
            throw new AqmmException("Only the anchored method takes bounds.");
    }

    public static void Require(FitData data, Table table, FitOptions options)
    {
        if (options is { LowerBound: null, UpperBound: null })
            return;
        double low = options.LowerBound ?? double.NegativeInfinity,
            high = options.UpperBound ?? double.PositiveInfinity;
        double[] values = data.ValuesOf(data.Columns.Formula.Response);
        int[] beyond = [.. Enumerable.Range(0, values.Length).Where(row => values[row] < low || values[row] > high)];
        long count = data.Communicator.Count(beyond.Length);
        if (count == 0 && !data.Communicator.Any(Array.Exists(values, value => value > low && value < high)))
        {
            throw new AqmmException($"The response {data.Columns.Formula.Response} is at a bound in every row, so "
                + "nothing sets the scale of its quantiles. A response of two values needs a binary regression.");
        }

        if (beyond.Length == 0)
            return;
        int first = beyond.MinBy(row => data.Hierarchy.TableRows[row]);
        string bound = values[first] < low
            ? $"below its lower bound {Listing.Number(low)}"
            : $"above its upper bound {Listing.Number(high)}";
        throw new AqmmException($"The response {data.Columns.Formula.Response} is {Listing.Number(values[first])} on "
            + $"{table.Place(data.Hierarchy.TableRows[first])}, {bound}. In all, {Listing.Count(count, "row")} "
            + $"would be out of bounds. Correct the bounds, or give a code for a missing value to --missing.");
    }
}
