using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation.Families;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// The distribution of the response over all clusters, at any covariates: the mixed model's with its effects
/// integrated out, recalibrated to the data, and held to any monotone curves. Threads may share it.
/// </summary>
internal sealed class PopulationDistribution
{
    private readonly FittedModel _model;
    private readonly Integrator _integrator;
    private readonly MonotoneAxis[] _axes;

    private PopulationDistribution(FittedModel model, Integrator integrator) =>
        (_model, _integrator, _axes) = (model, integrator, MonotoneAxis.AllOf(model));

    /// <summary>Null if the model has none.</summary>
    public PopulationErrors? Errors => field ??= PopulationErrors.Of(_model);

    /// <summary>The least and the greatest value that a quantile takes, besides any bounds.</summary>
    public (double Low, double High) Support => (
        _model.State.Population?.Floor ?? double.NegativeInfinity,
        _model.State.Population?.Ceiling ?? double.PositiveInfinity);

    private int Regressors => _model.Columns.Width + PopulationState.ExtraRegressors;

    /// <summary>Orders x regressors.</summary>
    private Matrix Coefficients => field ??= Expand(_model.State.Population);

    /// <summary>Null for the paper's method, and for an anchored model in format 1.</summary>
    public static PopulationDistribution? Of(FittedModel model, double scoreTolerance = 0) =>
        LocationScaleModel.Of(model) is { } centre
        ? new(model, Integrator.Of(model, centre, [], new(Unknown: true, Known: false), null, scoreTolerance))
        : null;

    /// <summary>Why the model has quantiles only where they were fitted, or null if it has them all.</summary>
    public static string? Obstacle(FittedModel model) =>
        model.State.Population is not null || model.Method == FitMethod.Mean ? null
        : model.Method == FitMethod.Paper
            ? "The paper's method learns no distribution. Refit the model with the default method."
            : "The model's file is of an earlier format, which holds only the fitted quantiles. Fit the model again.";

    /// <summary>All that the distribution depends on.</summary>
    public static Variable[] VariablesOf(Formula formula) =>
        [.. ModelColumns.SharedVariables(formula).Union(ModelColumns.EffectVariables(formula))];

    /// <summary>How a response is censored, by the <see cref="Support"/> or else as the bounds say.</summary>
    public Censoring CensoringOf(double response, Censoring byBounds) =>
        response <= Support.Low ? Censoring.AtMost : response >= Support.High ? Censoring.AtLeast : byBounds;

    /// <summary>At these rows of a table, none of which may lack a covariate.</summary>
    public PopulationRows At(Table table, int[] rows, bool withErrors = false) =>
        At(NewRows.Of(_model, table, rows, RowUse.Population, []).Frame, rows, withErrors);

    /// <summary>At these rows of a frame that has all of <see cref="VariablesOf"/>.</summary>
    public PopulationRows At(ModelFrame frame, ReadOnlySpan<int> rows, bool withErrors = false) =>
        At(frame, rows, withErrors ? Errors : null, 0);

    /// <summary>The mixed model's own distribution, and these combinations of each row's regressors.</summary>
    /// <param name="frame">The variables.</param>
    /// <param name="rows">Rows of the frame.</param>
    /// <param name="combinations">Combinations x regressors.</param>
    public ModelRows OfModel(ModelFrame frame, ReadOnlySpan<int> rows, Matrix combinations)
    {
        (int width, int all) = (_model.Columns.Width, rows.Length);
        double[][] shared =
            [.. Enumerable.Range(0, combinations.Rows).Select(i => combinations.Row(i)[..width].ToArray())];
        var result = new ModelRows(
            _integrator.Law, new RowDistribution[all], Array.ConvertAll(shared, _ => new double[all]));
        var data = new NewRows(frame, [.. rows], new int[]?[_model.State.Groups.Length], IntegratesUnknown: true);
        var logs = new double[Predictor.ChunkRows];
        for (int start = 0; start < all; start += Predictor.ChunkRows)
        {
            int count = Math.Min(Predictor.ChunkRows, all - start);
            using var columns = new ColumnChunk(_model.Columns, frame, rows.Slice(start, count), _model.Columns.Groups);
            Span<RowDistribution> own = result.Rows.AsSpan(start, count);
            _integrator.OfPopulation(LocationScaleChunk.Of(_integrator.Model, data, start, columns), own);
            for (int i = 0; i < count; i++)
                logs[i] = Math.Log(own[i].Spread * double.Hypot(1, own[i].Widening.Location));
            for (int index = 0; index < shared.Length; index++)
            {
                Span<double> values = result.Predictors[index].AsSpan(start, count);
                values.Fill(combinations[index, width]);
                Kernels.Simd.AddScaled(values, combinations[index, width + 1], logs);
                columns.Add(shared[index], values);
            }
        }

        return result;
    }

    private PopulationRows At(ModelFrame frame, ReadOnlySpan<int> rows, PopulationErrors? errors, int axis)
    {
        if (axis < _axes.Length)
        {
            var lattice = new MonotoneLattice(_model, _axes[axis], new(frame, [.. rows], [], IntegratesUnknown: true));
            return new MonotoneRows(lattice, At(lattice.Rows.Frame, lattice.Rows.Rows, errors, axis + 1));
        }

        Matrix combinations = errors?.Combinations is { } more
            ? new(ScoreMap.Orders + more.Rows, Regressors, [.. Coefficients.Values, .. more.Values])
            : Coefficients;
        return new RecalibratedRows(OfModel(frame, rows, combinations), _model.State.Population, errors);
    }

    private Matrix Expand(PopulationState? state)
    {
        var expanded = new Matrix(ScoreMap.Orders, Regressors);
        for (int i = 0; i < state?.Coefficients.Length; i++)
        {
            Kernels.Simd.AddScaled(expanded.Row(state.Orders[i]), state.Coefficients[i],
                state.Combinations.AsSpan(state.Places[i] * Regressors, Regressors));
        }

        return expanded;
    }
}
