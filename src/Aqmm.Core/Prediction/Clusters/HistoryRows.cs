using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>A row of a history.</summary>
/// <param name="Residual">Its response less the location-scale model, whose new clusters' effects are zero.</param>
/// <param name="LogSpread">The location-scale model's, likewise.</param>
/// <param name="Censoring">Whether it is at a bound.</param>
/// <param name="Places">The places of its new clusters' effects in their block.</param>
/// <param name="Z">Its column for each of those.</param>
internal sealed record Observation(double Residual, double LogSpread, Censoring Censoring, int[] Places, double[] Z)
{
    public ErrorShape Shape { get; init; }
}

/// <summary>The usable rows of a history, matched to a model.</summary>
/// <param name="Keys">For each random-effect term, the model's levels and then the new ones.</param>
/// <param name="Factors">The grouping factors.</param>
/// <param name="Data">The rows, whose clusters are places in the keys.</param>
/// <param name="Chunks">The location-scale model at those rows.</param>
/// <param name="Response">For all rows of the table.</param>
/// <param name="Bounds">The response's.</param>
internal sealed record HistoryRows(
    string[][] Keys,
    ClusterFactor[] Factors,
    NewRows Data,
    LocationScaleChunk[] Chunks,
    Coded<double> Response,
    RowLimits Bounds)
{
    public int Count => Data.Rows.Length;

    /// <summary>The number of new levels of each factor.</summary>
    public int[] NewLevels => field ??= Array.ConvertAll(Factors, own => Keys[own.Terms[0]].Length - own.Levels);

    public static HistoryRows Read(FittedModel model, LocationScaleModel centre, Table table, List<Note> notes)
    {
        Formula formula = model.Columns.Formula;
        int[] all = Partition.Sequence(table.RowCount);
        Coded<double> response = Predictor.ResponseOf(model, table, all, "A history");
        int[] complete = NewRows.Of(model, table, all, RowUse.Population, []).Rows;
        Grouping[] groupings = Array.ConvertAll(formula.Random, term => Grouping.Read(table, term, all));
        int[] rows = Array.FindAll(
            complete, row => !double.IsNaN(response[row]) && groupings.All(own => own.Rows.PartOf[row] >= 0));
        if (rows.Length < all.Length)
            notes.Add("dropped-rows", $"Left out {Listing.Count(all.Length - rows.Length, "row")} with missing "
                + $"values.");
        if (model.State.Weights is { } weights && table.Has(weights))
            notes.Add("weights-ignored", $"Each row counts once, whatever its {weights}.");
        RowLimits bounds = model.State.Limits().Require(formula.Response, response, table, rows);
        string[][] keys = [.. groupings.Select((grouping, term) =>
            LevelIndex.Union(model.State.Groups[term], rows.Select(row => grouping.Keys[grouping.Rows.PartOf[row]])))];
        var data = NewRows.Of(model, table, rows, RowUse.OwnOrPopulation, notes, keys);
        LocationScaleChunk[] chunks = [.. rows.Chunk(Predictor.ChunkRows).Select((own, chunk) =>
        {
            using var shared = new ColumnChunk(model.Columns, data.Frame, own, model.Columns.Groups);
            return LocationScaleChunk.Of(centre, data, chunk * Predictor.ChunkRows, shared);
        })];
        var history = new HistoryRows(keys, centre.Factors, data, chunks, response, bounds);
        history.RequireNew(formula);
        return history;
    }

    /// <summary>A row's levels that the model does not know, each counted from the first new one.</summary>
    public IEnumerable<(int Factor, int Level)> NewAt(int row) => Factors
        .Select((factor, index) => (Factor: index, Level: Data.Clusters[factor.Terms[0]]![row] - factor.Levels))
        .Where(own => own.Level >= 0);

    public Observation Observation(int row, (int Block, int Start)[][] places)
    {
        (LocationScaleChunk chunk, int i) = (Chunks[row / Predictor.ChunkRows], row % Predictor.ChunkRows);
        List<int> own = [];
        List<double> z = [];
        foreach ((int factor, int level) in NewAt(row))
        {
            own.AddRange(Enumerable.Range(places[factor][level].Start, Factors[factor].Columns.Length));
            z.AddRange(chunk.Z(factor, i));
        }

        double response = Response[Data.Rows[row]];
        Censoring censoring = Bounds[Data.Rows[row]].CensoringOf(response);
        return new(response - chunk.Location[i], chunk.LogSpread[i], censoring, [.. own], [.. z])
        {
            Shape = chunk.ShapeAt(i),
        };
    }

    // The model's effects of a known cluster may hold these very rows, which would then count twice.
    private void RequireNew(Formula formula)
    {
        int[] known = [.. Enumerable.Range(0, Count).Where(row => !NewAt(row).Any())];
        if (known.Length == 0)
            return;
        string clusters = Listing.Of(Factors.Select(factor => factor.Terms[0]).Select(term =>
            $"{formula.Random[term].GroupName} "
                + Names.Quote(Keys[term][Data.Clusters[term]![known[0]]].Replace(Grouping.KeySeparator, ':'))));
        string place = Data.Frame.Table.Place(Data.Rows[known[0]]);
        throw new AqmmException($"The model already knows {clusters}, on {place}. "
            + $"A history is for clusters that it has not seen, and this one has {Listing.Count(known.Length, "row")} "
            + "of known ones. Remove those rows, or refit the model with them.");
    }
}
