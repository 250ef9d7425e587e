using System.Text.Json;
using Aqmm.Data;
using Aqmm.Models;

namespace Aqmm.Reporting;

/// <summary>A model's serial correlation, in the summary and in the JSON.</summary>
internal static class SerialText
{
    // Below this, a half-life would only be the prior's.
    private const double LeastCorrelation = 0.05;

    /// <summary>What the time's gaps are counted in, if it is not a plain number.</summary>
    public static string? UnitOf(ModelState state) => state.Units.GetValueOrDefault(state.Time!) switch
    {
        ColumnUnit.Date => "days",
        ColumnUnit.TimeOfDay => "hours",
        _ => null,
    };

    /// <summary>The summary's lines, or none without a time.</summary>
    public static IEnumerable<SummaryRow> Facts(ModelState state)
    {
        if (state is not { Time: { } time, Serial: { } serial })
            yield break;
        string Gap(double gap) => Figures.Format(gap, gap >= 100 ? "F0" : "G3")
            + (UnitOf(state) is { } unit ? $" {unit}" : "");

        double gap = serial.TypicalGap;
        double[] near = [.. (serial.ByGroup?.Copulas ?? [serial.Copula])
            .SelectMany(copula => copula.Knots[..^1].Select(start => copula.Between(start, start + gap)))];
        string scores =
            string.Join(" to ", new[] { near.Min(), near.Max() }.Select(own => Figures.Fixed(own, 2)).Distinct())
            + (serial.ByGroup is { } groups ? $", depending on {groups.Variable}" : "");
        yield return new(
            "Time", [$"{time}, within {serial.Group}; at a gap of {Gap(gap)}, z-scores correlate by {scores}"]);
        if (serial.Errors is { } errors)
        {
            string life = errors.At(0) < LeastCorrelation ? "" : $", with a half-life of {Gap(errors.HalfLife())}";
            yield return new("Serial", [$"errors correlate by {Figures.Fixed(errors.At(gap), 2)} at that gap{life}"]);
        }
    }

    /// <summary>The property "serial", or nothing without a time.</summary>
    public static void Write(Utf8JsonWriter json, ModelState state)
    {
        if (state is not { Time: { } time, Serial: { } own })
            return;
        var serial = new SerialCorrelation(time, own);
        json.WriteStartObject("serial");
        json.WriteString("time", serial.Time);
        json.WriteString("unit", UnitOf(state));
        json.WriteString("group", serial.Group);
        json.WriteString("variesWith", serial.VariesWith);
        ResultJson.Number(json, "typicalGap", serial.TypicalGap);
        ResultJson.Number(json, "errorCorrelation", serial.ErrorCorrelation);
        ResultJson.Number(json, "halfLife", serial.HalfLife);
        ResultJson.Number(json, "nugget", serial.Nugget);
        ResultJson.Objects(json, "errors", serial.Errors, Band);
        ResultJson.Objects(json, "scores", serial.Scores, Band);
        json.WriteEndObject();
    }

    private static void Band(Utf8JsonWriter json, GapCorrelation band)
    {
        ResultJson.Number(json, "gap", band.Gap);
        ResultJson.Number(json, "pairs", band.Pairs);
        ResultJson.Number(json, "observed", band.Observed);
        ResultJson.Number(json, "fitted", band.Fitted);
    }
}
