using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// A model with no time uses all of a history, so it finds the rows that would be judged by themselves.
/// </summary>
internal static class OwnHistory
{
    /// <summary>Null where no row has the clusters, covariates and response of one in the history.</summary>
    public static Note? Warning(FittedModel model, NewRows data, Table history, Communicator comm)
    {
        (Formula formula, Table table) = (model.Columns.Formula, data.Frame.Table);
        if (!formula.Random.SelectMany(term => term.Group).Append(formula.Response).SelectMany(own => own.Columns)
            .All(table.Has))
            return null;
        HashSet<string> known = [.. Describe(model, history, Partition.Sequence(history.RowCount))];
        int[] found = [.. Describe(model, table, data.Rows).Zip(data.Rows)
            .Where(row => known.Contains(row.First)).Select(row => row.Second)];
        return comm.Count(found.Length) is > 0 and long count
            ? new("row-in-own-history", $"The history holds {Listing.Count(count, "row")} of the data, with the same "
                + $"cluster, covariates and response. Each is predicted from itself, so it looks more ordinary than "
                + $"it is. Leave it out of the history, or refit with --time, which uses only earlier rows.")
            : null;
    }

    private static IEnumerable<string> Describe(FittedModel model, Table table, int[] rows)
    {
        Formula formula = model.Columns.Formula;
        Variable[] variables = [formula.Response, .. PopulationDistribution.VariablesOf(formula)];
        var frame = ModelFrame.Of(table, variables, model.State.Levels);
        Coded<string?>[] labels = [.. formula.Random.SelectMany(term => term.Group).Select(own => own.Labels(table))];
        return rows.Select(row => string.Join(Grouping.KeySeparator, labels.Select(own => own[row]).Concat(
            variables.Select(own => Convert.ToString(BitConverter.DoubleToInt64Bits(frame[own][row] + 0.0), 16)))));
    }
}
