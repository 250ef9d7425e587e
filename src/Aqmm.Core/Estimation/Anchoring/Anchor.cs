using Aqmm.Estimation.LocationScale;
using Aqmm.Estimation.Shape;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchoring;

/// <summary>
/// What every quantile starts from: the stages that they share. A quantile that departs from the location by X d leaves
/// the standardised residuals Errors - Precisions * X d.
/// </summary>
internal sealed class Anchor(
    Problem problem,
    FitControl control,
    FitScope<Linearisation> stages,
    ScaleRegression regression,
    ScaleProjection scale,
    RestoredErrors errors,
    ShapeFit shape,
    bool mayDepart) : IDisposable
{
    public Problem Problem => problem;

    public FitControl Control => control;

    public FitScope<Linearisation> Stages => stages;

    public ScaleRegression Regression { get; } = regression;

    /// <summary>The location-scale model, after the <see cref="Regression"/>.</summary>
    public LocationScaleFit Model => Regression.Model;

    public ScaleProjection Scale { get; } = scale;

    public RestoredErrors Errors { get; } = errors;

    public ShapeModel? Shape => shape.Rows?.Model;

    /// <summary>The rows' shapes, where they differ and the quantiles follow them.</summary>
    public ShapedRows? Shaped => IsOrdinary ? null : shape.Rows;

    /// <summary>The least squares on the formula's terms that gave the scale's coefficients.</summary>
    public ArrowFactor Projection => Scale.Factor with { Model = Design.Plain };

    /// <summary>The projection's design, with the stretches if any quantile will try a departure.</summary>
    public QuantileDesign Design { get; } =
        mayDepart ? scale.Design.Stretched(Stretches(regression.Model, errors.Cavity)) : scale.Design;

    /// <summary>How much more the sum of a series' scores can vary, because its errors are correlated.</summary>
    public double SerialEffect => Model.Sites.Serial?.SumEffect ?? 1;

    /// <summary>A typical sigma.</summary>
    public double Unit => Scale.Unit;

    public bool IsOrdinary => Model.IsOrdinary;

    /// <summary>Prepares the standard errors, and frees what only a later fit could have used.</summary>
    public IErrorMethod? FreeingSpent(Func<Anchor, IErrorMethod>? prepare)
    {
        if (!Model.Interpolates)
            problem.Model.Gram.Dispose();
        IErrorMethod? method = prepare?.Invoke(this);
        Model.Sites.Weights.Dispose();
        Model.Sites.WeightedMeans.Dispose();
        return method;
    }

    public void Dispose()
    {
        Design.Dispose();
        Array.ForEach(Design.Columns.Extras, extra => extra.Values?.Dispose());
    }

    // One coefficient can then say that the clusters differ more at a quantile, or that the curves are steeper.
    private static ExtraColumn[] Stretches(LocationScaleFit model, Cavity cavity)
    {
        (RemlFit fit, RowSet rows) = (model.Location, model.Location.Model.Rows);
        int[] smooths = Array.FindAll(fit.Penalty.Active, term => !fit.Model.Terms[term].IsRandomEffect);
        ExtraColumn[] effects = cavity.Effect is null ? [] : [cavity.Effect];
        if (smooths.Sum(fit.Point.EdfOf) < 0.5)
            return effects;
        Effects shape = fit.Coefficients.Of(smooths.Select(term => fit.Model.Terms[term]));
        double size = Math.Sqrt(fit.Model.Gram.MeanSquare(shape));
        int column = model.Scale.Design.Problem.Design.SmoothsColumn;
        return size > 1e-12
            ? [.. effects, new ExtraColumn(column, null, 1 / size, shape.Times(1 / size)).Spanned(rows)]
            : effects;
    }
}
