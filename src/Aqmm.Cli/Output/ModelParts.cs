using Aqmm.Algebra;
using Aqmm.Contrasts;
using Aqmm.Estimation;
using Aqmm.Models;
using Aqmm.Reporting;

namespace Aqmm.Cli.Output;

/// <summary>The tables of aqmm extract, for some of a model's fits.</summary>
internal sealed class ModelParts(FittedModel model, int[] fits)
{
    private const string Offset = "(offset)";
    private const int MostCovariances = 10_000;

    public CsvOutput Coefficients(double level)
    {
        Contraster.RequireConfidence(level);
        int count = model.Columns.FixedNames.Length;
        double[] critical = Array.ConvertAll(fits, fit => model.State.Fits[fit].Uncertainty is { } errors
            ? Distributions.StudentQuantile((1 + level) / 2, errors.DegreesOfFreedom)
            : double.NaN);
        Coefficient At(int row) => model.Fits[fits[row / count]].Coefficients[row % count];
        double End(int row, int side) =>
            At(row).Estimate + (side * critical[row / count] * At(row).StdError) ?? double.NaN;
        return Labelled(model.Columns.FixedNames)
            .Add("stdError", row => At(row).StdError ?? double.NaN)
            .Add("statistic", row => At(row).Estimate / At(row).StdError ?? double.NaN)
            .Add("lower", row => End(row, -1))
            .Add("upper", row => End(row, 1))
            .Add("pValue", row => At(row).PValue ?? double.NaN);
    }

    public CsvOutput Covariance() => WithCovariance(model.Columns.FixedNames, withBias: false);

    public CsvOutput Basis() => WithCovariance(BasisNames(), withBias: true);

    public CsvOutput Design(Table table)
    {
        Matrix design = DesignRows.Evaluate(model, table);
        var csv = new CsvOutput(table.RowCount);
        foreach ((int column, string name) in BasisNames().Index())
            csv.Add(name, row => design[row, column]);
        return csv;
    }

    /// <summary>What the level-0 curve depends on, with the smooths' covariates first.</summary>
    public CsvOutput Covariates()
    {
        HashSet<string> curved = [.. model.Columns.Formula.TermsWithBases
            .SelectMany(term => term.Arguments)
            .SelectMany(variable => variable.Columns)];
        Covariate[] shared = [.. Contrasts.Covariates.Of(model).Shared.OrderBy(own => !curved.Contains(own.Name))];
        return new CsvOutput(shared.Length)
            .Add("column", row => shared[row].Name)
            .Add("kind", row => shared[row].Levels is null ? "number" : "factor");
    }

    public CsvOutput Fitted(ObservedData observed)
    {
        int[] rows = observed.Rows;
        CsvOutput csv = new CsvOutput(rows.Length)
            .Add("row", i => rows[i] + 1.0)
            .Add("response", i => observed.Response[rows[i]]);
        foreach (int fit in fits)
            csv.Add(model.Fits[fit].ColumnName, i => observed.Fitted[fit][rows[i]]);
        foreach (int fit in fits)
        {
            string name = $"{model.Fits[fit].ColumnName}_residual";
            csv.Add(name, i => observed.Response[rows[i]] - observed.Fitted[fit][rows[i]]);
        }

        return csv;
    }

    /// <summary>The fixed effects, then the smooths' penalised columns, then the sum of any offsets.</summary>
    private string[] BasisNames()
    {
        var names = new string[model.Columns.Width];
        model.Columns.FixedNames.CopyTo(names, 0);
        foreach (Design.Curve curve in model.Columns.Curves)
        {
            for (int i = 0; i < curve.PenalisedCount; i++)
                names[curve.PenalisedStart + i] = $"{curve.Label}.{i + 1}";
        }

        return model.Columns.Formula.Offsets.Length > 0 ? [.. names, Offset] : names;
    }

    private bool IsAliased(int column) => Array.IndexOf(model.State.Aliased, column) >= 0;

    /// <summary>A row for each fit and each of the leading columns, which have these names.</summary>
    private CsvOutput Labelled(string[] names) => new CsvOutput(fits.Length * names.Length)
        .Add("tau", row => model.Fits[fits[row / names.Length]].Tau ?? double.NaN)
        .Add("term", row => names[row % names.Length])
        .Add("estimate", row => row % names.Length is var column && column == model.Columns.Width ? 1
            : IsAliased(column) ? double.NaN
            : model.State.Fits[fits[row / names.Length]].Coefficients[column]);

    private CsvOutput WithCovariance(string[] names, bool withBias)
    {
        if (fits.Length * names.Length > MostCovariances)
        {
            throw new AqmmException($"That is the covariance of over {Listing.Count(MostCovariances, "coefficient")}. "
                + $"Choose some of the quantiles with --tau.");
        }

        int count = names.Length, estimated = Math.Min(count, model.Columns.Width);
        var errors = new JointErrors(model, [.. Enumerable.Range(0, estimated)], withBias);
        CsvOutput csv = Labelled(names);
        foreach (int second in fits)
        {
            Matrix?[] blocks =
                Array.ConvertAll(fits, first => IsKnown(first, second) ? errors.Block(first, second) : null);
            foreach ((int j, string name) in names.Index())
            {
                csv.Add($"{model.Fits[second].ColumnName}:{name}", row =>
                    row % count is var i && (i == estimated || j == estimated) ? 0
                    : IsAliased(i) || IsAliased(j) ? double.NaN
                    : blocks[row / count]?[i, j] ?? double.NaN);
            }
        }

        return csv;
    }

    private bool IsKnown(int first, int second) => first == second
        ? model.State.Fits[first].Uncertainty is not null
        : model.State.Joint is { } joint && joint.Fits.Contains(first) && joint.Fits.Contains(second);
}
