using Aqmm.Estimation;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Contrasts;

/// <summary>Tabulates the population's quantiles over a grid of covariates.</summary>
internal sealed class Charter(FittedModel model, ChartOptions options, CancellationToken cancellationToken)
{
    private readonly List<Note> _notes = [];

    public ChartTable Run()
    {
        if (options.Gain is not null)
            Gains.Require(model, options);
        if (options.Lms)
            RequirePositive();
        Covariates covariates = Covariates.Of(model);
        Grid at = Grid.Of(covariates, options.At), grid = at.Holding(covariates.All, _notes);
        at.NoteExtrapolation(_notes);
        Table table = grid.ToTable();
        Predictions predicted = options.Gain is null ? Predict(table, options.Quantiles, options.Interval)
            : new(Gains.Of(model, options, grid, _notes, cancellationToken), null, []);
        _notes.AddRange(predicted.CodedNotes);
        string[][] labels = [.. Enumerable.Range(0, at.Count)
            .Select(row => at.Axes.Zip(at.Point(row), (axis, value) => axis.Covariate.Label(value)).ToArray())];
        Lms[]? summaries = options.Lms ? Summarise(table, at) : null;
        return new([.. at.Axes.Select(axis => axis.Covariate.Name)], labels, predicted.Fits)
        {
            Lms = summaries?.AsReadOnly(),
            CodedNotes = [.. _notes.Distinct()],
        };
    }

    private Predictions Predict(Table table, IReadOnlyList<double>? taus, double? interval) => Predictor.Predict(
        model,
        table,
        null,
        new() { Population = true, Quantiles = taus, Interval = interval, BackTransform = options.BackTransform },
        cancellationToken);

    private void RequirePositive()
    {
        if (PopulationDistribution.Obstacle(model) is { } obstacle)
            throw new AqmmException($"L, M and S summarise a whole distribution. {obstacle}");
        Formulas.Variable response = model.Columns.Formula.Response;
        ValueRange? column = model.State.Response?.Column;
        bool inverts = options.BackTransform && column is not null;
        if ((inverts ? column : model.State.Response?.Values) is not { Minimum: <= 0 and var least })
            return;
        Message advice = $"Leave out --lms: the centiles, and the z-scores of --centile, work for any response.";
        if (column?.Minimum > 0)
            advice = $"Add --back-transform for those of {response.Columns[0]}.";
        throw new AqmmException($"L, M and S need a positive response, since they raise it to a power, but "
            + $"{(inverts ? response.Columns[0] : response.Name)} goes down to {Listing.Number(least)}. {advice}");
    }

    private Lms[] Summarise(Table table, Grid at)
    {
        double[] taus = Array.ConvertAll(Lms.Scores, Distributions.NormalCdf);
        PredictedQuantile[] curves = [.. Predict(table, taus, null).Fits.OrderBy(curve => curve.Tau)];
        Lms[] rows = [.. Enumerable.Range(0, table.RowCount).Select(row =>
        {
            cancellationToken.ThrowIfCancellationRequested();
            return Lms.Of(Array.ConvertAll(curves, curve => curve.Values[row]));
        })];
        int[] known = [.. Enumerable.Range(0, rows.Length).Where(row => !double.IsNaN(rows[row].Miss))];
        if (known.Length < rows.Length)
        {
            _notes.Add("lms-undefined", $"L, M and S are empty in {Listing.Count(rows.Length - known.Length, "row")}, "
                + $"where the 3rd centile is not positive or equals the 97th. A model of the logarithm keeps every "
                + $"centile positive.");
        }

        if (known.Length > 0 && known.MaxBy(row => rows[row].Miss) is var worst)
        {
            Message? where =
                Message.If(rows.Length > 1, $", with the largest gap at {at.Split().ElementAt(worst).Label}");
            _notes.Add("lms-miss", $"From the 3rd centile to the 97th, z-scores from L, M and S are within "
                + $"{Listing.Number(Math.Ceiling(1000 * rows[worst].Miss) / 1000)} of the model's{where}. Further "
                + $"out the gap can be much larger.");
        }

        return rows;
    }
}
