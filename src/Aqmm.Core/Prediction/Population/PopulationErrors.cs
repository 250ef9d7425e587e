using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// The errors of the population's quantiles: the recalibration's own, and what it leaves of the model's location's.
/// The two are taken as independent, since the first holds all that the clusters' levels cause.
/// </summary>
internal sealed class PopulationErrors
{
    private readonly PopulationState _state;
    private readonly int _width;

    // Coefficients x independent normals, and the model's columns x those of the normals that are the model's.
    private readonly Matrix _own, _location;

    private PopulationErrors(PopulationState state, PopulationErrorState errors, UncertaintyState location, int width)
    {
        (_state, _width, DegreesOfFreedom) = (state, width, errors.DegreesOfFreedom);
        int count = state.Coefficients.Length;
        double Covariance(int i, int j) => i < j ? Covariance(j, i) : errors.Covariance[(i * (i + 1) / 2) + j];
        Matrix root = Root(Matrix.Of(count, count, Covariance));
        _location = Root(
            new Matrix(width, width, location.Covariance) + new Matrix(width, width, location.SmoothingBias));
        Matrix undone = new Matrix(count, width, errors.Response) * _location;
        _own = Matrix.Of(count, width + count, (i, j) => j < width ? undone[i, j] : root[i, j - width]);
    }

    public double DegreesOfFreedom { get; }

    /// <summary>The number of loadings.</summary>
    public int Count => _own.Columns;

    /// <summary>
    /// The combinations of the regressors that are needed: the recalibration's, then the model's columns.
    /// </summary>
    public Matrix Combinations
    {
        get
        {
            int regressors = _width + PopulationState.ExtraRegressors;
            double[] columns = Matrix.Identity(regressors).Values[..(_width * regressors)];
            return new(
                (_state.Combinations.Length / regressors) + _width, regressors, [.. _state.Combinations, .. columns]);
        }
    }

    /// <summary>Null if the model has no errors. The location's are those of the fit nearest to the median.</summary>
    public static PopulationErrors? Of(FittedModel model) => model.State.Population is { Errors: { } errors } state
        && model.State.Fits.Where(fit => fit.Uncertainty is not null).MinBy(fit => Math.Abs(fit.Tau!.Value - 0.5))
            is { Uncertainty: { } location }
        ? new(state, errors, location, model.Columns.Width)
        : null;

    /// <summary>
    /// R such that RR' is this covariance. From few clusters or replicates it is singular, where Cholesky's method
    /// would magnify rounding.
    /// </summary>
    public static Matrix Root(Matrix covariance)
    {
        int size = covariance.Rows;
        if (size == 0)
            return covariance;
        double[] scales = [.. Enumerable.Range(0, size).Select(i => Math.Sqrt(Math.Max(covariance[i, i], 0)))];
        (double[] values, Matrix vectors) = Matrix
            .Of(size, size, (i, j) => scales[i] * scales[j] > 0 ? covariance[i, j] / scales[i] / scales[j] : 0)
            .Eigen();
        return Matrix.Of(size, size, (i, k) => scales[i] * vectors[i, k] * Math.Sqrt(Math.Max(values[k], 0)));
    }

    /// <param name="row">A row's <see cref="Combinations"/>.</param>
    /// <param name="gradient">The derivative of its quantile in each order's predictor.</param>
    public double[] Loadings(ReadOnlySpan<double> row, ReadOnlySpan<double> gradient)
    {
        var loadings = new double[Count];
        for (int i = 0; i < _own.Rows; i++)
            Simd.AddScaled(loadings, gradient[_state.Orders[i]] * row[_state.Places[i]], _own.Row(i));
        for (int column = 0; column < _width; column++)
            Simd.AddScaled(loadings.AsSpan(0, _width), row[row.Length - _width + column], _location.Row(column));
        return loadings;
    }
}
