using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Start;
using Aqmm.Inference;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>The notes on a finished fit: what was repaired, and what a reader should not trust.</summary>
internal sealed class Diagnostics(Problem problem, Estimate[] estimates)
{
    private const double FewUnits = 30, FewRowsBeyond = 20, FewRowsPerCoefficient = 3;

    // In simulations, intervals held up to about this share, and missed a third of the time at 85%.
    private const double MostCensored = 0.8;

    // With exponential errors and the clusters' own scales, bands held with 20 rows to a cluster and not with 8. The
    // second is the variance of a component of the error distribution, whose own width is one.
    private const double FewRowsForSpread = 15, SharpPart = 0.1;

    private ModelDesign Design => problem.Design;

    public IEnumerable<Note> Notes()
    {
        int[] aliased = new UserUnits(problem).Aliased;
        if (aliased.Length > 0)
            yield return new("aliased-columns", $"Left out, as aliased with the columns before them: "
                + $"{Listing.Of(aliased.Select(column => Design.Columns.FixedNames[column]))}.");
        if (Where(estimate => !estimate.Converged) is { } failed)
            yield return new("not-converged", $"The fit did not converge{failed}. Its results are those of the last "
                + $"iteration.");
        if (Array.Exists(estimates, estimate => estimate.Interpolates))
            yield return new("interpolates", $"The model passes through every row, or very nearly, so its variances "
                + $"and standard errors cannot be trusted.");

        // Correlated residuals show waves that no k would cure.
        IEnumerable<Note> patterns =
            SerialCheck.Find(problem, estimates[0]) is { } serial ? [serial.Note()] : BasisNotes();
        foreach (Note note in SampleNotes().Concat(ResponseNotes()).Concat(VarianceNotes()).Concat(patterns))
            yield return note;
        foreach (string reason in estimates.Select(estimate => estimate.NoErrorsReason).OfType<string>().Distinct())
            yield return new(
                Note.NoErrors, $"No standard errors{Where(estimate => estimate.NoErrorsReason == reason)}. "
                + $"{Message.Own(reason)}");
    }

    // " at tau 0.1 and 0.9", or nothing for the mean. Null where it holds for no fit.
    private string? Where(Predicate<Estimate> holds) => Array.FindAll(estimates, holds) switch
    {
        [] => null,
        [{ Tau: null }] => "",
        var some => $" at tau {Listing.Of(some.Select(estimate => Listing.Number(estimate.Tau!.Value)))}",
    };

