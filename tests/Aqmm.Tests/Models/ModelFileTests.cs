using System.Buffers.Binary;
using System.Text;
using System.Text.Json.Nodes;
using Aqmm.Cli;
using Aqmm.Cli.Output;
using Aqmm.Data;
using Aqmm.Persistence;
using Aqmm.Simulation;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Models;

public sealed class ModelFileTests : IDisposable
{
    private static readonly string[] OddValues =
    [
        "null", "[]", "{}", "[null]", "[[]]", "\"\"", "\"age\"", "\"Mean\"", "true", "0", "1", "-1", "0.5", "1e-300",
        "1e308", "-1e308", "1e999",
        "2147483647", "{\"age\":[\"a\"]}", "{\"sex\":null}", "{\"id\":[\"1\"]}", "\"height ~ 1\"",
        "\"height ~ s(sex) + (1 | id)\"", "\"\\u001b\"",
    ];

    private readonly ScratchFolder _folder = new();

    /// <summary>AQMM_FUZZ sets the number of cases for a longer search.</summary>
    private static int Cases =>
        int.TryParse(Environment.GetEnvironmentVariable("AQMM_FUZZ"), out int cases) ? cases : 1500;

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void A_saved_model_gives_the_same_results_and_predictions_to_the_last_bit()
    {
        Growth.Save(_folder["m"]);
        QuantileModel loaded = QuantileModel.Load(_folder["m"]);
        PredictOptions options = new() { Interval = 0.9, Calibration = Calibration.Predictive };
        Assert.Equal(Growth.ToJson(), loaded.ToJson());
        Assert.Equal(
            Growth.Predict(GrowthData, options).Fits.SelectMany(fit => fit.Values.Concat(fit.Upper!)),
            loaded.Predict(GrowthData, options).Fits.SelectMany(fit => fit.Values.Concat(fit.Upper!)));
    }

    [Fact]
    public void Bounds_and_a_spread_are_kept_and_no_changed_digit_passes()
    {
        var sample = Sample.Of(2, clusters: 150);
        sample = sample.With("y", row => Math.Clamp(sample["y"][row], 0, 8));
        QuantileModel model = sample.Fit(
            Sample.Additive, new FitOptions { Quantiles = [0.1, 0.5, 0.9], LowerBound = 0, UpperBound = 8 });
        string text = TextOf(model);
        QuantileModel loaded = Read(Encoding.UTF8.GetBytes(text));
        Assert.NotEmpty(loaded.Spread);
        Assert.Equal((text, model.ToJson()), (TextOf(loaded), loaded.ToJson()));
        Assert.Equal(sample.Fitted(model), sample.Fitted(loaded));
        Assert.Equal((0, 8), (sample.Fitted(loaded).Min(), sample.Fitted(loaded).Max()));
        int[] digits = [.. Enumerable.Range(0, text.Length).Where(at => char.IsAsciiDigit(text[at]))];
        foreach (int[] stretch in digits[1..].Chunk(digits.Length / 100))
        {
            byte[] damaged = Encoding.ASCII.GetBytes(text);
            damaged[stretch[0]] ^= 1;
            Assert.Contains("damaged", Assert.Throws<AqmmException>(() => Read(damaged)).Message);
        }
    }

    [Theory]
    [InlineData("{\"format\":3", "{\"format\":4,\"novel\":[]", "a newer Aqmm wrote it in format 4")]
    [InlineData("{\"format\":3", "x,y", "not an Aqmm model file")]
    [InlineData("[12,3,5]", "[12,3]", "'coefficients'")]
    [InlineData("[12,3,5]", "[12,3,1e999]", "damaged")]
    [InlineData("[100,-100]", "[100]", "'effects'")]
    [InlineData("[\"p\",\"q\"]", "[\"p\",\"p\"]", "'groups'")]
    [InlineData("\"aliased\":[]", "\"aliased\":[3]", "'aliased'")]
    [InlineData("\"tau\":0.9", "\"tau\":9", "'tau'")]
    [InlineData("predictiveShift", "predictiveShaft", "damaged")]
    [InlineData("\"tau\":0.9", "\"tau\":0.8", "checksum")]
    [InlineData("y ~ x", "y ~~ x", "its formula")]
    public void A_damaged_or_newer_file_is_refused(string good, string bad, string message)
    {
        string text = TextOf(new QuantileModel(Lines));
        Assert.Contains(good, text);
        Assert.Contains(
            message, Assert.Throws<AqmmException>(() => Read(Encoding.UTF8.GetBytes(text.Replace(good, bad)))).Message);
    }

    [Fact]
    public void A_long_list_is_the_Base64_of_its_doubles_and_must_be_finite()
    {
        string text = TextOf(Growth), packed = (string)JsonNode.Parse(text)!["model"]!["fits"]![0]!
            ["randomEffects"]![0]!["effects"]!;
        byte[] bytes = Convert.FromBase64String(packed);
        Assert.Equal(
            Growth.State.Fits[0].RandomEffects[0].Effects,
            bytes.Chunk(8).Select(own => BinaryPrimitives.ReadDoubleLittleEndian(own)));
        BinaryPrimitives.WriteDoubleLittleEndian(bytes, double.NaN);
        foreach (string bad in new[] { Convert.ToBase64String(bytes), packed[4..], "*" + packed[1..] })
        {
            byte[] damaged = Encoding.UTF8.GetBytes(text.Replace(packed, bad));
            Assert.Contains("wrong at $.model", Assert.Throws<AqmmException>(() => Read(damaged)).Message);
        }
    }

