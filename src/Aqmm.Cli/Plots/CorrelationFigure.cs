using Aqmm.Cli.Output;
using Aqmm.Models;
using Aqmm.Reporting;

namespace Aqmm.Cli.Plots;

/// <summary>A model's correlations along its time, against those of the data that it was fitted to.</summary>
internal sealed class CorrelationFigure
{
    private static readonly Pen Fitted = new(0, "fitted", Pen.Centre), Observed = new(0, "in the data", 0);

    private readonly ModelState _state;
    private readonly (string Kind, string Title, IReadOnlyList<GapCorrelation> Bands)[] _panels;

    public CorrelationFigure(ModelState state)
    {
        SerialCorrelation serial = state is { Time: { } time, Serial: { } own } ? new(time, own)
            : throw new AqmmException($"The model has no correlation to draw. Refit it with --time.");
        _panels = [("errors", "Errors", serial.Errors), ("scores", "Population z-scores", serial.Scores)];
        (_state, _panels) = (state, Array.FindAll(_panels, panel => panel.Bands.Count > 0));
        if (_panels is [])
            throw new AqmmException("The data had too few pairs of rows within a cluster to draw their correlation.");
    }

    /// <summary>For the report, which has none without a time.</summary>
    public static IEnumerable<Func<Figure>> All(ModelState state) =>
        state.Serial is null ? [] : [() => new CorrelationFigure(state).Build()];

    public Figure Build()
    {
        string caption =
            $"The correlation of two rows of one {_state.Serial!.Group}, in bands of the gap between them. "
            + "The data's is one less half the mean squared difference of the pairs. The z-scores hold the clusters' "
            + "lasting differences as well as the errors, and are what histories and gains use.";
        return new(
            "Correlation in time", caption, "Correlation", Array.ConvertAll(_panels, own => Draw(own.Title, own.Bands)))
        {
            XTitle = $"Gap in {_state.Time}" + (SerialText.UnitOf(_state) is { } unit ? $" ({unit})" : ""),
        };
    }

    public CsvOutput Tabulate()
    {
        (string Kind, GapCorrelation Band)[] rows =
            [.. _panels.SelectMany(own => own.Bands.Select(band => (own.Kind, band)))];
        return new CsvOutput(rows.Length).Add("kind", row => rows[row].Kind).Add("gap", row => rows[row].Band.Gap)
            .Add("pairs", row => rows[row].Band.Pairs).Add("observed", row => rows[row].Band.Observed)
            .Add("fitted", row => rows[row].Band.Fitted);
    }

    private static Panel Draw(string title, IReadOnlyList<GapCorrelation> bands)
    {
        double[] gaps = [.. bands.Select(band => band.Gap)];
        Trace[] traces =
        [
            new(Fitted, gaps, [.. bands.Select(band => band.Fitted)]) { Markers = gaps.Length == 1 },
            new(Observed, gaps, [.. bands.Select(band => band.Observed)]) { Markers = true },
        ];
        return new(title, new(), traces) { Guides = [0] };
    }
}
