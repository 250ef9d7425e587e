using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Serial;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>
/// For a model with a time, the distribution of each row's population z-score given its cluster's earlier rows in a
/// history. Both tables are taken once through in order of time.
/// </summary>
/// <param name="OfRows">For each row of the table. Null where the history has no earlier row.</param>
internal sealed record Forecasts(NormalMixture?[] OfRows)
{
    // Few fitted rows lie further out, so the distance between two z-scores there is the model's guess.
    private const double KnownScore = 3;

    /// <param name="model">It has a time.</param>
    /// <param name="data">The rows to predict.</param>
    /// <param name="history">The whole of it, on every rank.</param>
    /// <param name="comm">The ranks that predict the other rows.</param>
    /// <param name="workers">Threads.</param>
    /// <param name="notes">Receives what was left out or doubted.</param>
    public static Forecasts Of(
        FittedModel model, NewRows data, Table history, Communicator comm, Workers workers, List<Note> notes)
    {
        var judged = TimedRows.Of(model, data.Frame.Table, data.Rows);
        (TimedRows past, ObservedScores scores) = History.Reading(notes, own => Read(model, history, workers, own));
        Dictionary<string, int> seriesOf = past.Keys.Index().ToDictionary(key => key.Item, key => key.Index);
        var forecasts = new Forecasts(new NormalMixture?[data.Frame.Table.RowCount]);
        bool[] errors = new bool[past.Rows.Length], extreme = new bool[judged.Rows.Length];
        Func<int, Copula> copulaOf = model.State.Serial!.Copulas(model.Columns.Formula, data.Frame);
        workers.For(judged.Keys.Length, series =>
        {
            if (!seriesOf.TryGetValue(judged.Keys[series], out int own))
                return;
            var forecaster = new Forecaster(copulaOf(judged.Rows[judged.Starts[series]]));
            forecaster.Restart();
            (int first, int next, int end) = (past.Starts[own], past.Starts[own], past.Starts[own + 1]);
            for (int at = judged.Starts[series]; at < judged.Starts[series + 1]; at++)
            {
                for (; next < end && past.Times[next] < judged.Times[at]; next++)
                    forecaster.Add(past.Times[next], scores.Scores[next], scores.Censoring[next]);
                if (next == first)
                    continue;
                NormalMixture.Part[] parts = Array.ConvertAll(forecaster.At(judged.Times[at]), part =>
                    new NormalMixture.Part(part.Weight, part.Mean, part.Deviation));
                (forecasts.OfRows[judged.Rows[at]], extreme[at]) = (new(parts), Math.Abs(parts[0].Mean) > KnownScore);
            }

            foreach (int place in forecaster.Errors)
                errors[first + place] = true;
        });
        (string time, string group) = (Names.Quote(model.State.Time!), model.State.Serial!.Group);
        if (comm.Count(data.Rows.Length - judged.Rows.Length) is > 0 and long unplaced)
        {
            notes.Add("history-unplaced", $"Gave the population's quantiles to {Listing.Count(unplaced, "row")} where "
                + $"{time} or {group} is missing.");
        }

        if (comm.Count(judged.Rows.Count(row => forecasts.OfRows[row] is null)) is > 0 and long firsts)
        {
            notes.Add(
                "history-empty", $"Gave the population's quantiles to {Listing.Count(firsts, "row")} for which the "
                + $"history has no row of the same {group} at an earlier {time}.");
        }

        if (comm.Gather([.. past.Rows.Where((_, at) => errors[at])]).Distinct().Order().ToArray() is [int row, ..] all)
        {
            notes.Add(History.Note(new(
                "history-errors", $"Gave little weight to {Listing.Count(all.Length, "value")} that may be mistyped, "
                + $"first on {history.Place(row)}.")));
        }

        if (comm.Count(extreme.Count(own => own)) is > 0 and long far)
        {
            notes.Add("history-extreme", $"The history puts {Listing.Count(far, "row")} beyond {KnownScore} SD of the "
                + $"population, where few people were fitted. The forecast's range may then be far too wide, so an "
                + $"ordinary z-score is no reassurance. Judge the change itself against chart --gain.");
        }

        return forecasts;
    }

    /// <summary>The population's distribution at these rows of the table, given their histories.</summary>
    public PopulationRows Condition(PopulationRows population, int[] rows) =>
        new ConditionalRows(population, Partition.Take(OfRows, rows));

    private static (TimedRows, ObservedScores) Read(FittedModel model, Table table, Workers workers, List<Note> notes)
    {
        int[] all = Partition.Sequence(table.RowCount);
        Coded<double> response = Predictor.ResponseOf(model, table, all, "A history");
        var complete = NewRows.Of(model, table, all, RowUse.Population, []);
        var past = TimedRows.Of(model, table, Array.FindAll(complete.Rows, row => !double.IsNaN(response[row])));
        if (past.Rows.Length < all.Length)
            notes.Add(
                "dropped-rows", $"Left out {Listing.Count(all.Length - past.Rows.Length, "row")} with missing values.");
        model.State.Limits().Require(model.Columns.Formula.Response, response, table, past.Rows);
        NewRows data = NewRows.Of(model, table, past.Rows, RowUse.Population, notes);
        return (past, ObservedScores.Of(model, data.Frame, response, past.Rows, workers));
    }

    private sealed class ConditionalRows(PopulationRows population, NormalMixture?[] scores) : PopulationRows
    {
        public override double Score(int row, double value) =>
            population.Score(row, value) is var z && scores[row] is { } own ? own.Score(z) : z;

        public override double Quantile(int row, double z) =>
            population.Quantile(row, scores[row]?.Quantile(Distributions.NormalCdf(z)) ?? z);

        public override double[] Loadings(int row, double z) => throw new NotSupportedException();
    }
}
