using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Simulation;

namespace Aqmm.Tests.Inference.Bootstrap;

/// <summary>Six scores for each pupil, with four pupils in a school, and twelve raters who cross both.</summary>
internal sealed class Pupils
{
    public const string Formula = "y ~ x + (1 | id)";
    public const int Size = 6;

    private readonly Dictionary<string, double[]> _columns = [];

    public Pupils(int count = 60, double schoolSpread = 0, double raterSpread = 0)
    {
        var random = new SeededRandom(7);
        double[] effects = [.. Enumerable.Range(0, (2 * count) + 12).Select(_ => random.Normal())];
        Rows = count * Size;
        With("id", row => row / Size).With("school", row => row / Size / 4).With("rater", _ => random.Next(12))
            .With("x", _ => random.Normal());
        With("y", row => this["x"][row] + effects[row / Size] + (schoolSpread * effects[count + (row / Size / 4)])
            + (raterSpread * effects[(2 * count) + (int)this["rater"][row]]) + random.Normal());
    }

    public int Rows { get; }

    public Table Table => Take(Enumerable.Range(0, Rows));

    public double[] this[string name] => _columns[name];

    public Pupils With(string name, Func<int, double> value)
    {
        _columns[name] = [.. Enumerable.Range(0, Rows).Select(value)];
        return this;
    }

    public Table Take(IEnumerable<int> rows) =>
        Table.FromColumns([.. _columns.Select(column => (column.Key, (Array)Partition.Take(column.Value, [.. rows])))]);

    public QuantileModel Fit(string formula = Formula, FitOptions? options = null) =>
        QuantileModel.Fit(formula, Table, options);

    public ModelDesign Design(string formula, FitOptions? options = null)
    {
        using var workers = new Workers(1);
        var data =
            FitData.Read(Aqmm.Formulas.Formula.Parse(formula), Table, options?.DataRequest ?? new(), null, workers, []);
        return ModelDesign.Build(data, CovarianceStructure.General, workers, []);
    }

    /// <summary>Writes data.csv and its model.aqmm.</summary>
    public Pupils Save(ScratchFolder folder)
    {
        File.WriteAllLines(folder["data.csv"], Enumerable.Range(0, Rows)
            .Select(row => string.Join(',', _columns.Values.Select(column => column[row])))
            .Prepend(string.Join(',', _columns.Keys)));
        Fit().Save(folder["model.aqmm"]);
        return this;
    }
}
