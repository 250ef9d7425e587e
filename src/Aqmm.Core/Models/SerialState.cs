using Aqmm.Design;
using Aqmm.Estimation.Serial;
using Aqmm.Formulas;

namespace Aqmm.Models;

/// <summary>How the rows of a cluster are correlated along the model's time, in that column's units.</summary>
internal sealed record SerialState
{
    /// <summary>The grouping factor, or the columns to cluster on, whose levels are the series.</summary>
    public required string Group { get; init; }

    /// <summary>The median gap between neighbouring rows.</summary>
    public required double TypicalGap { get; init; }

    /// <summary>Of the population's z-scores, which hold the clusters' effects as well as the errors.</summary>
    public required Copula Copula { get; init; }

    /// <summary>Null unless some groups of series have copulas of their own.</summary>
    public GroupCopulas? ByGroup { get; init; }

    public required Correlogram ScoresByGap { get; init; }

    /// <summary>Of the mixed model's errors. Null where the series have no random effects of their own.</summary>
    public Correlation? Errors { get; init; }

    public Correlogram? ErrorsByGap { get; init; }

    /// <summary>The copula of the series that has a row of this frame, which holds the formula's variables.</summary>
    public Func<int, Copula> Copulas(Formula formula, ModelFrame frame) => Splitter(formula) is { } variable
        ? row => ByGroup!.Of(frame[variable][row]) ?? Copula
        : _ => Copula;

    public bool IsUsable(Formula formula)
    {
        static bool Ascends(double[] values, bool strictly) => values.All(double.IsFinite)
            && values.Zip(values[1..], (a, b) => b - a)
                .All(rise => double.IsFinite(rise) && (strictly ? rise > 0 : rise >= 0));
        static bool IsCorrelation(Correlation own) => own.Nugget() > Correlation.LeastNugget / 2
            && new[] { own.Lasting, own.Rough, own.Smooth, own.RoughRate, own.SmoothRate }
                .All(value => value is >= 0 and < 1e200);
        static bool IsTable(Correlogram own) => new[] { own.Gaps, own.Pairs, own.Observed, own.Fitted }
            .All(column => column.Length == own.Gaps.Length && column.All(double.IsFinite));
        static bool IsCopula(Copula? own) => own is { Knots.Length: > 1 } && own.Clock.Length == own.Knots.Length
            && IsCorrelation(own.Correlation)
            && Ascends(own.Knots, strictly: true) && Ascends(own.Clock, strictly: false);

        return Group.Length > 0 && TypicalGap is > 0 and < double.PositiveInfinity && IsTable(ScoresByGap)
            && IsCopula(Copula)
            && (ByGroup is null || (Splitter(formula) is not null && ByGroup.Values.Length == ByGroup.Copulas.Length
                && Array.TrueForAll(ByGroup.Copulas, IsCopula)))
            && (Errors is null ? ErrorsByGap is null
                : ErrorsByGap is not null && IsCorrelation(Errors) && Errors.RoughRate > 0 && IsTable(ErrorsByGap));
    }

    private Variable? Splitter(Formula formula) =>
        ModelColumns.SharedVariables(formula).FirstOrDefault(own => own.Name == ByGroup?.Variable);
}
