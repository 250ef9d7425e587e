using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Models;
using Aqmm.Prediction;
using Aqmm.Reporting;
using Aqmm.Simulation;

namespace Aqmm.Resampling;

/// <summary>Cross-validates formulas on the same rows and folds.</summary>
internal sealed class Comparer(
    CompareOptions options, IProgress<WorkProgress>? progress, CancellationToken cancellationToken)
{
    private const int MostFolds = 1000, FewUnits = 20;

    private readonly List<Note> _notes = [];

    /// <summary>Checks what can be checked before the data is read.</summary>
    public static void Validate(Formula[] formulas, CompareOptions options)
    {
        ModelFitter.Validate(options.Fit);
        Array.ForEach(formulas, Splines.BasisKinds.Check);
        if (formulas.Length == 0)
            throw new AqmmException("There is no formula to compare.");
        if (Array.Find(formulas, formula => formula.Response != formulas[0].Response) is { } other)
        {
            throw new AqmmException(
                $"The losses of {formulas[0].Response} and {other.Response} are in different units. "
                + "Give every formula the same response.");
        }

        if (options.Fit.Method == FitMethod.Mean)
            throw new AqmmException("The check loss scores quantiles, so it cannot compare fits of the mean.");
        if (options.Folds is < 2 or > MostFolds)
            throw new AqmmException($"The number of folds must be from 2 to {MostFolds}, not {options.Folds}.");
        if (!Enum.IsDefined(options.HoldOut))
            throw new AqmmException($"{options.HoldOut} is not rows or clusters.");
    }

    public ModelComparison Run(Formula[] formulas, Table table)
    {
        Validate(formulas, options);
        formulas = Array.ConvertAll(formulas, formula => formula.Bind(table, options.Fit.DataRequest.Reserved));
        _notes.AddRange(table.CodedNotes);
        CommonRows data = CommonRows.Find(formulas, table, options.Fit, _notes);
        Grouping? clusters =
            Clusters.Independent(data.Groupings, options.Fit.Cluster is null ? null : data.Groupings[^1]);
        var folds = new Partition(Deal(data, clusters), options.Folds);
        Partition units = clusters?.Rows ?? new(Partition.Sequence(data.Rows.Length), data.Rows.Length);
        if (clusters?.Keys.Length < FewUnits)
            _notes.Add("few-clusters", $"The errors are rough, since {clusters.Name} has only {units.Count} levels.");
        Score[] scores = [.. formulas.Select((formula, i) => CrossValidate(formula, data, folds, i, formulas.Length))];
        Score best = scores.MinBy(score => score.ByQuantile.Average())!;
        ComparedModel[] models =
            [.. formulas.Zip(scores, (formula, score) => new ComparedModel(formula.Text, score.ByQuantile)
        {
            Difference = score.ByQuantile.Average() - best.ByQuantile.Average(),
            StdError = ErrorOfMean([.. score.ByRow.Zip(best.ByRow, (own, least) => own - least)], data.Weights, units),
            Converged = score.Converged,
        })];
        return new(options, data.Rows.Length, models, [.. _notes.Distinct()]) { Cluster = clusters?.Name };
    }

    /// <summary>The standard error of a weighted mean, where only the units are independent.</summary>
    public static double ErrorOfMean(double[] values, double[] weights, Partition units)
    {
        double[] sums = units.Sums(values, weights), sizes = units.Totals(weights);
        double total = sizes.Sum(), mean = sums.Sum() / total;
        double squares = sums.Zip(sizes, (sum, size) => Math.Pow(sum - (mean * size), 2)).Sum();
        return Math.Sqrt(squares * units.Count / (units.Count - 1)) / total;
    }

    private int[] Deal(CommonRows data, Grouping? clusters)
    {
        var random = new SeededRandom(options.Seed);
        if (options.HoldOut == HoldOut.Rows)
        {
            Partition innermost =
                data.Groupings.MaxBy(grouping => grouping.Keys.Length)?.Rows ?? Partition.Whole(data.Rows.Length);
            return data.Rows.Length >= options.Folds ? Folds.Within(innermost, options.Folds, random)
                : throw new AqmmException($"There are fewer rows than the {options.Folds} folds. Lower --folds.");
        }

        if (clusters is null)
            throw new AqmmException($"Without random effects or --cluster, there are no clusters to hold out.");
        return clusters.Keys.Length >= options.Folds ? Folds.Between(clusters.Rows, options.Folds, random)
            : throw new AqmmException(
                $"{clusters.Name} has fewer levels than the {options.Folds} folds. Lower --folds.");
    }

    private Score CrossValidate(Formula formula, CommonRows data, Partition folds, int place, int count)
    {
        var foldOfRow = new int[data.Table.RowCount];
        foreach ((int row, int fold) in data.Rows.Zip(folds.PartOf))
            foldOfRow[row] = fold;
        IReadOnlyList<double> taus = options.Fit.Quantiles;
        double[][] losses = [.. taus.Select(_ => new double[data.Rows.Length])];
        (int[] order, int[] starts) = folds.Sort();
        (int done, bool converged) = (0, true);
        void Report() => progress?.Report(new($"Model {place + 1} of {count}, folds", done, options.Folds));
        void Judge(int fold, FittedModel model)
        {
            int[] own = order[starts[fold]..starts[fold + 1]], rows = Partition.Take(data.Rows, own);
            Coded<double> response = Predictor.ResponseOf(model, data.Table, rows);
            foreach ((int fit, PredictedQuantile predicted) in Predict(model, data.Table, rows).Fits.Index())
            {
                foreach ((int i, int row) in own.Zip(rows))
                {
                    double residual = response[row] - predicted.Values[row];
                    losses[fit][i] = residual * (taus[fit] - (residual < 0 ? 1 : 0));
                }
            }

            lock (losses)
            {
                (done, converged) = (done + 1, converged && model.Converged);
                Report();
            }
        }

        Report();
        List<Note> notes;
        try
        {
            notes = new FoldFitter(data.Table, options, foldOfRow).Run(formula, Judge, cancellationToken);
        }
        catch (AqmmException failure)
        {
            throw new AqmmException($"Model {place + 1}: {failure.Wording}", failure);
        }

        _notes.AddRange(notes.Select(note => note with { Message = $"Model {place + 1}: {note}" }));
        double total = data.Weights.Sum();
        return new(
            Array.ConvertAll(losses, own => Kernels.Simd.Dot(own, data.Weights) / total),
            [.. data.Rows.Select((_, i) => losses.Average(own => own[i]))],
            converged);
    }

    // Each model is judged by the prediction that a user would ask of it for such rows.
    private Predictions Predict(FittedModel model, Table table, int[] rows)
    {
        var view = new ModelView(model, Threads: 1, cancellationToken);
        if (options.HoldOut == HoldOut.Clusters)
        {
            if (view.NoPopulationReason is { } reason)
            {
                lock (_notes)
                    _notes.Add("no-population", $"{reason} Level 0 was scored instead.");
            }

            return view.Predict(table, rows, view.UsualLevel);
        }

        Calibration calibration = model.Method == FitMethod.Anchored ? Calibration.Predictive : Calibration.Fitted;
        return Predictor.Predict(
            model, table, rows, new() { Calibration = calibration, Threads = 1 }, cancellationToken);
    }

    private sealed record Score(double[] ByQuantile, double[] ByRow, bool Converged);
}
