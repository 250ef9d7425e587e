using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Resampling;

/// <summary>Fits a formula without each fold in turn: as weights on one design.</summary>
/// <param name="Table">The data.</param>
/// <param name="Options">The fit's options, and the number of folds.</param>
/// <param name="FoldOfRow">The fold of each of the table's rows.</param>
internal sealed record FoldFitter(Table Table, CompareOptions Options, int[] FoldOfRow)
{
    /// <summary>
    /// Hands each fold's model to <paramref name="judge"/>, possibly on several threads, and gives notes.
    /// </summary>
    public List<Note> Run(Formula formula, Action<int, FittedModel> judge, CancellationToken cancellationToken)
    {
        FitOptions fit = Options.Fit;
        using Workers workers = ModelFitter.StartWorkers(fit.Threads, cancellationToken);

        // What was dropped has been said once, for all the formulas.
        var data = FitData.Read(formula, Table, fit.DataRequest, null, workers, []);
        List<Note> notes = [];
        var design = ModelDesign.Build(data, fit.Covariance, workers, notes);
        string[][] lost = new string[Options.Folds][];
        int fits = Options.Folds * fit.Quantiles.Count;
        return OwnScales.Run(design, fit, fits, workers, notes, session =>
        {
            FitChecks.Require(session.Problem);

            // A start from the whole fit remembers a known cluster's held-out rows, which flattered real losses by up
            // to 2.5%. Nothing of a cluster that is left out whole is used to predict it.
            Estimator estimator = Options.HoldOut == HoldOut.Rows
                ? new(fit.Settings) { Calibrates = true }
                : new(fit.Settings) { Warm = new(new Estimator(fit.Settings).Fit(session.Problem)) };
            session.Shard.ForEach(Options.Folds, fold =>
            {
                using Problem problem = session.Pose(Without(session.Design, fold));
                if (problem.TotalWeight <= problem.FixedColumns.Length)
                    throw new AqmmException($"A fold leaves too few rows to fit it. Use more --folds.");
                int[] columns = [.. session.Problem.FixedColumns.Except(problem.FixedColumns)];
                lost[fold] = Partition.Take(session.Design.Columns.FixedNames, columns);
                Estimate[] estimates = estimator.Fit(problem);
                ModelState state = ModelFitter.StateOf(problem, Table, fit, estimates);
                if (Options.HoldOut == HoldOut.Clusters)
                    state = new PopulationStage(session.Design.Data) { Kept = Kept(session.Design, fold) }.Apply(state);
                judge(fold, new(state));
                if (estimator.Warm is null)
                    estimates[0].LocationScale?.Release();
            });
            if (lost.SelectMany(own => own).Distinct().ToArray() is [_, ..] names)
                notes.Add("aliased-in-fold", $"Some fold cannot estimate {Listing.Of(names)}, and was fitted without "
                    + $"it.");
            return notes;
        });
    }

    private double[] Kept(ModelDesign design, int fold) =>
        Array.ConvertAll(design.Data.Hierarchy.TableRows, row => FoldOfRow[row] == fold ? 0.0 : 1);

    // A unit that is left out whole has no copies, as in a bootstrap replicate that does not draw it.
    private Weights Without(ModelDesign design, int fold)
    {
        Hierarchy hierarchy = design.Data.Hierarchy;
        double[] kept = Kept(design, fold);
        double[] units = [.. design.Data.UnitWeights ?? Enumerable.Repeat(1.0, hierarchy.Units)];
        bool split = false;
        for (int unit = 0; unit < units.Length; unit++)
        {
            Span<double> own = kept.AsSpan(hierarchy.FirstRowOf(unit)..hierarchy.FirstRowOf(unit + 1));
            units[unit] *= own.Contains(1) ? 1 : 0;
            split |= own.Contains(1) && own.Contains(0);
        }

        Weights weights = design.Copying(units);
        if (split && weights.Rows is { } rows)
            Simd.Multiply(kept, rows);
        return split ? weights with { Rows = kept } : weights;
    }
}
