using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Formulas;
using Aqmm.Simulation;

namespace Aqmm.Models;

/// <summary>
/// A model beside rows that have a response: all that its plots are made from. Arrays are indexed by the table's rows.
/// </summary>
internal sealed class ObservedData
{
    private readonly double _exactFit;
    private readonly IReadOnlyList<double> _level0;
    private readonly CancellationToken _cancellation;

    public ObservedData(QuantileModel model, Table table, int? threads, CancellationToken cancellationToken)
    {
        (Model, Table, _cancellation) = (model, table, cancellationToken);
        Formula formula = model.Columns.Formula;
        Variable[] factors =
            [.. formula.Predictors.Distinct().Where(variable => model.State.Levels.ContainsKey(variable.Name))];
        string[] weights =
            [.. new[] { model.State.Weights, model.State.ClusterWeights }.OfType<string>().Where(table.Has)];
        Rows =
            KeptRows.WithPositiveWeight(table, KeptRows.Find(table, formula, factors, weights, Notes), weights, Notes);
        Response = Predictor.ResponseOf(model, table, Rows);
        var options = new PredictOptions { Crossing = Crossing.Keep, Threads = threads };
        Predictions fitted = Predictor.Predict(model, table, Rows, options, cancellationToken);
        Fitted = [.. fitted.Fits.Select(fit => fit.Values)];
        Notes.AddRange(fitted.Notes);
        Weights = new double[table.RowCount];
        Array.Fill(Weights, 1);
        foreach (Coded<double> column in weights.Select(name => table.Column(name).Numbers()))
            Array.ForEach(Rows, row => Weights[row] *= column[row]);

        (Covariates, Shared) = Models.Covariates.Of(model, table, Rows, Partition.Take(Weights, Rows));
        GroupColumns = [.. formula.Random.SelectMany(term => term.Group).Select(group => group.Columns[0])
            .Except(Covariates.Select(covariate => covariate.Name))
            .Select(name => Covariate.OfLabels(name, table.Column(name)))];
        Groupings =
            [.. formula.Random.DistinctBy(term => term.GroupName).Select(term => Grouping.Of(table, term, Rows))];
        Middle = Enumerable.Range(0, Fitted.Length).MinBy(fit => Math.Abs((model.Fits[fit].Tau ?? 0.5) - 0.5));
        var middle = new QuantileModel(model.State with { Fits = [model.State.Fits[Middle]] });
        _level0 = Predictor.Predict(middle, table, Rows, options with { Level = 0 }, cancellationToken).Fits[0].Values;
        _exactFit = ResidualSummary.ExactFit * Algebra.Norms.Scale(Array.ConvertAll(Rows, row => Response[row]), null);
    }

    public QuantileModel Model { get; }

    public Table Table { get; }

    /// <summary>The rows that a fit would use.</summary>
    public int[] Rows { get; }

    public List<string> Notes { get; } = [];

    public Coded<double> Response { get; }

    public double[] Weights { get; }

    /// <summary>Each fit's level-1 predictions, unsorted.</summary>
    public IReadOnlyList<double>[] Fitted { get; }

    /// <summary>The fit nearest to the median.</summary>
    public int Middle { get; }

    /// <summary>The columns right of the tilde, but for those that only group.</summary>
    public Covariate[] Covariates { get; }

    /// <summary>The covariates that the level-0 curve depends on.</summary>
    public Covariate[] Shared { get; }

    public Covariate[] GroupColumns { get; }

    /// <summary>Each grouping factor, at <see cref="Rows"/>.</summary>
    public Grouping[] Groupings { get; }

    /// <summary>
    /// Whether these are the rows that were fitted, as far as their number and their check loss can tell.
    /// </summary>
    public bool IsFittedData()
    {
        FitState fit = Model.State.Fits[Middle];
        double loss = 0, total = 0;
        foreach (int row in Rows)
        {
            double residual = Response[row] - Fitted[Middle][row];
            loss += Weights[row] * residual * ((fit.Tau ?? 0.5) - (residual < 0 ? 1 : 0));
            total += Weights[row];
        }

        return Rows.Length == Model.Rows
            && Math.Abs((loss / total) - fit.CheckLoss) <= (1e-6 * fit.CheckLoss) + _exactFit;
    }

    /// <summary>
    /// The weighted share of negative residuals in each part. <paramref name="parts"/> divides <see cref="Rows"/>.
    /// </summary>
    public double[] Pnr(int fit, Partition parts)
    {
        _cancellation.ThrowIfCancellationRequested();
        double[] below = new double[parts.Count], totals = new double[parts.Count];
        IReadOnlyList<double> fitted = Fitted[fit];
        for (int i = 0; i < Rows.Length; i++)
        {
            int row = Rows[i], part = parts.PartOf[i];
            if (part < 0)
                continue;
            totals[part] += Weights[row];
            below[part] += Response[row] - fitted[row] < -_exactFit ? Weights[row] : 0;
        }

        return [.. below.Zip(totals, (negative, total) => negative / total)];
    }

    /// <summary>What a row's random effects add to the middle fit.</summary>
    public double ClusterEffect(int row) => Fitted[Middle][row] - _level0[row];

    public Predictions Predict(Table grid, PredictOptions options) =>
        Model.Predict(grid, options with { Threads = 1 }, _cancellation);

    /// <summary>At most so many of the rows, at random but the same every time.</summary>
    public static int[] Sample(int[] rows, int most)
    {
        if (rows.Length <= most)
            return rows;
        var random = new SeededRandom(1);
        int[] shuffled = [.. rows];
        for (int i = 0; i < most; i++)
        {
            int other = i + random.Next(shuffled.Length - i);
            (shuffled[i], shuffled[other]) = (shuffled[other], shuffled[i]);
        }

        return shuffled[..most];
    }
}
