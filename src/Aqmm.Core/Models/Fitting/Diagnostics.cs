using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Inference;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Models;

/// <summary>The notes on a finished fit: what was repaired, and what a reader should not trust.</summary>
internal sealed class Diagnostics(Problem problem, ModelDesign design, Estimate[] estimates)
{
    public const string NoErrors = "No standard errors";

    private const double FewUnits = 30, FewRowsBeyond = 20, FewRowsPerCoefficient = 3, HeavyTies = 0.2;

    public IEnumerable<string> Notes()
    {
        int[] aliased = new UserUnits(problem, design).Aliased;
        if (aliased.Length > 0)
            yield return $"Left out, as aliased with the columns before them: {Listing.Of(aliased.Select(column => design.Columns.FixedNames[column]))}.";
        if (Where(estimate => !estimate.Converged) is { } failed)
            yield return $"The fit did not converge{failed}. Its results are those of the last iteration.";
        if (Array.Exists(estimates, estimate => estimate.Interpolates))
            yield return "The model passes through every row, or very nearly, so its variances and standard errors cannot be trusted.";
        foreach (string note in SampleNotes().Concat(ResponseNotes()).Concat(VarianceNotes()).Concat(BasisNotes()))
            yield return note;
        foreach (string reason in estimates.Select(estimate => estimate.NoErrorsReason).OfType<string>().Distinct())
            yield return $"{NoErrors}{Where(estimate => estimate.NoErrorsReason == reason)}. {reason}";
    }

    // " at tau 0.1 and 0.9", or nothing for the mean. Null where it holds for no fit.
    private string? Where(Predicate<Estimate> holds) => Array.FindAll(estimates, holds) switch
    {
        [] => null,
        [{ Tau: null }] => "",
        var some => $" at tau {Listing.Of(some.Select(estimate => Listing.Number(estimate.Tau!.Value)))}",
    };

    private IEnumerable<string> SampleNotes()
    {
        Hierarchy hierarchy = design.Data.Hierarchy;
        if (design.Data.UnitCount < FewUnits && estimates[0].Tau is not null)
        {
            string what = hierarchy.Factors.Length == 0 ? "row" : "cluster";
            yield return $"There are only {Listing.Count(design.Data.UnitCount, what)}. With fewer than {FewUnits}, standard errors and tests are rough.";
        }

        double least = Math.Max(FewRowsBeyond, FewRowsPerCoefficient * problem.FixedColumns.Length);
        bool IsExtreme(Estimate estimate) => estimate.Tau is { } tau && problem.TotalWeight * Math.Min(tau, 1 - tau) < least - 1e-6;
        if (Where(IsExtreme) is { } extreme)
            yield return $"Fewer than {least} rows lie beyond the quantile{extreme}, too few to trust its estimates and standard errors.";
        bool IsThin(Estimate estimate) => design.Data.UnitCount >= FewUnits && !IsExtreme(estimate) && estimate.Error?.ThinColumns.Length > 0;
        if (Where(IsThin) is { } thin)
        {
            IEnumerable<int> columns = estimates.Where(IsThin).SelectMany(estimate => estimate.Error!.ThinColumns).Distinct().Order();
            yield return $"Standard errors and tests are rough{thin} for what rests on very few clusters, or few rows near the quantile: "
                + $"{Listing.Of(columns.Select(column => design.Columns.FixedNames[column]))}.";
        }

        foreach (Grouping factor in hierarchy.Factors)
        {
            if (factor.Keys.Length == design.Rows.Rows && design.Data.RowWeights is null)
                yield return $"Every level of {factor.Name} has one row, so its variance cannot be told from the residual's. Do not interpret either.";
        }

        int single = hierarchy.Factors.Length == 0 ? 0 : Enumerable.Range(0, design.Rows.Clusters).Count(i => hierarchy.ClusterStarts[i + 1] - hierarchy.ClusterStarts[i] == 1);
        if (single > 0 && single < design.Rows.Rows)
            yield return $"{hierarchy.Factors[0].Name} has {Listing.Count(single, "level")} with one row. They are kept, and their effects lean on the others.";
    }

    private IEnumerable<string> ResponseNotes()
    {
        if (estimates[0].HasGrossOutliers)
        {
            using RowVector residuals = problem.Residuals(problem.Response, estimates[0].Coefficients);
            ReadOnlyMemory<double> values = problem.Store.Read(residuals);
            double farthest = design.Response[Enumerable.Range(0, values.Length).MaxBy(row => Math.Abs(values.Span[row]))] * design.ResponseScale;
            yield return $"The response has gross outliers, such as {Listing.Number(farthest)}. They count only as high or low values. "
                + "If that is a code for a missing value, give it to --missing.";
        }

        if (Where(estimate => estimate.TiedShare > HeavyTies && estimate.NoErrorsReason is null) is { } tied)
            yield return $"The response is heavily tied{tied}: over a fifth of the rows have one value there. Standard errors assume a density, so they are rough.";
    }

    private IEnumerable<string> VarianceNotes()
    {
        for (int factor = 0; factor < design.TermOfFactor.Length; factor++)
        {
            int term = design.TermOfFactor[factor];
            string name = design.Data.Hierarchy.Factors[factor].Name;
            bool IsZero(Estimate estimate) => estimate.Covariances[term].Trace() < 1e-5 * Math.Pow(Math.Min(estimate.Scale, estimate.RobustScale ?? estimate.Scale), 2);
            if (Where(IsZero) is { } zero)
                yield return $"The variance of the random effects of {name} is zero{zero}: the data show no differences between its levels.";
            if (Where(estimate => !IsZero(estimate) && estimate.Covariances[term].Eigen().Values is var values && values[0] < 1e-4 * values[^1]) is { } singular)
                yield return $"The covariance of the random effects of {name} is singular{singular}: a variance is zero or a correlation is 1 or -1.";
        }
    }

    // A curve that uses nearly all its freedom may be right. It is too stiff if the residuals still follow its covariate.
    private IEnumerable<string> BasisNotes()
    {
        for (int index = 0; index < design.TermOfCurve.Length; index++)
        {
            Curve curve = design.Columns.Curves[index];
            int term = design.TermOfCurve[index];
            if (term < 0 || estimates.MaxBy(estimate => estimate.Edf[term]) is not { } fullest || fullest.Edf[term] < 0.75 * curve.PenalisedCount)
                continue;
            Formulas.SmoothTerm smooth = design.Columns.Formula.Smooths[curve.Smooth];
            if (smooth.Arguments.Length == 1 && BasisCheck.LeavesPattern(problem, design, curve, fullest))
            {
                yield return $"k looks too low for {curve.Label}: the curve uses nearly all its degrees of freedom, and the residuals still follow "
                    + $"{smooth.Argument}. Try k={2 * Splines.BasisKinds.Size(smooth)}.";
            }
        }
    }
}
