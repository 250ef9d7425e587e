using Aqmm.Contrasts;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Formulas;
using Aqmm.Models;
using Aqmm.Prediction;
using Aqmm.Simulation;

namespace Aqmm.Reporting;

/// <summary>A model beside rows that have a response. Arrays are indexed by the table's rows.</summary>
internal sealed class ObservedData
{
    private ObservedData(ModelView view, Table table, int[] rows, List<Note> notes) =>
        (View, Table, Rows, Notes) = (view, table, rows, notes);

    public ModelView View { get; }

    public FittedModel Model => View.Model;

    public Table Table { get; }

    /// <summary>The rows that a fit would use.</summary>
    public int[] Rows { get; }

    public List<Note> Notes { get; }

    public required Coded<double> Response { get; init; }

    public required double[] Weights { get; init; }

    /// <summary>Each fit's level-1 predictions, unsorted.</summary>
    public required IReadOnlyList<double>[] Fitted { get; init; }

    /// <summary>Each fit's predictions for the population, in order.</summary>
    public IReadOnlyList<double>[] Population => field ??= ValuesOf(View.Predict(Table, Rows, CurveLevel.Population));

    /// <summary>The fit nearest to the median.</summary>
    public int Middle => Enumerable.Range(0, Fitted.Length).MinBy(fit => Math.Abs((Model.Fits[fit].Tau ?? 0.5) - 0.5));

    public Covariates Covariates => field ??= Covariates.Of(Model, Table, Rows, Partition.Take(Weights, Rows));

    public Covariate[] GroupColumns => field ??= [.. Model.Columns.Formula.Random
        .SelectMany(term => term.Group)
        .Select(group => group.Columns[0])
        .Except(Covariates.All.Select(covariate => covariate.Name))
        .Select(name => Covariate.OfLabels(name, Table.Column(name)))];

    /// <summary>Each grouping factor, at <see cref="Rows"/>.</summary>
    public Grouping[] Groupings => field ??= [.. Model.Columns.Formula.Random
        .DistinctBy(term => term.GroupName)
        .Select(term => Grouping.Read(Table, term, Rows))];

    /// <summary>The clusters that are independent of each other, or null if the rows are.</summary>
    public Grouping? Units => Clusters.Independent(
        Groupings,
        Model.State.Cluster is { } name && Array.TrueForAll(DataRequest.ColumnsIn(name), Table.Has)
            ? Grouping.Read(Table, name, Rows)
            : null);

    /// <summary>A residual smaller than this is zero.</summary>
    public required double ExactFit { get; init; }

    public static ObservedData Of(ModelView view, Table table)
    {
        ModelState state = view.Model.State;
        Formula formula = view.Model.Columns.Formula;
        Variable[] factors = [.. formula.Predictors.Distinct().Where(own => state.Levels.ContainsKey(own.Name))];
        string[] weighting = [.. state.Request().WeightColumns.Where(table.Has)];
        List<Note> notes = [];
        string[] labels = Array.FindAll(state.Request().LabelColumns, table.Has);
        int[] complete = KeptRows.Find(table, formula, factors, weighting, notes, labels);
        int[] rows = KeptRows.WithPositiveWeight(table, complete, weighting, notes);
        Coded<double> response = Predictor.ResponseOf(view.Model, table, rows);
        Predictions fitted = view.Predict(table, rows, CurveLevel.Own, crossing: Crossing.Keep);
        var weights = new double[table.RowCount];
        Array.Fill(weights, 1);
        foreach (Coded<double> column in weighting.Select(name => table.Column(name).Numbers()))
            Array.ForEach(rows, row => weights[row] *= column[row]);
        return new(view, table, rows, [.. notes, .. fitted.CodedNotes.Where(note => note.Code != Note.Crossed)])
        {
            Response = response,
            Weights = weights,
            Fitted = ValuesOf(fitted),
            ExactFit =
                ResidualSummary.ExactFit * Algebra.Norms.Scale(Array.ConvertAll(rows, row => response[row]), null),
        };
    }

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

    /// <summary>Whether these are the rows that were fitted, as far as their number and check loss can tell.</summary>
    public bool IsFittedData()
    {
        FitState fit = Model.State.Fits[Middle];
        IReadOnlyList<double> fitted = Fitted[Middle];
        double loss = 0, total = 0;
        foreach (int row in Rows)
        {
            double residual = Response[row] - fitted[row];
            loss += Weights[row] * residual * ((fit.Tau ?? 0.5) - (residual < 0 ? 1 : 0));
            total += Weights[row];
        }

        return Rows.Length == Model.State.Rows
            && Math.Abs((loss / total) - fit.CheckLoss) <= (1e-6 * fit.CheckLoss) + ExactFit;
    }

    /// <summary>What the rows' random effects add to the middle fit.</summary>
    public Func<int, double> ClusterEffects()
    {
        IReadOnlyList<double> own = Fitted[Middle];
        IReadOnlyList<double> typical =
            View.Predict(Table, Rows, CurveLevel.Typical, crossing: Crossing.Keep).Fits[Middle].Values;
        return row => own[row] - typical[row];
    }

    private static IReadOnlyList<double>[] ValuesOf(Predictions predictions) =>
        [.. predictions.Fits.Select(fit => fit.Values)];
}
