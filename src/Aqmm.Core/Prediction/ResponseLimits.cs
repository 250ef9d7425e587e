using Aqmm.Data;
using Aqmm.Estimation.Families;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>The bounds of a fitted model's response, which are infinite where it has none.</summary>
internal readonly record struct ResponseLimits(double Low, double High)
{
    public bool Exist => double.IsFinite(Low) || double.IsFinite(High);

    public static ResponseLimits Of(ModelState state) =>
        new(state.LowerBound ?? double.NegativeInfinity, state.UpperBound ?? double.PositiveInfinity);

    public Censoring CensoringOf(double response) =>
        response <= Low ? Censoring.AtMost : response >= High ? Censoring.AtLeast : Censoring.None;

    public void Clip(Span<double> values)
    {
        if (!Exist)
            return;
        foreach (ref double value in values)
            value = Math.Clamp(value, Low, High);
    }

    /// <summary>Throws if one of these rows is beyond a bound.</summary>
    public void Require(Variable variable, Coded<double> response, Table table, int[] rows)
    {
        foreach (int row in rows)
        {
            if (!(response[row] < Low || response[row] > High))
                continue;
            string bound = response[row] < Low
                ? $"below the model's lower bound {Listing.Number(Low)}"
                : $"above the model's upper bound {Listing.Number(High)}";
            throw new AqmmException($"The response {variable} is {Listing.Number(response[row])} "
                + $"on {table.Place(row)}, {bound}. Correct it, or give a code for a missing value to --missing.");
        }
    }
}
