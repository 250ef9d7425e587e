using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Shape;

namespace Aqmm.Estimation.Anchoring;

/// <summary>
/// What every quantile starts from: the stages that they share. A quantile that departs from the location by X d leaves
/// the standardised residuals Errors - Precisions * X d.
/// </summary>
internal sealed record Anchor(
    Problem Problem,
    FitControl Control,
    FitScope<Linearisation> Stages,
    ScaleRegression Regression,
    ScaleProjection Scale,
    RestoredErrors Errors,
    ShapeFit ShapeFit)
{
    /// <summary>The location-scale model, after the <see cref="Regression"/>.</summary>
    public LocationScaleFit Model => Regression.Model;

    /// <summary>The model that is saved, and that a replicate starts from.</summary>
    public LocationScaleFit Reported => Regression.Before with
    {
        Mixture = Errors.Mixture,
        Shape = Shape,
        Regressed = Model.ScaleSlope == 0 ? null : Model.Location.Variances,
    };

    public ShapeModel? Shape => ShapeFit.Rows?.Model;

    /// <summary>The rows' shapes, where they differ and the quantiles follow them.</summary>
    public ShapedRows? Shaped => IsOrdinary ? null : ShapeFit.Rows;

    public QuantileDesign Design => Scale.Design;

    /// <summary>How much more the sum of a series' scores can vary, because its errors are correlated.</summary>
    public double SerialEffect => Model.Sites.Serial?.SumEffect ?? 1;

    /// <summary>A typical sigma.</summary>
    public double Unit => Scale.Unit;

    public bool IsOrdinary => Model.IsOrdinary;

    /// <summary>Prepares the standard errors, and frees what only a later fit could have used.</summary>
    public IErrorMethod? FreeingSpent(Func<Anchor, IErrorMethod>? prepare)
    {
        if (!Model.Interpolates)
            Problem.Model.Gram.Dispose();
        IErrorMethod? method = prepare?.Invoke(this);
        Model.Sites.Weights.Dispose();
        Model.Sites.WeightedMeans.Dispose();
        return method;
    }
}
