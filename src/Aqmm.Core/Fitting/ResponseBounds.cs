using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Estimation.Start;
using Aqmm.Formulas;

namespace Aqmm.Fitting;

/// <summary>Checks the bounds that a user gives the response, and advises on them.</summary>
internal static class ResponseBounds
{
    // So large a share of the rows at one extreme value, and so many, is a pile.
    private const double PileShare = 0.05, PileRows = 5;

    public static void Validate(FitOptions options)
    {
        (double? low, double? high) = (options.LowerBound, options.UpperBound);
        if (!options.Limits.Exist)
            return;
        if ((low, options.LowerBoundColumn) is (not null, not null)
            || (high, options.UpperBoundColumn) is (not null, not null))
            throw new AqmmException("A bound is a number or a column, not both.");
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
        if (!options.Limits.Exist)
            return;
        (Variable variable, int[] rows) = (data.Columns.Formula.Response, data.Hierarchy.TableRows);
        Coded<double> response = data.Frame[variable];
        RowLimits limits = options.Limits.Require(variable, response, table, rows);
        if (!data.Communicator.Any(Array.Exists(rows, row => limits[row].CensoringOf(response[row]) == Censoring.None)))
        {
            throw new AqmmException($"The response {variable} is at a bound in every row, so nothing sets the scale of "
                + "its quantiles. A response of two values needs a binary regression.");
        }
    }

    public static IEnumerable<Note> Notes(Problem problem, Estimate[] estimates, FitOptions options) =>
        [.. OfPiles(problem, estimates[0], options.Limits), .. OfColumns(problem.Design.Data, options.Limits),
            .. OfUndetermined(problem, estimates)];

    // The advice has every digit and both sides, so that it works as it stands.
    private static IEnumerable<Note> OfPiles(Problem problem, Estimate estimate, ResponseLimits given)
    {
        FitData data = problem.Design.Data;
        PointMass[] piles = Array.FindAll(estimate.LocationScale?.Ties.Masses ?? [], mass =>
            (mass.IsLeast || mass.IsGreatest) && mass.Share > PileShare);

        // A pile of the response less its offset is at no one value of the response.
        if (piles is [] || problem.Design.Offset is not null)
            return [];
        double[] values = data.ValuesOf(data.Columns.Formula.Response);
        string least = ArrayTables.Spell(data.Communicator.Min(values.DefaultIfEmpty(double.MaxValue).Min()));
        string greatest = ArrayTables.Spell(data.Communicator.Max(values.DefaultIfEmpty(double.MinValue).Max()));
        string low =
            Array.Exists(piles, pile => pile.IsLeast) ? least : given.LowColumn ?? ArrayTables.Spell(given.Low);
        string high =
            Array.Exists(piles, pile => pile.IsGreatest) ? greatest : given.HighColumn ?? ArrayTables.Spell(given.High);
        return piles.Select(pile => new Note("point-mass", $"{Math.Round(100 * pile.Share)}% of the rows have the "
            + $"response's {(pile.IsLeast ? "least" : "greatest")} value, {(pile.IsLeast ? least : greatest)}. If it "
            + $"cannot pass that, give it to --bounds, as in --bounds {low},{high}"));
    }

    private static IEnumerable<Note> OfColumns(FitData data, ResponseLimits given)
    {
        RowLimits limits = given.At(data.Frame.Table);
        Coded<double> response = data.Frame[data.Columns.Formula.Response];
        foreach ((string? name, Censoring side) in new[] { (
            given.LowColumn, Censoring.AtMost), (given.HighColumn, Censoring.AtLeast) })
        {
            if (name is null)
                continue;
            double LimitOf(int row) => side == Censoring.AtMost ? limits[row].Low : limits[row].High;
            bool IsCensored(int row) => limits[row].CensoringOf(response[row]) == side;
            int[] limited = Array.FindAll(data.Hierarchy.TableRows, row => double.IsFinite(LimitOf(row)));
            long censored = data.Communicator.Count(limited.Count(IsCensored));

            // A limit of 1 is the same in every logarithm, so one batch can meet a bound that is in the wrong units.
            double[] missed = data.Communicator.Gather([.. limited.GroupBy(LimitOf)
                .Where(batch => !batch.Any(IsCensored) && Piles([.. batch.Select(row => response[row])], side))
                .Select(batch => batch.Key).Take(1)]);
            if (censored == 0)
            {
                yield return new(
                    "bound-unmet", $"No response is at its bound {name}, so none is censored there. A bound "
                    + $"is in the units of {data.Columns.Formula.Response}, and a censored row must equal it.");
            }
            else if (missed is [double limit, ..])
            {
                yield return new(
                    "bound-unmet", $"Where the bound {name} is {Listing.Number(limit)}, the responses pile up short "
                    + $"of it, so they are not censored. A bound is in the units of {data.Columns.Formula.Response}, "
                    + $"and a censored row must equal it.");
            }
            else if (censored == data.Communicator.Count(limited.Length))
            {
                yield return new(
                    "bound-only-if-censored", $"Only the censored rows have a bound in {name}. Quantiles are "
                    + $"biased unless every row has the limit that would have applied to it.");
            }
        }
    }

    private static bool Piles(double[] values, Censoring side) =>
        values.AsSpan().Count(side == Censoring.AtMost ? values.Min() : values.Max())
            >= Math.Max(PileShare * values.Length, PileRows);

    private static IEnumerable<Note> OfUndetermined(Problem problem, Estimate[] estimates) =>
        from estimate in estimates
        let columns = estimate.Error is null ? null : new UserUnits(problem).Undetermined(estimate, estimate.Error)
        where columns is [_, ..]
        select new Note("undetermined", $"At tau {Listing.Number(estimate.Tau!.Value)} the quantile of some rows is "
            + $"beyond a bound, and the data cannot say how far. So these estimates mean little, and have no errors: "
            + $"{Listing.Of(columns.Select(column => problem.Design.Columns.FixedNames[column]))}.");
}
