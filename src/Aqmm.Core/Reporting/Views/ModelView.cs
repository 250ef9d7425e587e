using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Reporting;

/// <summary>Whose quantiles a curve shows.</summary>
internal enum CurveLevel
{
    /// <summary>The cluster whose effects are zero: level 0.</summary>
    Typical,

    /// <summary>Each row's own clusters: level 1.</summary>
    Own,

    /// <summary>All clusters together.</summary>
    Population,
}

/// <summary>A model, and the predictions that figures make from it.</summary>
internal sealed record ModelView(FittedModel Model, int? Threads, CancellationToken Cancellation)
{
    public bool HasClusters => Model.Columns.Formula.Random.Length > 0;

    public bool HasErrors => Array.Exists(Model.State.Fits, fit => fit.Uncertainty is not null);

    /// <summary>Why the model has no population quantiles, or null if it has.</summary>
    public string? NoPopulationReason => LocationScaleModel.Obstacle(Model);

    /// <summary>The population if the model has it.</summary>
    public CurveLevel UsualLevel => NoPopulationReason is null ? CurveLevel.Population : CurveLevel.Typical;

    /// <summary>Predicts these rows, or all of them. A model with no errors gives no intervals.</summary>
    public Predictions Predict(
        Table table, int[]? rows, CurveLevel level, double? interval = null, Crossing crossing = Crossing.Sort)
    {
        var options = new PredictOptions
        {
            Level = level == CurveLevel.Own ? 1 : 0,
            Population = level == CurveLevel.Population,
            Interval = HasErrors ? interval : null,
            Crossing = crossing,
            Threads = Threads,
        };
        return Predictor.Predict(Model, table, rows, options, Cancellation);
    }
}
