using System.Globalization;
using System.Text.Json.Nodes;
using Aqmm.Bench.Study;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Models;

/// <summary>Models that a release saved, with what that release made of them. Never write these files again.</summary>
public class ReleasedFormatTests
{
    [Theory]
    [InlineData("format-1")]
    [InlineData("format-2/bounded")]
    [InlineData("format-2/survey")]
    [InlineData("format-2/subject-curves")]
    [InlineData("format-2/paper")]
    [InlineData("format-3/timed")]
    [InlineData("format-3/shaped")]
    public void A_model_gives_every_result_that_it_gave(string model) => AssertHolds(
        JsonNode.Parse(File.ReadAllText(Reference($"{model}.json"))),
        JsonNode.Parse(ToolRun.Passing("summary", Reference($"{model}.model"), "--json").Output));

    // Between them these read the centre, the posteriors, the joint covariance, the bounds and every kind of basis.
    [Theory]
    [InlineData("bounded", "next", "predict rows.csv --calibration predictive --interval 0.95 --centile")]
    [InlineData("bounded", "population", "predict rows.csv --level population --interval 0.95")]
    [InlineData("bounded", "history", "predict rows.csv --history history.csv --back-transform")]
    [InlineData("bounded", "contrast", "contrast --vary arm --between 0.5,0.9")]
    [InlineData("survey", "rows", "predict rows.csv --interval 0.95")]
    [InlineData("subject-curves", "rows", "predict rows.csv")]
    [InlineData("paper", "rows", "predict rows.csv")]
    public void Format_2_answers_as_it_did(string model, string question, string command) =>
        AssertAnswers("format-2", model, question, command);

    // These read the shape, a smooth's own scale, the population, the copula, a column of limits and a set of models.
    [Theory]
    [InlineData("timed", "history", "predict rows.csv --history rows.csv --centile")]
    [InlineData("timed", "gains", "chart --at arm=b --at age=1,6 --gain 1")]
    [InlineData("timed", "contrast", "contrast --level population --vary arm --at age=4")]
    [InlineData("shaped", "population", "predict rows.csv --level population --tau 0.03,0.5 --interval 0.95 --centile")]
    [InlineData("shaped", "typical", "predict rows.csv --level 0 --interval 0.95")]
    [InlineData("each", "population", "predict rows.csv --level population --centile")]
    public void Format_3_answers_as_it_did(string model, string question, string command) =>
        AssertAnswers("format-3", model, question, command);

    [Theory]
    [InlineData("format-1", 1)]
    [InlineData("format-2/bounded", 2)]
    public void Saved_again_a_model_keeps_its_results_and_tells_its_first_format(string name, int format)
    {
        using var folder = new ScratchFolder();
        QuantileModel first = QuantileModel.Load(Reference($"{name}.model"));
        first.Save(folder["m"]);
        QuantileModel again = QuantileModel.Load(folder["m"]);
        Assert.StartsWith("{\"format\":3,", File.ReadAllText(folder["m"]));
        Assert.DoesNotContain("tuning", File.ReadAllText(folder["m"]));
        Assert.Equal((format, format), (first.State.EarlierFormat, again.State.EarlierFormat));
        Assert.Equal(first.ToJson(), again.ToJson());
        Assert.Null(KnownModels.Growth.State.EarlierFormat);
    }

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

    private static void AssertAnswers(string format, string model, string question, string command)
    {
        string[] words = [.. command.Split(' ')
            .Select(word => Path.GetExtension(word) == ".csv" ? Reference($"{format}/{word}") : word)];
        string answer = ToolRun.Passing([words[0], Reference($"{format}/{model}.model"), .. words[1..]]).Output;
        AssertHolds(Rows(File.ReadAllText(Reference($"{format}/{model}-{question}.csv"))), Rows(answer));
    }

    private static string Reference(string name) => Path.Combine(TestEnvironment.Root, "tests", "reference", name);

    private static JsonArray Rows(string csv)
    {
        static JsonNode Cell(string text) =>
            double.TryParse(text, CultureInfo.InvariantCulture, out double number) ? number : text;
        string[][] lines = [.. csv.TrimEnd().ReplaceLineEndings("\n").Split('\n').Select(line => line.Split(','))];
        return [.. lines[1..].Select(cells => new JsonObject(
            lines[0].Zip(cells, (name, cell) => KeyValuePair.Create<string, JsonNode?>(name, Cell(cell)))))];
    }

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
