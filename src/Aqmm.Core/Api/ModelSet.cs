using Aqmm.Data;
using Aqmm.Each;
using Aqmm.Persistence;

namespace Aqmm;

/// <summary>
/// One formula, fitted for each of many columns. It holds their results, and reads their models from its file as they
/// are needed. Several threads may use it at once.
/// </summary>
public sealed class ModelSet
{
    private readonly EachResults _results;
    private readonly Dictionary<string, int> _places;

    private ModelSet(EachResults results)
    {
        _results = results;
        _places = results.Outcomes.Index().ToDictionary(own => own.Item.Column, own => own.Index);
        Columns = [.. results.Outcomes.Where(own => own.IsFitted()).Select(own => own.Column)];
        Failures =
            results.Outcomes.Where(own => !own.IsFitted()).ToDictionary(own => own.Column, own => own.Notes[0].Text);
    }

    /// <summary>The formula, as it was given.</summary>
    public string Formula => _results.Set.Formula;

    /// <summary>What stands for each column in the formula.</summary>
    public string Name => _results.Set.Name;

    /// <summary>The columns that were fitted, in the order of the data.</summary>
    public IReadOnlyList<string> Columns { get; }

    /// <summary>Why each other column could not be fitted.</summary>
    public IReadOnlyDictionary<string, string> Failures { get; }

    /// <summary>Whether every column was fitted, and converged.</summary>
    public bool Converged => _results.Converged;

    /// <summary>A row for each column, quantile and term.</summary>
    public IReadOnlyList<EachResult> Results =>
        field ??= [.. Enumerable.Range(0, _results.RowCount).Select(_results.Row)];

    /// <summary>The columns' notes and failures, grouped by kind. Read these before the results.</summary>
    public IReadOnlyList<string> Notes => _results.Notes.Texts();

    /// <summary>
    /// Fits the formula once for each column that matches. Each result is that of <see cref="QuantileModel.Fit"/>. A
    /// column that cannot be fitted is listed in <see cref="Failures"/>, and stops nothing.
    /// </summary>
    /// <param name="formula">Such as <c>y ~ s(age) + sex + (1 | site)</c>.</param>
    /// <param name="data">The columns.</param>
    /// <param name="each">Which columns take turns, under what name, and where their models go.</param>
    /// <param name="options">Those of every fit. Null fits the median.</param>
    /// <param name="progress">Told of each finished column, possibly from several threads.</param>
    /// <param name="cancellationToken">Stops the run.</param>
    /// <exception cref="AqmmException">The formula or an option cannot be used, or no column can be fitted.</exception>
    public static ModelSet Fit(
        string formula,
        Table data,
        EachOptions each,
        FitOptions? options = null,
        IProgress<WorkProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(formula);
        ArgumentNullException.ThrowIfNull(data);
        ArgumentNullException.ThrowIfNull(each);
        options ??= new();
        var scan = new ColumnScan(Formulas.Formula.Parse(formula), data, each, options);
        if (each.SaveTo is not null)
            EachRun.RequireFile(each.SaveTo);
        using Journal? journal = each.SaveTo is null ? null : new(each.SaveTo);
        EachResults results = new EachRun(scan, options, each.SaveTo, journal) { Progress = progress }
            .Run(cancellationToken)!;
        journal?.Remove();
        return new(results);
    }

    /// <summary>Opens a file that <see cref="EachOptions.SaveTo"/> or <c>aqmm fit --each --out</c> named.</summary>
    /// <exception cref="AqmmException">The file cannot be read, is damaged, or comes from a newer version.</exception>
    public static ModelSet Load(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        return new(EachResults.Load(path));
    }

    /// <summary>One column's own notes.</summary>
    /// <exception cref="AqmmException">The set has no such column.</exception>
    public IReadOnlyList<string> NotesOn(string column) => _results.Outcomes[PlaceOf(column)].Notes.Texts();

    /// <summary>One column's model, in which that column is called <see cref="Name"/>.</summary>
    /// <exception cref="AqmmException">The column was not fitted, or the models were not saved.</exception>
    public QuantileModel Model(string column) => _results.Models[PlaceOf(column)] is var own && own.State.IsFitted()
        ? new(ModelSetFile.Model(own))
        : throw new AqmmException($"{Names.Quote(column)} has no model. {own.State.Notes[0]}");

    /// <summary>Predicts each row of a table by every column's model.</summary>
    /// <exception cref="AqmmException">The models were not saved, or none of them can predict the rows.</exception>
    public EachPredictions Predict(
        Table data, PredictOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        return EachPredictions.Of(_results, data, options ?? new(), null, cancellationToken);
    }

    private int PlaceOf(string column) => _places.TryGetValue(column, out int place)
        ? place
        : throw new AqmmException($"There is no column {Names.Quote(column)} among {Names.List(_places.Keys)}.");
}