    private IEnumerable<Note> SampleNotes()
    {
        Hierarchy hierarchy = Design.Data.Hierarchy;
        if (Design.Data.UnitCount < FewUnits && (estimates[0].Tau is not null || Design.Data.HasSampleDesign))
        {
            string what = hierarchy.UnitFactor is null ? "row" : "cluster";
            yield return new("few-clusters", $"There are only {Listing.Count(Design.Data.UnitCount, what)}. With fewer "
                + $"than {FewUnits}, standard errors and tests are rough.");
        }

        if (estimates[0].LocationScale is not null && hierarchy.Factors is [var clusters, ..]
            && Design.Data.Survey?.IsUnevenWithin(clusters) == true)
        {
            yield return new("uneven-weights", $"The sampling weights are very uneven within the levels of "
                + $"{clusters.Name}, which have few rows. Outer quantiles are then drawn towards the median, and their "
                + $"errors are too small. Check them with aqmm bootstrap, or use --cluster in place of the random "
                + $"effects.");
        }

        if (estimates[0].LocationScale is { Scale.HasOwnEffects: true }
            && Design.Data is { RowWeights: not null, Survey: null })
        {
            yield return new("weights-as-copies", $"The weights count as copies of their rows, and copies can pass for "
                + $"clusters with spreads of their own. The errors of outer quantiles may then be too small: check "
                + $"them with aqmm bootstrap. Weights that are not counts belong in --sampling-weights.");
        }

        if (estimates[0].LocationScale is { Scale.HasOwnEffects: true } fitted
            && fitted.Mixture.Variances.Min() < SharpPart
            && problem.TotalWeight < FewRowsForSpread * problem.Rows.ClusterCount)
        {
            yield return new("sharp-errors", $"The spread differs between the levels of {hierarchy.Factors[0].Name}, "
                + $"which have few rows, and the errors have a sharp limit or peak. The intercept and the height of "
                + $"the curves are then less certain than their errors and bands say. A log of the response may help.");
        }

        double least = Math.Max(FewRowsBeyond, FewRowsPerCoefficient * problem.FixedColumns.Length);
        bool IsExtreme(Estimate estimate) =>
            estimate.Tau is { } tau && problem.TotalWeight * Math.Min(tau, 1 - tau) < least - 1e-6;
        if (Where(IsExtreme) is { } extreme)
            yield return new("extreme-quantile", $"Fewer than {least} rows lie beyond the quantile{extreme}, too few "
                + $"to trust its estimates and standard errors.");
        bool IsThin(Estimate estimate) =>
            Design.Data.UnitCount >= FewUnits && !IsExtreme(estimate) && estimate.Error?.ThinColumns.Length > 0;
        if (Where(IsThin) is { } thin)
        {
            IEnumerable<int> columns =
                estimates.Where(IsThin).SelectMany(estimate => estimate.Error!.ThinColumns).Distinct().Order();
            yield return new("thin-terms", $"Standard errors and tests are rough{thin} for what rests on very few "
                + $"clusters, or few rows near the quantile: "
                + $"{Listing.Of(columns.Select(column => Design.Columns.FixedNames[column]))}.");
        }

        foreach (Grouping factor in hierarchy.Factors)
        {
            if (factor.Keys.Length == Design.Data.AllRows && Design.Data.RowWeights is null)
                yield return new("one-row-levels", $"Every level of {factor.Name} has one row, so its variance cannot "
                    + $"be told from the residual's. Do not interpret either.");
        }

        foreach ((Grouping factor, int term) in hierarchy.Factors.Zip(Design.TermOfFactor))
        {
            double effects = problem.Model.LevelCount(term) * problem.Terms[term].Size;
            if (problem.Terms[term].Size > 1 && effects >= problem.TotalWeight)
            {
                yield return new("unidentified-effects", $"The levels of {factor.Name} have as many random effects as "
                    + $"rows, or more, so the data can hardly tell their variances from the residual's. The split "
                    + $"between the two, and so the quantiles within a level and their errors, may be arbitrary. "
                    + $"Consider (1 | {factor.Name}).");
            }
        }

        long single = hierarchy.Factors.Length == 0 ? 0 : Design.Data.Communicator.Count(Enumerable
            .Range(0, Design.Rows.Clusters)
            .Count(i => hierarchy.ClusterStarts[i + 1] - hierarchy.ClusterStarts[i] == 1));
        if (single > 0 && single < Design.Data.AllRows)
            yield return new("some-one-row-levels", $"{hierarchy.Factors[0].Name} has {Listing.Count(single, "level")} "
                + $"with one row. They are kept, and their effects lean on the others.");
    }

