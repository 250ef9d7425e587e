using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Models;
using Aqmm.Persistence;
using Aqmm.Prediction;
using Aqmm.Reporting;

namespace Aqmm;

/// <summary>A fitted additive quantile mixed model. It never changes, and several threads may use it at once.</summary>
public sealed partial class QuantileModel
{
    internal QuantileModel(FittedModel fitted) => Fitted = fitted;

    internal QuantileModel(ModelState state) => Fitted = new(state);

    /// <summary>The formula, as it was given.</summary>
    public string Formula => State.Formula;

    /// <summary>The estimator.</summary>
    public FitMethod Method => State.Method;

    /// <summary>Where the passes over the rows ran.</summary>
    public string Device => State.Device;

    /// <summary>The number of rows that were fitted, up to <see cref="int.MaxValue"/>.</summary>
    public int Rows => int.CreateSaturating(State.Rows);

    /// <summary>The same without that limit, which a fit over MPI can pass.</summary>
    public long LongRows => State.Rows;

    /// <summary>The number of rows that were left out for a missing value or a weight of zero.</summary>
    public int RowsDropped => int.CreateSaturating(State.RowsDropped);

    /// <summary>What was dropped, repaired or found doubtful. Read these before the results.</summary>
    public IReadOnlyList<string> Notes => State.Notes.Texts();

    /// <summary>Whether every fit converged.</summary>
    public bool Converged => Fitted.Converged;

    /// <summary>One fit for each quantile, in the order asked for, or one for the mean.</summary>
    public IReadOnlyList<QuantileFit> Fits => Fitted.Fits;

    /// <summary>
    /// What <see cref="FitMethod.Anchored"/> found the scale of the response to depend on, the strongest first.
    /// </summary>
    public IReadOnlyList<SpreadTerm> Spread => Fitted.Spread;

    /// <summary>
    /// What <see cref="FitMethod.Anchored"/> found the errors' skewness and tail weight to depend on.
    /// </summary>
    public IReadOnlyList<ShapeTerm> Shape => Fitted.Shape;

    internal FittedModel Fitted { get; }

    internal ModelState State => Fitted.State;

    internal ModelColumns Columns => Fitted.Columns;

    /// <summary>
    /// Fits a model. A fit that does not converge is returned all the same: see <see cref="Converged"/>.
    /// </summary>
    /// <param name="formula">
    /// mgcv's smooths with lme4's random effects, such as <c>y ~ s(age) + sex + (1 + age | id)</c>.
    /// </param>
    /// <param name="data">
    /// The columns that the formula names. Rows with a missing value are dropped and counted.
    /// </param>
    /// <param name="options">The quantiles, the method and the weights. Null fits the median.</param>
    /// <param name="progress">Told of each step, possibly from several threads.</param>
    /// <param name="cancellationToken">Stops the fit.</param>
    /// <exception cref="AqmmException">The formula, the data or an option cannot be used.</exception>
    public static QuantileModel Fit(
        string formula,
        Table data,
        FitOptions? options = null,
        IProgress<WorkProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(formula);
        ArgumentNullException.ThrowIfNull(data);
        var parsed = Formulas.Formula.Parse(formula).Bind(data, options?.DataRequest.Reserved ?? []);
        data = Partitioner.ByUnit(parsed, data, (options ?? new()).DataRequest, null);
        return new(ModelFitter.Fit(parsed, data, options ?? new(), progress, cancellationToken));
    }

    /// <summary>Reads a model that <see cref="Save"/> or <c>aqmm fit --out</c> wrote.</summary>
    /// <exception cref="AqmmException">The file cannot be read, is damaged, or comes from a newer version.</exception>
    public static QuantileModel Load(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        return new(ModelFile.Load(path));
    }

    /// <summary>
    /// Predicts every quantile for each row of a table, which needs only the columns that the prediction uses.
    /// </summary>
    /// <exception cref="AqmmException">
    /// A column is absent or of another kind, a factor has a new level, or an option does not apply.
    /// </exception>
    public Predictions Predict(
        Table data, PredictOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        return Predictor.Predict(Fitted, data, null, options ?? new(), cancellationToken);
    }

    /// <summary>
    /// Writes the model, whole or not at all. The file holds clusters' labels and effects, but no rows of data.
    /// </summary>
    /// <exception cref="AqmmException">The file cannot be written.</exception>
    public void Save(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        ModelFile.Save(State, path, CancellationToken.None);
    }

    /// <summary>The results, as <c>aqmm summary --json</c> prints them.</summary>
    public string ToJson() => ResultJson.Write(Fitted);
}
