using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Quantiles;
using Aqmm.Fitting;
using Aqmm.Inference.Bootstrap;
using Aqmm.Models;

namespace Aqmm.Resampling;

/// <summary>
/// Puts the replicates' variance into a model's state, with notes on what a reader should know of it.
/// </summary>
internal sealed class BootstrapSummary(
    FitSession session, Plan plan, Resampler resampler, RecordLayout layout, Curve[] held)
{
    private const string Failed = "bootstrap-failed";

    // In the solver's units. The exact step leaves more noise than this only where replicates really differ.
    private const double NoVariance = 1e-12;

    private readonly List<Note> _notes = [];

    private ModelDesign Design => session.Design;

    /// <summary>Whether a bootstrap left a fit without errors because its replicates failed.</summary>
    public static bool HasFailed(ModelState model) => Array.Exists(model.Notes, note => note.Code == Failed);

    public ModelState Apply(ModelState model, Estimate[] estimates, double[][] records, List<Note> deviceNotes)
    {
        _notes.AddRange(deviceNotes.Select(note => note with { Code = Note.BootstrapPrefix + note.Code }));
        if (Design.Data.Hierarchy.IsCrossed)
        {
            _notes.Add("bootstrap-crossed", $"{Design.Data.Hierarchy.OutermostNames} are crossed, so each was "
                + $"resampled on its own. Errors from this pigeonhole bootstrap tend to be too large.");
        }

        if (!model.Fits.Zip(estimates, IsReproduced).All(same => same))
        {
            _notes.Add("bootstrap-refit-differs", $"a refit does not give the model's estimates, as when another "
                + $"version of Aqmm made them. The errors are those of this version's estimator, so it is best to fit "
                + $"the model again.");
        }

        if (resampler.Subsets is { } subsets)
            NoteSubsets(subsets);
        double correction = resampler.Subsets?.VarianceCorrection ?? 1;
        FitState[] fits = [.. model.Fits.Select((fit, i) =>
            Apply(fit, estimates[i], new ReplicateVariation(records, i, layout, plan, correction)))];
        if (_notes.Count(note => note.Code == Failed) == fits.Length)
            throw new AqmmException(fits[0].NoErrorsReason!);
        IEnumerable<Note> standing = model.Notes.Where(note =>
            note.Code != Note.NoErrors && !note.Code.StartsWith(Note.BootstrapPrefix, StringComparison.Ordinal));
        JointState? joint = JointState.Of(
            fits,
            layout.Width,
            (first, second) =>
                Design.ToUser.Sandwich(ReplicateVariation.Between(records, first, second, layout, plan, correction)),
            smoothingBias: null);

        // Resampling cannot see the bias of smoothing, so the fit's own allowance stays.
        if (joint is not null && model.Joint is { } earlier && earlier.Fits.SequenceEqual(joint.Fits))
            joint = joint with { SmoothingBias = earlier.SmoothingBias };
        Note[] notes = [.. standing, .. _notes.Select(note => note with { Message = $"Bootstrap: {note}" })];
        return model with { Fits = fits, Joint = joint, Notes = notes };
    }

    private static string Causes(BootstrapState run)
    {
        (int Count, string What)[] causes =
        [
            (run.Aliased, "had an aliased fixed column"),
            (run.NotConverged, "did not converge"),
            (run.BrokeDown, "broke down numerically"),
        ];
        return Listing.Of(causes.Where(cause => cause.Count > 0).Select(cause => $"{cause.Count} {cause.What}"));
    }

    private bool IsReproduced(FitState fit, Estimate refit) =>
        Math.Abs((refit.Residuals.CheckLoss * Design.ResponseScale) - fit.CheckLoss)
        <= (0.01 * fit.CheckLoss) + (1e-6 * Design.ResponseScale);

    private void NoteSubsets(Subsets subsets)
    {
        if (subsets.Parts > 1)
        {
            string outcome = subsets.Parts == plan.Subsets ? "each holds all of it, as in the block bootstrap."
                : $"they overlap, and each holds {subsets.Parts}/{plan.Subsets} of it.";
            _notes.Add("bootstrap-subsets-overlap", $"the data is too small for {plan.Subsets} separate subsets, so "
                + $"{outcome}");
        }

        if (subsets.Rare > 0 && subsets.Parts < plan.Subsets)
        {
            _notes.Add("bootstrap-rare-levels", $"every subset includes "
                + $"{Listing.Count(subsets.Rare, Subsets.UnitName(Design.Data))} with a level of a fixed term that is "
                + $"too rare to divide.");
        }

        if (held.Length > 0)
        {
            _notes.Add("bootstrap-smoothness-held", $"a subset cannot choose the smoothness of "
                + $"{Listing.Of(held.Select(curve => curve.Label))}, which was held. The block bootstrap gives the "
                + $"variance an error.");
        }
    }

    private FitState Apply(FitState fit, Estimate estimate, ReplicateVariation variation)
    {
        string where = fit.Tau is { } tau ? $" at tau {Listing.Number(tau)}" : "";
        var run = new BootstrapState(
            plan.Subsets, plan.Replicates, plan.Seed,
            variation.Count(Outcome.Aliased), variation.Count(Outcome.NotConverged),
            variation.Count(Outcome.BrokeDown), [])
        {
            Device = session.Shard.Device,
        };
        FitState Without(string code, string reason)
        {
            _notes.Add(code, $"no standard errors{where}. {reason}");
            return fit with { Bootstrap = run, Uncertainty = null, NoErrorsReason = reason };
        }

        string advice = run.Aliased == 0 ? ""
            : " A column is aliased when a replicate draws no cluster of some level: consider merging rare levels.";
        if (!variation.IsUsable)
            return Without(Failed, $"Too few bootstrap replicates succeeded: of {plan.Total}, {Causes(run)}.{advice}");
        if (variation.Count(Outcome.Succeeded) is int succeeded && succeeded < plan.Total)
        {
            string rest = variation.SubsetsLeftOut == 0 ? ""
                : $" So was the rest of {Listing.Count(variation.SubsetsLeftOut, "subset")} in which most failed.";
            _notes.Add("bootstrap-replicates-failed", $"{plan.Total - succeeded} of {plan.Total} replicates "
                + $"failed{where} and were left out: {Causes(run)}.{rest}{advice}");
        }

        Matrix covariance = variation.Covariance();
        if (covariance.Rows > 0 && covariance.Trace() < NoVariance)
        {
            return Without(
                "bootstrap-no-variance",
                "Every bootstrap replicate gave the same fit, as happens where the response is tied at this quantile.");
        }

        if (estimate.NoErrorsReason == QuantileEstimate.Tied)
            _notes.Add("bootstrap-ties", $"the response is tied{where}, so the replicates move in jumps and the errors "
                + $"are rough.");
        ErrorSource source = plan.Subsets > 1 ? ErrorSource.LittleBootstraps : ErrorSource.BlockBootstrap;
        UncertaintyState uncertainty = new UserUnits(session.Problem).Uncertainty(
            estimate, new SamplingError(covariance, SmoothingBias(estimate)), source, variation.DegreesOfFreedom);
        ComponentState[] all = variation.Components(Variances.Of(fit), uncertainty.DegreesOfFreedom);
        ComponentState[] components = Array.ConvertAll(all, own =>
            Array.Exists(held, curve => Component.NameOf(curve) == own.Term)
                ? own with { StdError = null, Lower = null, Upper = null }
                : own);
        return fit with
        {
            Bootstrap = run with { Components = components },
            Uncertainty = uncertainty,
            NoErrorsReason = null,
        };
    }

    // Resampling cannot see the bias of smoothing. The Gaussian model's covariance V allows for it by V P V.
    private Matrix SmoothingBias(Estimate estimate)
    {
        var precision = new Matrix(layout.Width, layout.Width);
        if (estimate.Error is null || estimate.Tau is not null || estimate.Error.BiasLoadings is not null)
            return estimate.Error?.SmoothingBias ?? precision;
        foreach (int term in Design.TermOfCurve.Where(term => term >= 0 && estimate.Covariances[term][0, 0] > 0))
        {
            VarianceTerm own = Design.Terms[term];
            foreach (int column in Enumerable.Range(own.Start, own.Levels))
                precision[column, column] = own.Precision(estimate.Covariances[term], column - own.Start);
        }

        return estimate.Error.Covariance.Sandwich(precision);
    }
}
