using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.LocationScale;
using Aqmm.Fitting;
using Aqmm.Inference.Bootstrap;
using Aqmm.Solver;

namespace Aqmm.Resampling;

internal enum Outcome
{
    Succeeded,

    /// <summary>A fixed column depends on the others in the drawn rows.</summary>
    Aliased,
    NotConverged,
    BrokeDown,
}

/// <summary>
/// A replicate as one array, which is how it is saved and sent: its number, and then for each fit its outcome, its
/// coefficients in the solver's units and its variance components in the user's.
/// </summary>
internal sealed record RecordLayout(int Fits, int Width, Component[] Components)
{
    public int Length => 1 + (Fits * Stride);

    private int Stride => 1 + Width + Components.Length;

    public ref double OutcomeOf(double[] record, int fit) => ref record[1 + (fit * Stride)];

    public Span<double> ValuesOf(double[] record, int fit) => record.AsSpan(2 + (fit * Stride), Stride - 1);
}

/// <summary>Fits replicates, starting from the fits to the whole data. Threads may share it.</summary>
internal sealed class Refitter(
    FitSession session, EstimatorSettings settings, Resampler resampler, RecordLayout layout, HeldSmooths held)
{
    private LocationScaleVariances?[] _ofSubsets = [];

    /// <summary>
    /// Fits each subset once. Its variances differ from the whole data's by much more than its replicates' differ from
    /// each other, so starting from them spares each replicate that journey.
    /// </summary>
    public void FitSubsets(int count)
    {
        _ofSubsets = new LocationScaleVariances?[count];

        // The quantiles share the variances that are kept.
        EstimatorSettings one = settings with { Quantiles = [settings.Quantiles[0]] };
        session.Shard.ForEach(count, subset =>
        {
            using Problem problem = session.Pose(resampler.MeanOf(subset), held.Terms);
            Estimate[]? first = IsAliased(problem) ? null : TryFit(problem, one, null);
            if (first is [{ Converged: true, LocationScale: { } fitted }])
                _ofSubsets[subset] = LocationScaleVariances.Of(fitted);
        });
    }

    public double[] Fit(int replicate)
    {
        var record = new double[layout.Length];
        record[0] = replicate;
        using Problem problem = session.Pose(resampler.Draw(replicate), held.Terms);
        bool aliased = IsAliased(problem);
        Estimate[]? estimates =
            aliased ? null : TryFit(problem, settings, _ofSubsets.ElementAtOrDefault(resampler.SubsetOf(replicate)));
        for (int fit = 0; fit < layout.Fits; fit++)
        {
            layout.OutcomeOf(record, fit) = (int)(aliased ? Outcome.Aliased
                : estimates is null ? Outcome.BrokeDown
                : Write(estimates[fit], new UserUnits(problem), layout.ValuesOf(record, fit)));
        }

        return record;
    }

    private bool IsAliased(Problem problem) =>
        !problem.FixedColumns.AsSpan().SequenceEqual(session.Problem.FixedColumns);

    private Estimate[]? TryFit(Problem problem, EstimatorSettings asked, LocationScaleVariances? near)
    {
        var estimator =
            new Estimator(asked) { Warm = new(held.Starts) { Near = near }, DescribesResiduals = false };
        try
        {
            return problem.TotalWeight > problem.FixedColumns.Length ? estimator.Fit(problem) : null;
        }
        catch (Exception failure) when (failure is AqmmException or ArithmeticException)
        {
            return null;
        }
    }

    private Outcome Write(Estimate estimate, UserUnits units, Span<double> values)
    {
        ModelDesign design = session.Design;
        var variances = new Variances(
            Array.ConvertAll(design.RandomParts, part => UserUnits.Covariance(estimate, part).Values),
            [.. design.Columns.Curves.Select((_, curve) => units.CurveVariance(estimate, curve))]);
        IEnumerable<double> covariances = variances.Covariances.SelectMany(term => term);
        if (!estimate.Coefficients.Shared.Concat(variances.Curves).Concat(covariances).All(double.IsFinite))
            return Outcome.BrokeDown;
        estimate.Coefficients.Shared.AsSpan(0, layout.Width).CopyTo(values);
        for (int i = 0; i < layout.Components.Length; i++)
        {
            double value = layout.Components[i].Of(variances);
            values[layout.Width + i] = double.IsNaN(value) ? 0 : value;
        }

        return estimate.Converged ? Outcome.Succeeded : Outcome.NotConverged;
    }
}
