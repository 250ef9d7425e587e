using Aqmm.Contrasts;
using Aqmm.Design;
using Aqmm.Models;
using Aqmm.Reporting;

namespace Aqmm.Fitting;

/// <summary>
/// The last stage of the default method. It gives each row its normal score under the fitted model's population
/// distribution, and bends that distribution where the scores are not standard normal. docs/charts.md describes it.
/// </summary>
/// <param name="Data">The rows that the model was fitted to.</param>
internal sealed record PopulationStage(FitData Data)
{
    /// <summary>For each row of the design, zero if a fold leaves it out. Null keeps all.</summary>
    public double[]? Kept { get; init; }

    /// <summary>Receives what the stage found. If it is null, no errors are worked out either.</summary>
    public List<Note>? Notes { get; init; }

    /// <summary>The state with its population. Another method's, or a broken fit's, is returned as it is.</summary>
    public ModelState Apply(ModelState state)
    {
        if (state.Centre is null || !Array.TrueForAll(state.Centre.Coefficients, double.IsFinite))
            return state;
        var model = new FittedModel(state, Data.Columns);
        int[] regressors = RecalibrationBasis.RegressorsOf(Data.Columns);
        Covariate? along = Notes is null ? null : Array.Find(Covariates.Of(model).All, own => own.IsContinuous);
        (PopulationSample, RecalibrationBasis) Draw(bool thins)
        {
            var drawn = PopulationSample.Of(model, Data, SampledRows.Of(Data, Kept, thins), regressors, along?.Name);
            return (drawn, new(Data, drawn, regressors));
        }

        (PopulationSample sample, RecalibrationBasis basis) = Draw(thins: true);
        if (SerialScores.NeedWholeSeries(sample, basis))
            (sample, basis) = Draw(thins: false);
        SerialScores? serial = SerialScores.Of(sample, basis, Notes);

        // A survey's weights already say what each row stands for.
        bool followsModel = Data.TermsOfFactor.Length > 0 && Data.Survey is null && serial is null;
        var working = new WorkingCorrelation(sample, followsModel);
        var fit = new Recalibration(sample, basis, working, serial);
        RowSelection? selection = followsModel ? RowSelection.Of(sample, basis) : null;
        bool keepsModel = selection is { IsClear: true } && fit.Size < selection.Shift;
        if (keepsModel || !fit.Converged)
            fit.Withdraw();
        if (!fit.Converged)
        {
            Notes?.Add("population-not-converged", $"The population's quantiles could not be recalibrated to the data, "
                + $"so they are the mixed model's own and take its effects to be normal. Check them with aqmm report.");
        }
        else if (selection is { IsClear: true })
        {
            Notes?.Add(Describe(selection, keepsModel));
        }
        else if (Notes is not null && serial?.Selection(fit.Equations.Scores) is { } dropout)
        {
            Notes.Add(dropout);
        }

        // Rows that were selected are not expected to match the centiles.
        if (along is not null && selection is not { IsClear: true }
            && Check(sample with { Weights = working.Weights }, fit, along) is { } misfit)
            Notes!.Add(misfit);
        return state with { Population = fit.ToState(regressors, withErrors: Notes is not null) };
    }

    private static Note? Check(PopulationSample sample, Recalibration fit, Covariate along)
    {
        Partition bands = QStatistics.Bands(sample.Along!, sample.Weights);
        string Label(int band)
        {
            double[] own = [.. sample.Along!.Where((_, row) => bands.PartOf[row] == band)];
            return CentileChecker.Label(along, own.Min(), own.Max());
        }

        Partition units = sample.Units.Clusterings.MinBy(clustering => clustering.Count)!;
        return QStatistics.Of(fit.Equations.Moments, sample.Weights, bands, units).NoteOf(along.Name, Label);
    }

    private Note Describe(RowSelection selection, bool keepsModel)
    {
        Message found = $"Which rows are present depends on the levels of {Data.Hierarchy.Factors[0].Name}, as when "
            + $"people drop out: the rows are about {selection.Shift:0.00} SD from what all clusters would give.";
        Message? advice = Message.If(
            Data.Series is null, $" If leaving depends on earlier values, refit with --time, which allows for that.");
        return keepsModel
            ? new(
                "population-model-kept", $"{found} A fit to those rows would be biased, so the population's quantiles "
                + $"are the mixed model's own. They describe all clusters as if none had left, and take the effects to "
                + $"be normal.{advice}")
            : new(
                "population-selected-rows", $"{found} The mixed model's own distribution misses the data by more than "
                + $"that, so the population's quantiles were recalibrated to the rows all the same. They may lean "
                + $"towards the clusters that have the most rows.{advice}");
    }
}
