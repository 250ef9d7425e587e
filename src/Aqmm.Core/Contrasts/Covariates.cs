using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Contrasts;

/// <summary>The data columns right of a model's tilde, but for those that only group.</summary>
/// <param name="All">Smooths' arguments come first, since they are what a reader most wants on an axis.</param>
/// <param name="Shared">Those that the level-0 curve depends on.</param>
internal sealed record Covariates(Covariate[] All, Covariate[] Shared)
{
    /// <summary>The mean and range of each numeric covariate over some rows, with a weight for each or none.</summary>
    public static Dictionary<string, CovariateState> Summarise(
        ModelColumns columns, Table table, int[] rows, double[]? weights) =>
        NamesOf(Used(columns))
            .Where(name => LevelsOf(columns, name) is null)
            .ToDictionary(
                name => name, name => CovariateState.Summarise(
                    columns.Formula.Column(table, name).Numbers(), rows, weights, table.Communicator));

    /// <summary>As the model remembers them.</summary>
    public static Covariates Of(FittedModel model) =>
        Of(model, name => model.State.Covariates?.GetValueOrDefault(name));

    /// <summary>As they are in these rows. The means stay the model's, so that data does not move a curve.</summary>
    public static Covariates Of(FittedModel model, Table table, int[] rows, double[] weights)
    {
        Dictionary<string, CovariateState> own = Summarise(model.Columns, table, rows, weights);
        return Of(
            model,
            name => own.GetValueOrDefault(name) is { } summary
                ? summary with { Mean = (model.State.Covariates?.GetValueOrDefault(name) ?? summary).Mean }
                : null,
            table);
    }

    /// <summary>A setting as the user means it, where a covariate's name holds an equals sign.</summary>
    public Setting Read(Setting setting) => setting.Among(Array.ConvertAll(All, covariate => covariate.Name));

    /// <summary>The covariate that a user means.</summary>
    public Covariate Find(string name)
    {
        string[] names = Array.ConvertAll(All, covariate => covariate.Name);
        return Names.Matches(names, name.Trim().Trim('`')) is [int only] ? All[only]
            : throw new AqmmException($"The model has no covariate {Names.Quote(name)}. "
                + (All.Length == 0 ? "It has none at all." : $"Name one of its columns: {Listing.Of(names)}."));
    }

    private static Covariates Of(FittedModel model, Func<string, CovariateState?> summary, Table? table = null)
    {
        Covariate[] all = [.. NamesOf(Used(model.Columns))
            .Select(name => new Covariate(
                name, model.State.Units.GetValueOrDefault(name), LevelsOf(model.Columns, name), summary(name),
                model.Columns.Formula.Source.Scope.CodebookOf(name)))
            .Select(own => table is null ? own : own.Bind(model.Columns.Formula.Column(table, own.Name)))];
        string[] shared = NamesOf(ModelColumns.SharedVariables(model.Columns.Formula));
        return new(all, Array.FindAll(all, covariate => shared.Contains(covariate.Name)));
    }

    private static IEnumerable<Variable> Used(ModelColumns columns) => columns.Formula.Smooths
        .SelectMany(smooth => smooth.Arguments)
        .Concat(ModelColumns.SharedVariables(columns.Formula))
        .Concat(ModelColumns.EffectVariables(columns.Formula));

    private static string[] NamesOf(IEnumerable<Variable> variables) =>
        [.. variables.SelectMany(variable => variable.Columns).Distinct()];

    private static string[]? LevelsOf(ModelColumns columns, string name) => Used(columns)
        .Where(variable => variable.HasOwnLabels && variable.Columns[0] == name)
        .Select(variable => columns.Levels.GetValueOrDefault(variable.Name))
        .FirstOrDefault(levels => levels is not null) ?? columns.InputLevels?.GetValueOrDefault(name);
}
