using System.Text.Json.Nodes;
using Aqmm.Bench.Study;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Models;

/// <summary>A model that a release saved, with what that release made of it. Never write these files again.</summary>
public class ReleasedFormatTests
{
    [Fact]
    public void Format_1_gives_every_result_that_it_gave() => AssertHolds(
        JsonNode.Parse(File.ReadAllText(Reference("format-1.json"))),
        JsonNode.Parse(ToolRun.Passing("summary", Reference("format-1.model"), "--json").Output));

    [Fact]
    public void Format_1_predicts_as_it_did()
    {
        Table rows = Table.ReadCsv(Reference("format-1.csv"));
        Predictions predicted = QuantileModel.Load(Reference("format-1.model"))
            .Predict(rows, new PredictOptions { Calibration = Calibration.Predictive, Interval = 0.95 });
        Close.All([.. rows.Numbers("q0.25"), .. rows.Numbers("q0.9")],
            [.. predicted.Fits.SelectMany(fit => fit.Values)], 1e-9);
        Close.All([.. rows.Numbers("q0.25_upper"), .. rows.Numbers("q0.9_upper")],
            [.. predicted.Fits.SelectMany(fit => fit.Upper!)], 1e-9);
    }

    private static string Reference(string name) => Path.Combine(TestEnvironment.Root, "tests", "reference", name);

    // A later release may add names.
    private static void AssertHolds(JsonNode? expected, JsonNode? actual)
    {
        if (expected is JsonObject names)
        {
            Assert.All(names, pair =>
                AssertHolds(pair.Value, Assert.Contains(pair.Key, (IDictionary<string, JsonNode?>)actual!.AsObject())));
        }
        else if (expected is JsonArray items)
        {
            Assert.Equal(items.Count, actual!.AsArray().Count);
            Assert.All(items, (item, index) => AssertHolds(item, actual[index]));
        }
        else if (expected is JsonValue value && value.TryGetValue(out double number))
        {
            Assert.Equal(number, (double)actual!, 1e-9 * (1 + Math.Abs(number)));
        }
        else
        {
            Assert.Equal(expected?.ToString(), actual?.ToString());
        }
    }
}