    private IEnumerable<Note> ResponseNotes()
    {
        LocationScaleFit? fitted = estimates[0].LocationScale;
        if (fitted is { Outliers.HasRows: true })
        {
            using RowVector residuals = problem.Rows.Residuals(problem.Response, estimates[0].Coefficients);
            bool high = problem.Rows.Quantile(residuals, 1) > -problem.Rows.Quantile(residuals, 0);
            double farthest = problem.Rows.Quantile(problem.Response, high ? 1 : 0) * Design.ResponseScale;
            yield return new("outlying-rows", $"The response has gross outliers, such as {Listing.Number(farthest)}. "
                + $"They count only as high or low values. If that is a code for a missing value, give it to "
                + $"--missing.");
        }

        foreach ((int index, Grouping factor) in Design.Data.Hierarchy.Factors.Index())
        {
            int[] found = [.. (fitted?.Outliers.Levels ?? []).Where(own => own.Term == Design.TermOfFactor[index])
                .Select(own => own.Level + (index == 0 ? Design.Data.Hierarchy.FirstCluster : 0))];
            found = index == 0 ? Design.Data.Communicator.Gather(found) : found;
            if (found.Length == 0)
                continue;
            IEnumerable<string> names = found.Select(level => factor.Keys[level].Replace(Grouping.KeySeparator, ':'));
            yield return new("outlying-clusters", $"Outlying among the levels of {factor.Name}: "
                + $"{Listing.Of(names.Order(StringComparer.Ordinal))}. Each has its own effects, and plays no part in "
                + $"their variance or in the coefficients between levels. Look there for a miscoded response.");
        }

        if (fitted?.Bounds is { } bounds && CensoredShare(bounds) is > MostCensored and double censored)
        {
            yield return new("heavy-censoring", $"{Math.Round(100 * censored)}% of the rows are at a bound. With so "
                + $"few between the bounds, the estimates lean on the fitted distribution, and their intervals cover "
                + $"too seldom.");
        }

        if (Where(estimate => estimate.TiedShare > PointMass.HeavyShare && estimate.NoErrorsReason is null) is { } tied)
            yield return new("heavy-ties", $"The response is heavily tied{tied}: over a fifth of the rows have one "
                + $"value there. Standard errors assume a density, so they are rough.");
    }

    // A row's plane p is 0, 1 or 2, and (3p - p^2) / 2 is one for the last two.
    private double CensoredShare(Bounds bounds)
    {
        (double sum, double squares) = problem.Rows.Moments(bounds.Planes, bounds.Planes);
        return ((3 * sum) - squares) / (2 * problem.Rows.TotalWeight);
    }

    private IEnumerable<Note> VarianceNotes()
    {
        for (int factor = 0; factor < Design.TermOfFactor.Length; factor++)
        {
            int term = Design.TermOfFactor[factor];
            string name = Design.Data.Hierarchy.Factors[factor].Name;
            bool IsZero(Estimate estimate) =>
                estimate.Covariances[term].Trace() < 1e-5 * Math.Pow(Math.Min(estimate.Scale,
                    estimate.LocationScale is { } fitted ? Math.Exp(fitted.Scale.Intercept) : estimate.Scale), 2);
            if (Where(IsZero) is { } zero)
                yield return new("zero-variance", $"The variance of the random effects of {name} is zero{zero}: the "
                    + $"data show no differences between its levels"
                    + $"{Message.If(Design.Data.Series?.Grouping == factor, $" beyond their correlated errors")}.");
            if (Where(estimate => !IsZero(estimate) && estimate.Covariances[term].Eigen().Values is var values
                && values[0] < 1e-4 * values[^1]) is { } singular)
                yield return new("singular-covariance", $"The covariance of the random effects of {name} is "
                    + $"singular{singular}: a variance is zero or a correlation is 1 or -1.");
        }
    }

    // A curve that uses nearly all its freedom may be right. It is too stiff if the residuals still follow its
    // covariate.
    private IEnumerable<Note> BasisNotes()
    {
        for (int index = 0; index < Design.TermOfCurve.Length; index++)
        {
            Curve curve = Design.Columns.Curves[index];
            int term = Design.TermOfCurve[index];

            // The residuals' signs show a pattern best near the median.
            Estimate? full = estimates.Where(estimate => term >= 0 && estimate.Edf[term] >= 0.75 * curve.PenalisedCount)
                .MinBy(estimate => Math.Abs((estimate.Tau ?? 0.5) - 0.5));
            if (full is null)
                continue;
            Formulas.SmoothTerm smooth = Design.Columns.Formula.Smooths[curve.Smooth];
            bool isDefault = estimates[0].LocationScale is not null;
            if (smooth.Arguments.Length == 1 && BasisCheck.LeavesPattern(problem, curve, full))
            {
                yield return new("k-too-low", $"k looks too low for {curve.Label}: the curve uses nearly all its "
                    + $"degrees of freedom, and the residuals still follow {smooth.Argument}. "
                    + $"{Splines.BasisKinds.Advice(smooth, Design.Columns.SizeOf(curve)!.Value, isDefault)}");
            }
        }
    }
}
