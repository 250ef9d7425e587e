using System.Diagnostics;
using Aqmm.Algebra;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Quantiles;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// The infinitesimal jackknife of the default estimator: each coefficient's derivative in each unit's weight, found by
/// running the stages backwards. The variances, the bandwidth and what was selected are held.
/// </summary>
/// <param name="Anchor">The shared stages.</param>
/// <param name="Leverage">Of the rows and units on the fixed columns.</param>
/// <param name="Shared">Their derivatives. There are none where they play no part.</param>
/// <param name="Keeps">Whether a quantile's influences are kept, for its covariances with the others.</param>
internal sealed record Jackknife(Anchor Anchor, Leverage Leverage, IDerivative[] Shared, Predicate<double> Keeps)
    : IErrorMethod
{
    public static Jackknife Of(Anchor anchor, Predicate<double> keeps) => new(
        anchor,
        Leverage.Of(anchor.Problem),
        anchor.IsOrdinary ? [] : anchor.Stages.Differentiate(Linearisation.Of(anchor)),
        keeps);

    public Estimate Add(WorkingQuantile quantile, Estimate estimate)
    {
        long start = Stopwatch.GetTimestamp();
        using PowellDensity? box = PowellDensity.Of(quantile, Leverage);
        string? reason = PointMasses.Obstruct(quantile, box);
        if (box is null || reason is not null)
            return estimate with { NoErrorsReason = reason };
        (IInfluenceSums influences, Matrix bias) = Influences(new(quantile, box.Factor, box.Density));
        var error = new SamplingError(influences.Covariance(influences), bias * bias.Transpose())
        {
            Influences = Keeps(quantile.Tau) ? influences : null,
            BiasLoadings = bias,

            // A density from m rows has a relative variance of 1 / m, and enters squared: a chi-square has 2 / df.
            Freedom = box.Share * quantile.Design.Rows.TotalWeight / 2,
        };
        if (!Anchor.Control.Omits(Correction.ErrorFloor))
            error = ErrorFloor.Apply(error, estimate, quantile, box, Leverage);
        var outcome =
            new StepOutcome("standard errors", 1, StopReason.Settled) { Time = Stopwatch.GetElapsedTime(start) };
        return estimate with { Error = error, Trace = [.. estimate.Trace, outcome] };
    }

    public void Dispose()
    {
        Leverage.Dispose();
        Array.ForEach(Shared, derivative => derivative.Dispose());
    }

    private (IInfluenceSums Influences, Matrix Bias) Influences(QuantileCurvature at)
    {
        int width = Anchor.Problem.Design.Columns.Width;
        IInfluenceSums sums = IInfluenceSums.Of(Anchor.Problem, width);
        IDerivative[] stages = [.. Shared.Select(stage => stage.At(at)), .. at.Quantile.Stages.Differentiate(at)];
        Adjoint[][] byColumn = Adjoints(stages, at.Quantile.Scale, width, sums.NeedsClusters);
        var bias = new Matrix(width, 0);
        foreach ((int index, IDerivative stage) in stages.Index())
        {
            Adjoint[] adjoints = Array.ConvertAll(byColumn, column => column[index]);
            stage.AddInfluences(sums, adjoints);
            bias = stage.BiasLoadings(adjoints) is { } own ? Beside(bias, own) : bias;
            if (!ReferenceEquals(stage, Shared.ElementAtOrDefault(index)))
                stage.Dispose();
        }

        return (sums, bias);
    }

    // The levels multiply the scale, so they act on all columns alike. Without them most columns meet no cluster.
    private Adjoint[][] Adjoints(IDerivative[] stages, Effects scale, int width, bool needsClusters)
    {
        Adjoint[] Backward(Effects direct, double alongScale)
        {
            var gradient = new Gradient(direct, alongScale, needsClusters);
            var adjoints = new Adjoint[stages.Length];
            for (int stage = stages.Length - 1; stage >= 0; stage--)
                adjoints[stage] = stages[stage].Backward(gradient);
            return adjoints;
        }

        var zero = Effects.Zero(Anchor.Problem.Rows.Shard);
        Adjoint[] ofLevels = Backward(zero, 1);
        var all = new Adjoint[width][];
        zero.Shard.ForEach(width, column => all[column] = [.. Backward(zero.With([column], _ => 1), 0)
            .Zip(ofLevels, (own, levels) => own.Plus(scale.Shared[column], levels))]);
        return all;
    }

    private static Matrix Beside(Matrix left, Matrix right) => Matrix.Of(
        left.Rows, left.Columns + right.Columns, (i, j) => j < left.Columns ? left[i, j] : right[i, j - left.Columns]);
}
