using System.Text.Json.Nodes;
using Aqmm.Cli;
using Aqmm.Resampling;
using Aqmm.Tests.Inference.Bootstrap;

namespace Aqmm.Tests.Cli.Commands;

public sealed class BootstrapCommandTests : IDisposable
{
    private readonly ScratchFolder _folder = new();
    private readonly Pupils _pupils = new();

    public BootstrapCommandTests() => _pupils.Save(_folder);

    private string[] Checkpoints => Directory.GetFiles(_folder.Root, "*.replicates");

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void The_errors_are_printed_and_saved_and_reach_the_bands()
    {
        (int status, string output, _) = Run("--kind", "blb", "--out", _folder["out.aqmm"]);
        Assert.Equal(0, status);
        Assert.Contains("by the bag of little bootstraps, with 5 subsets of 20 replicates and seed 1", output);
        Assert.Contains("sd((Intercept) | id)", output);
        QuantileModel saved = QuantileModel.Load(_folder["out.aqmm"]);
        Assert.Equal(Run("--kind", "blb", "--json").Output.TrimEnd(), saved.ToJson());
        JsonNode fit = JsonNode.Parse(saved.ToJson())!["fits"]![0]!;
        Assert.Equal(("blb", 0), ((string?)fit["bootstrap"]!["kind"], (int)fit["bootstrap"]!["failed"]!));
        Assert.Equal(saved.Fits[0].VarianceComponents[0].Upper, (double?)fit["varianceComponents"]![0]!["upper"]);

        using var bands = new StringWriter();
        string[] predict =
            ["predict", _folder["out.aqmm"], _folder.Write("new.csv", "x\n0\n"), "--level", "0", "--interval", "0.95"];
        Assert.Equal(0, App.Run(predict, new Terminal(bands, TextWriter.Null), default));
        double upper = double.Parse(bands.ToString().Split(',')[^1], System.Globalization.CultureInfo.InvariantCulture);
        Assert.Equal(saved.Fits[0].Coefficients[0].Upper!.Value, upper, 1e-9);
    }

    [Theory]
    [InlineData("whole", 8)]
    [InlineData("cut", 7)]
    [InlineData("garbled", 3)]
    public void An_interrupted_run_resumes_to_the_same_result(string state, int kept)
    {
        Interrupt(after: 8);
        string path = Assert.Single(Checkpoints);
        byte[] bytes = File.ReadAllBytes(path);
        if (state == "garbled")
            bytes[(bytes.Length / 2) - 20] ^= 1;
        File.WriteAllBytes(path, state == "cut" ? bytes[..^3] : bytes);

        (int status, string output, string error) = Run("--json", "--out", _folder["out.aqmm"]);
        Assert.Equal((0, Run("--json").Output), (status, output));
        Assert.Contains($"Resumed from {kept} finished replicates.", error);
        Assert.Empty(Checkpoints);
    }

    [Fact]
    public void Other_settings_or_another_order_of_rows_do_not_resume()
    {
        Interrupt(after: 8);
        Assert.DoesNotContain("Resumed", Run("--seed", "2", "--out", _folder["out.aqmm"]).Error);
        Interrupt(after: 8);
        string[] lines = File.ReadAllLines(_folder["data.csv"]);
        File.WriteAllLines(_folder["data.csv"], [lines[0], .. lines.Skip(1).Reverse()]);
        (int status, _, string error) = Run("--out", _folder["out.aqmm"]);
        Assert.Equal((0, ""), (status, error));
    }

    [Fact]
    public void The_output_may_replace_the_model_but_not_the_data()
    {
        Assert.Equal(ExitCode.BadInput, Run("--out", _folder["data.csv"]).Status);
        Assert.Equal(0, Run("--out", _folder["model.aqmm"]).Status);
        Assert.Single(QuantileModel.Load(_folder["model.aqmm"]).Fits[0].VarianceComponents);
    }

    [Theory]
    [InlineData("\"aliased\":0", "\"aliased\":21")]
    [InlineData("\"subsets\":1", "\"subsets\":0")]
    [InlineData("\"components\":[", "\"components\":[null,")]
    public void A_damaged_record_of_a_bootstrap_is_refused(string sound, string damaged)
    {
        Run("--out", _folder["out.aqmm"]);
        string path = _folder.Write(
            "bad.aqmm", File.ReadAllText(_folder["out.aqmm"]).Replace(sound, damaged, StringComparison.Ordinal));
        Assert.Contains("damaged", Assert.Throws<AqmmException>(() => QuantileModel.Load(path)).Message);
    }

    private (int Status, string Output, string Error) Run(params string[] options)
    {
        using StringWriter output = new(), error = new();
        int status =
            App.Run(["bootstrap", _folder["model.aqmm"], _folder["data.csv"], "--replicates", "20", .. options],
                new Terminal(output, error), default);
        return (status, output.ToString(), error.ToString());
    }

    private void Interrupt(int after)
    {
        using var stop = new CancellationTokenSource();
        using var checkpoint = new Checkpoint(_folder["out.aqmm"]);
        var bootstrapper =
            new Bootstrapper(QuantileModel.Load(_folder["model.aqmm"]).Fitted, new() { Replicates = 20, Threads = 1 })
            {
                Checkpoint = checkpoint,
                Progress = new Stopper(after, stop),
            };
        Assert.ThrowsAny<OperationCanceledException>(() => bootstrapper.Run(_pupils.Table, stop.Token));
    }

    private sealed class Stopper(int after, CancellationTokenSource stop) : IProgress<WorkProgress>
    {
        public void Report(WorkProgress value)
        {
            if (value.Completed == after)
                stop.Cancel();
        }
    }
}
