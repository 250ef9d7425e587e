using Aqmm.Communication;
using Aqmm.Resampling;
using Aqmm.Tests.Cli;
using Aqmm.Tests.Communication;
using Aqmm.Tests.Kernels;
using Aqmm.Tests.Kernels.Gpu;

namespace Aqmm.Tests.Time;

[Collection(StandInCuda.Collection)]
public sealed class SerialFitTests : IDisposable
{
    private const double Z95 = 1.644854;

    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData(1500, 12, 0.8, false)]
    [InlineData(1500, 12, 0.7, true)]
    [InlineData(120, 400, 0.95, false)]
    public void The_correlation_the_scale_and_the_effects_are_the_true_ones(
        int people, int visits, double rho, bool uneven)
    {
        Sample sample = Panel.Of(1, people, visits, rho, uneven);
        QuantileModel model = sample.Fit("y ~ s(t) + (1 | id)", Panel.Timed(0.05, 0.95));
        SerialCorrelation serial = model.Serial!;
        Assert.Empty(model.Spread);
        Assert.InRange(serial.HalfLife!.Value / (Math.Log(0.5) / Math.Log(rho)), 0.8, 1.25);
        Assert.InRange(serial.Nugget!.Value, 0, 0.03);
        Assert.All(serial.Errors.Concat(serial.Scores), band => Assert.Equal(band.Fitted, band.Observed, 0.15));
        Assert.Equal((1 + Math.Pow(rho, 3)) / 2, serial.ScoreCorrelation(2, 5), 0.04);
        Assert.InRange(Math.Sqrt(model.Fits[0].RandomEffects[0].Covariance[0][0]), 0.85, 1.15);
        IReadOnlyList<PredictedQuantile> curves = model.Predict(sample.Table, new() { Level = 0 }).Fits;
        Assert.All(curves[1].Values.Zip(curves[0].Values), own => Assert.Equal(2 * Z95, own.First - own.Second, 0.25));
    }

    [Fact]
    public void Skewed_errors_in_many_short_series_keep_their_shape()
    {
        // The errors are lognormal, and the people's levels are normal.
        Sample errors = Panel.Of(12, 3000, 8, 0.7, levels: 0);
        var random = new Aqmm.Simulation.SeededRandom(1);
        double[] levels = [.. Enumerable.Range(0, 3000).Select(_ => random.Normal())];
        QuantileModel model =
            errors.With("y", row => levels[(int)errors["id"][row]] + (3 * Math.Exp(errors["y"][row] / 3)))
            .Fit("y ~ 1 + (1 | id)", Panel.Timed(0.05, 0.5, 0.95));
        Close.All(
            [3 * Math.Exp(-Z95 / 3), 3, 3 * Math.Exp(Z95 / 3)], model.Fits.Select(
                fit => fit.Coefficients[0].Estimate!.Value), 0.17);
    }

    [Fact]
    public void Trends_are_not_invented_and_errors_allow_for_the_correlations_own()
    {
        QuantileFit[] fits = [.. Enumerable.Range(0, 40)
            .Select(seed => Panel.Of(seed, 100, 8, 0.8).Fit("y ~ s(t, k=6) + (1 | id)", Panel.Timed(0.95)).Fits[0])];
        Assert.InRange(fits.Count(fit => fit.Smooths[0].Test!.PValue < 0.05), 0, 6);
        Assert.InRange(fits.Count(fit => fit.Coefficients[0] is { Lower: < Z95, Upper: > Z95 }), 34, 40);
    }

    [Fact]
    public void Neither_the_order_of_the_rows_nor_the_unit_of_time_nor_copies_change_the_correlation()
    {
        Sample sample = Panel.Of(2, 150, 10, 0.7, uneven: true);
        SerialCorrelation Serial(Sample rows) => rows.Fit("y ~ x + (1 | id)", Panel.Timed(0.5)).Serial!;
        double life = Serial(sample).HalfLife!.Value;
        Assert.Equal(life, Serial(sample.Take(Enumerable.Range(0, sample.Rows).Reverse())).HalfLife!.Value, 1e-5);
        Assert.Equal(life, Serial(sample.With("t", row => 2e4 + (365 * sample["t"][row]))).HalfLife!.Value / 365, 1e-5);
        Assert.Equal(life, Serial(sample.Take(Enumerable.Range(0, 2 * sample.Rows).Select(row => row / 2)))
            .HalfLife!.Value, 0.05);
    }

    [Fact]
    public void Bounds_and_gross_outliers_leave_the_correlation_much_as_it_was()
    {
        Sample sample = Panel.Of(3, 400, 12, 0.7);
        QuantileModel bounded = sample.With("y", row => Math.Max(sample["y"][row], -1))
            .Fit(Panel.Linear, Panel.Timed(0.95) with { LowerBound = -1 });
        QuantileModel wild =
            sample.With("y", row => row % 150 == 0 ? 999 : sample["y"][row]).Fit(Panel.Linear, Panel.Timed(0.95));
        Assert.All([bounded, wild], model =>
        {
            Assert.Equal(0.7, model.Serial!.ErrorCorrelation!.Value, 0.06);
            Assert.Equal(Z95, model.Fits[0].Coefficients[0].Estimate!.Value, 0.3);
        });
    }

    [Fact]
    public void A_cluster_weight_is_so_many_copies_of_the_series()
    {
        Sample sample = Panel.Of(4, 60, 8, 0.7);
        int[] twice = [.. Enumerable.Range(0, sample.Rows).Where(row => sample["id"][row] < 20)];
        Sample copied = sample.Take([.. Enumerable.Range(0, sample.Rows), .. twice]);
        copied = copied.With("id", row => copied["id"][row] + (row < sample.Rows ? 0 : 100));
        QuantileModel weighted = sample.With("m", row => sample["id"][row] < 20 ? 2 : 1)
            .Fit(Panel.Linear, Panel.Timed(0.5) with { ClusterWeights = "m" });
        Assert.Equal(
            copied.Fit(Panel.Linear, Panel.Timed(0.5)).Serial!.HalfLife!.Value, weighted.Serial!.HalfLife!.Value, 1e-3);
    }

    [Fact]
    public void The_bootstrap_agrees_with_the_jackknife_in_a_nested_survey()
    {
        Sample sample = Panel.Of(5, 200, 8, 0.7);
        sample = sample.With("w", row => 1 + (sample["id"][row] % 3) + sample["x"][row]);
        QuantileModel model =
            sample.Fit($"{Panel.Linear} + (1 | site)", Panel.Timed(0.9) with { SamplingWeights = "w" });
        QuantileModel resampled = model.Bootstrap(sample.Table, new() { Replicates = 50, Threads = 1 });
        Assert.All(
            model.Fits[0].Coefficients.Zip(resampled.Fits[0].Coefficients),
            own => Assert.InRange(own.Second.StdError!.Value / own.First.StdError!.Value, 0.65, 1.5));
    }

    [Theory]
    [InlineData("y ~ s(t, k=5) + (1 + t | id) + (1 | site)", null, 8)]
    [InlineData("y ~ t + (1 | id)", null, 700)]
    [InlineData("y ~ t", "id", 8)]
    public void Ranks_save_the_model_of_one_process(string formula, string? cluster, int visits)
    {
        string path = Panel.Of(6, 50, visits, 0.7, uneven: true).Save(_folder["data.csv"]);
        QuantileModel Fit(Communicator comm) =>
            QuantileModel.Fit(formula, Visits.Read(path, comm), Panel.Timed(0.8) with { Cluster = cluster });
        QuantileModel alone = Fit(Communicator.Alone);
        Visits.AssertSame(alone, ThreadRanks.Run(3, Fit)[2]);
        if (visits > 8)
            return;
        QuantileModel Resample(Communicator comm) => new(
            new Bootstrapper(alone.Fitted, new() { Replicates = 10, Threads = 1 }) { Communicator = comm }
                .Run(Visits.Read(path, comm), CancellationToken.None));
        Visits.AssertSame(Resample(Communicator.Alone), ThreadRanks.Run(2, Resample)[1]);
    }

    [Fact]
    public void A_GPU_gives_the_fit_and_the_bootstrap_of_the_CPU()
    {
        PassCase.Require(Aqmm.Kernels.Devices.DeviceKind.Cuda);
        Sample sample = Panel.Of(7, 30, 6, 0.7, uneven: true);
        QuantileModel Fit(Device device) => sample
            .Fit("y ~ t + (1 | id) + (1 | site)", Panel.Timed(0.8) with { Device = device });
        QuantileModel cpu = Fit(Device.Cpu), gpu = Fit(Device.Cuda);
        Assert.Equal("cuda", gpu.Device);
        Visits.AssertSame(cpu, new(gpu.State with { Device = "cpu" }));
        QuantileModel Resample(Device device) =>
            cpu.Bootstrap(sample.Table, new() { Replicates = 10, Device = device });
        var resampled = Resample(Device.Cuda).State;
        Assert.Equal("cuda", resampled.Fits[0].Bootstrap!.Device);
        Visits.AssertSame(Resample(Device.Cpu), new(resampled with
        {
            Fits = [.. resampled.Fits.Select(fit => fit with { Bootstrap = fit.Bootstrap! with { Device = "cpu" } })],
        }));
    }

    [Theory]
    [InlineData("y ~ x + s(t, k=5) + (1 | id)", 8, 0.8, true)]
    [InlineData("y ~ x + factor(t) + (1 | id)", 8, 0.8, true)]
    [InlineData("y ~ s(t) + (1 | id)", 300, 0.98, true)]
    [InlineData("y ~ x + s(t, k=5) + (1 | id)", 8, 0, false)]
    [InlineData("I(y + 3 * sin(t)) ~ t + (1 | id)", 30, 0, false)]
    public void Without_a_time_a_note_names_the_column_of_a_correlation(
        string formula, int visits, double rho, bool noted)
    {
        IReadOnlyList<string> notes = Panel.Of(8, 60, visits, rho).Fit(formula, 0.9).Notes;
        Assert.Equal(noted, notes.Any(note => note.EndsWith("refit with --time t.", StringComparison.Ordinal)));
        Assert.DoesNotContain(notes, note => note.Contains("k looks too low", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("y ~ t", "t", "the model has no clusters")]
    [InlineData("y ~ t + (1 | id)", "site", "No level of id has rows at two values of 'site'")]
    [InlineData("y ~ x + (1 | id) + (1 | t)", "t", "id and t are crossed")]
    [InlineData("y ~ t + (1 | id)", "when", "when")]
    [InlineData("y ~ t + (1 | id)", "t --weights x", "--weights counts copies")]
    [InlineData("y ~ t + (1 | id)", "t --method mean", "--time is for the default method")]
    public void A_time_that_cannot_be_used_is_refused(string formula, string options, string message)
    {
        string path = Panel.Of(9, 20, 4, 0.5).Save(_folder["data.csv"]);
        ToolRun run = ToolRun.Of(["fit", path, "--formula", formula, "--time", .. options.Split(' ')]);
        Assert.NotEqual(0, run.Status);
        Assert.Contains(message, run.Error);
    }

    [Theory]
    [InlineData(2, 0.7, "No level of id has three rows")]
    [InlineData(8, 0.95, "The errors still correlate")]
    [InlineData(20, 0.5, null)]
    public void A_note_says_where_series_are_too_short_to_tell_errors_from_effects(int visits, double rho, string? note)
    {
        IReadOnlyList<string> notes = Panel.Of(11, 500, visits, rho).Fit(Panel.Linear, Panel.Timed(0.5)).Notes;
        Assert.Equal(note is null ? [] : [true], notes.Select(own => own.StartsWith(note!, StringComparison.Ordinal)));
    }

    [Fact]
    public void Dates_are_reported_in_days_and_a_row_with_none_is_dropped_and_counted()
    {
        Sample sample = Panel.Of(10, 80, 8, 0.7);
        string path =
            _folder.Write("data.csv", "id,day,y\n" + string.Concat(Enumerable.Range(0, sample.Rows).Select(row =>
            FormattableString.Invariant($"{sample["id"][row]},")
            + (row < 3
                ? "" : FormattableString.Invariant($"{new DateOnly(2024, 1, 1).AddDays(7 * (int)sample["t"][row]):O}"))
            + FormattableString.Invariant($",{sample["y"][row]}\n"))));
        ToolRun run =
            ToolRun.Passing("fit", path, "--formula", "y ~ 1 + (1 | id)", "--time", "day", "--out", _folder["m"]);
        Assert.Contains("Dropped 3 rows with missing values in day", run.Error + run.Output);
        Assert.Contains("at a gap of 7 days", run.Output);
        Assert.Contains("\"unit\": \"days\"", ToolRun.Passing("summary", _folder["m"], "--json").Output);
        Assert.InRange(QuantileModel.Load(_folder["m"]).Serial!.HalfLife!.Value, 7, 28);
        ToolRun.Passing("plot", _folder["m"], "--correlation", "--out", _folder["r.svg"], "--csv", _folder["r.csv"]);
        Assert.Contains("Gap in day (days)", File.ReadAllText(_folder["r.svg"]));
        Assert.StartsWith("errors,7,", File.ReadAllLines(_folder["r.csv"])[1]);
    }
}
