using System.Text.Json;
using Aqmm.Cli.Input;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Simulation;

namespace Aqmm.Tests.Communication;

/// <summary>Visits of people within sites, to raters who cross both. The rows of a person are scattered.</summary>
internal static class Visits
{
    public const string Header = "id,site,rater,arm,age,x,w,cw,y,score";

    public static string[] Rows(int seed, int people = 90)
    {
        var random = new SeededRandom(seed);
        double[] Effects(int count) => [.. Enumerable.Range(0, count).Select(_ => random.Normal())];
        (double[] own, double[] sites, double[] raters) = (Effects(people), Effects(9), Effects(12));
        string[] rows = [.. Enumerable.Range(0, people).SelectMany(id => Enumerable.Range(0, 1 + (id % 17)).Select(_ =>
        {
            (int rater, int age, double x) = (random.Next(12), 20 + random.Next(30), random.NextDouble());
            double y = Math.Sin(5 * x) + (age / 20.0) + own[id] + sites[id % 9] + (raters[rater] / 2)
                + ((0.5 + x) * random.Normal()) + (id == 50 ? 60 : 0);
            string arm = id == people - 1 ? "late" : id % 2 == 0 ? "drug" : "control";
            string response = random.Next(40) == 0 ? "NA" : FormattableString.Invariant($"{y:F6}");
            return FormattableString.Invariant($"p{id},s{id % 9},r{rater},{arm},{age},{x:F6},{random.Next(4)},")
                + FormattableString.Invariant($"{1 + (id % 3)},{response},{Math.Clamp(y, 0, 70):F6}");
        }))];
        random.Shuffle<string>(rows);
        return rows;
    }

    public static string Save(string path, IEnumerable<string> rows)
    {
        File.WriteAllLines(path, rows.Prepend(Header));
        return path;
    }

    public static Table Read(string path, Communicator comm, CsvOptions? options = null) => comm.IsAlone
        ? DataFiles.Read([path], options ?? new(), null, CancellationToken.None)
        : DataShares.Read([path], comm, options ?? new(), null, CancellationToken.None);

    /// <summary>All that the models save must be equal, and their numbers equal to six digits.</summary>
    public static void AssertSame(QuantileModel expected, QuantileModel actual)
    {
        string[] Notes(QuantileModel model) =>
            [.. model.Notes.Where(note => !note.Contains("ranks holds", StringComparison.Ordinal))];
        JsonElement Saved(QuantileModel model) => JsonSerializer.SerializeToElement(model.State with { Notes = [] });

        Assert.Equal(Notes(expected), Notes(actual));
        AssertSame(Saved(expected), Saved(actual), "model");
    }

    private static void AssertSame(JsonElement expected, JsonElement actual, string path, double size = 0)
    {
        Assert.True(expected.ValueKind == actual.ValueKind, path);
        if (expected.ValueKind == JsonValueKind.Object)
        {
            // A small p-value magnifies the relative error of its statistic, so it is judged on the scale of one.
            foreach (JsonProperty own in expected.EnumerateObject())
                AssertSame(own.Value, actual.GetProperty(own.Name), $"{path}.{own.Name}", own.Name == "PValue" ? 1 : 0);
        }
        else if (expected.ValueKind == JsonValueKind.Array)
        {
            Assert.True(expected.GetArrayLength() == actual.GetArrayLength(), path);
            size = expected.EnumerateArray().Where(item => item.ValueKind == JsonValueKind.Number)
                .Aggregate(0.0, (most, item) => Math.Max(most, Math.Abs(item.GetDouble())));
            foreach ((JsonElement left, JsonElement right) in expected.EnumerateArray().Zip(actual.EnumerateArray()))
                AssertSame(left, right, path + "[]", size);
        }
        else
        {
            bool same = expected.ValueKind != JsonValueKind.Number
                ? expected.ToString() == actual.ToString()
                : Math.Abs(expected.GetDouble() - actual.GetDouble())
                    <= (1e-6 * Math.Max(size, Math.Abs(expected.GetDouble()))) + 1e-9;
            Assert.True(same, $"{path} is {actual}, not {expected}.");
        }
    }
}
