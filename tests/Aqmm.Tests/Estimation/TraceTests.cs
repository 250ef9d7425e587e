using Aqmm.Estimation;
using Aqmm.Tests.Cli;

namespace Aqmm.Tests.Estimation;

/// <summary>The settings that travel with a fit, and its record of why each step stopped.</summary>
public sealed class TraceTests : IDisposable
{
    private static readonly Sample Data = Sample.Of(1);

    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void A_centre_stopped_at_its_round_limit_has_not_converged()
    {
        var options = new FitOptions { Quantiles = [0.1, 0.5] };
        Assert.True(Data.Fit(Sample.Additive, options).Converged);
        QuantileModel stopped =
            Data.Fit(Sample.Additive, options with { Control = FitControl.Default with { MostRounds = 2 } });
        Assert.All(stopped.Fits, fit =>
        {
            Assert.False(fit.Converged);
            Assert.Contains(new StepOutcome("location and scale", 2, StopReason.RoundLimit), fit.State.Trace!);
        });
        Assert.Contains(stopped.Notes, note => note.Contains("not converge", StringComparison.Ordinal));
        stopped.Save(_folder["m"]);
        Assert.Equal(3, ToolRun.Of("summary", _folder["m"]).Status);
    }

    // Replicates fitted by the defaults would be the same for all three models.
    [Fact]
    public void The_bootstrap_refits_a_saved_paper_model_with_its_own_settings()
    {
        QuantileFit Resampled(PaperOptions settings)
        {
            Data.Fit("y ~ z + (1 | id)", new FitOptions { Method = FitMethod.Paper, Paper = settings })
                .Save(_folder["m"]);
            return QuantileModel.Load(_folder["m"]).Bootstrap(Data.Table, new() { Replicates = 10 }).Fits[0];
        }

        QuantileFit usual = Resampled(new()), loose = Resampled(new() { Start = PaperStart.Naive, Tolerance = 0.1 });
        Assert.NotEqual(usual.Coefficients[1].StdError!.Value, loose.Coefficients[1].StdError!.Value, 1e-4);
        var refusal = Assert.Throws<AqmmException>(() => Resampled(new() { MaxIterations = 1 }));
        Assert.Contains("10 did not converge", refusal.Message);
    }

    [Theory]
    [InlineData(0, @"tau 0\.9, location and scale: settled after \d+ rounds", "--tau", "0.5,0.9")]
    [InlineData(0, @"REML: settled after \d+ round", "--method", "mean")]
    [InlineData(3, "omega: still moving at its limit of 2 rounds", "--method", "paper", "--max-iterations", "2")]
    public void Verbose_adds_the_trace_to_standard_error_alone(int status, string line, params string[] options)
    {
        string data = Path.Combine(TestEnvironment.Root, "examples", "growth.csv");
        string[] words = ["fit", data, "--formula", "height ~ s(age) + (1 | id)", "--json", .. options];
        (ToolRun plain, ToolRun verbose) = (ToolRun.Of(words), ToolRun.Of([.. words, "--verbose"]));
        Assert.Equal((status, plain.Output), (verbose.Status, verbose.Output));
        Assert.Matches(line, verbose.Error);
        Assert.DoesNotMatch(line, plain.Error);
    }
}