    [Fact]
    public void The_checksum_is_CRC_32C_and_survives_indentation()
    {
        Assert.Equal("e3069283", ModelFile.ChecksumOf("123456789"u8));
        byte[] quoted = [.. "\"a long string, with \\\" in it\""u8];
        Assert.Equal(
            $"{~quoted.Aggregate(uint.MaxValue, System.Numerics.BitOperations.Crc32C):x8}",
            ModelFile.ChecksumOf([.. quoted, (byte)' ']));
        string text = TextOf(new QuantileModel(Lines)), indented = text.Replace(",\"", ",\r\n  \"");
        Assert.Equal(text, TextOf(Read(Encoding.UTF8.GetBytes(indented))));
    }

    [Fact]
    public void A_file_of_another_kind_is_refused_from_its_first_bytes()
    {
        using var stream = new MemoryStream(new byte[1 << 20]);
        Assert.Throws<AqmmException>(() => ModelFile.Read(stream, new Origin("m")));
        Assert.InRange(stream.Position, 1, 1024);
    }

    [Fact]
    public void Long_labels_cannot_multiply_into_gigabytes()
    {
        string[] Labels(int length) =>
            [.. Enumerable.Range(0, 30).Select(i => i + new string('x', i == 1 ? length : 0))];
        _folder.Write(
            "m", TextOf(new QuantileModel(Lines)).Replace("y ~ x + g", "y ~ x:g").Replace("\"g\":[\"a\",\"b\"]",
            $"\"g\":[\"{string.Join("\",\"", Labels(1_000_000))}\"],\"x\":[\"{string.Join("\",\"", Labels(1))}\"]"));
        long before = GC.GetAllocatedBytesForCurrentThread();
        Assert.Contains("'levels'", Assert.Throws<AqmmException>(() => QuantileModel.Load(_folder["m"])).Message);
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 10_000_000);
    }

    [Theory]
    [InlineData("height ~ sex + s(age, k=4) + (1 + age | id)")]
    [InlineData("height ~ te(age, id, k=3, sp=c(1, -1)) + s(age, id, k=5, by=I(sex == 'male' & age > pi))")]
    [InlineData("height ~ s(age, bs=mpi, k=4) + ns(id, 2) + s(age, id, bs=fs, k=3)")]
    public void A_mutated_file_is_refused_or_works(string formula)
    {
        Table rows = Csv("id,sex,age,height\n1,female,3,95\n2,male,12,150\n999,male,NA,150\n");
        string text = TextOf(QuantileModel.Fit(
            formula, Csv(string.Join('\n', File.ReadLines(GrowthFile).Take(120))), new() { Quantiles = [0.3, 0.7] }));

        // Without its checksum, so that the mutations reach the checks behind it.
        text = text[..text.LastIndexOf(",\"checksum", StringComparison.Ordinal)]
            .Replace("{\"format\":3", "{\"format\":1") + "}";
        int refused = 0;
        for (int seed = 0; seed < Cases; seed++)
        {
            var random = new SeededRandom(seed);
            try
            {
                QuantileModel model = Read(seed % 3 == 0 ? MutateBytes(text, random) : MutateTree(text, random));
                Assert.NotNull(JsonNode.Parse(model.ToJson()));
                ResultPrinter.Print(model, json: false, new Terminal(TextWriter.Null, TextWriter.Null));
                model.Predict(rows, new() { Interval = 0.9, Centile = true, Threads = 1 });
            }
            catch (AqmmException)
            {
                refused++;
            }
            catch (Exception failure)
            {
                Assert.Fail($"Seed {seed}: {failure}");
            }
        }

        Assert.InRange(refused, Cases / 2, Cases - (Cases / 20));
    }

    private static byte[] MutateBytes(string text, SeededRandom random)
    {
        byte[] bytes = Encoding.UTF8.GetBytes(text);
        int at = random.Next(bytes.Length), end = Math.Min(bytes.Length, at + random.Next(40));
        return random.Next(3) switch
        {
            0 => bytes[..at],
            1 => [.. bytes[..at], .. bytes[end..]],
            _ => [.. bytes[..at], (byte)random.Next(256), .. bytes[(at + 1)..]],
        };
    }

    // A walk from the root reaches each field about as often, however long its array is.
    private static byte[] MutateTree(string text, SeededRandom random)
    {
        JsonNode root = JsonNode.Parse(text)!, node = root["model"]!;
        JsonNode[] Children(JsonNode parent) =>
            [.. (parent as JsonArray ?? (parent as JsonObject)?.Select(pair => pair.Value) ?? []).OfType<JsonNode>()];

        if (random.Next(2) == 0)
            node = node["fits"]![0]!;
        do
            node = Children(node)[random.Next(Children(node).Length)];
        while (Children(node).Length > 0 && random.Next(4) > 0);
        switch (random.Next(6), node.Parent)
        {
            case (0, JsonArray array):
                array.Remove(node);
                break;
            case (0, JsonObject owner):
                owner.Remove(node.GetPropertyName());
                break;
            case (1, JsonArray array):
                array.Add(node.DeepClone());
                break;
            default:
                node.ReplaceWith(JsonNode.Parse(OddValues[random.Next(OddValues.Length)]));
                break;
        }

        return Encoding.UTF8.GetBytes(root.ToJsonString());
    }

    private static QuantileModel Read(byte[] bytes) => new(ModelFile.Read(new MemoryStream(bytes), new Origin("m")));

    private string TextOf(QuantileModel model)
    {
        model.Save(_folder["m"]);
        return File.ReadAllText(_folder["m"]);
    }
}
