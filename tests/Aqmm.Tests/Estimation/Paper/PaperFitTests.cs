using System.Text.Json;
using Aqmm.Bench.Study;
using Aqmm.Cli;
using Aqmm.Tests.Kernels;

namespace Aqmm.Tests.Estimation.Paper;

public class PaperFitTests
{
    private const string Model = "y ~ s(x1, bs=cr) + s(x2, bs=cr, k=6) + x3 + x4 + (1 + x4 | id)";

    private static readonly string[] Columns = ["id", "y", "x1", "x2", "x3", "x4"];
    private static readonly Table Data = Simulate.Paper(new PaperDesign { Clusters = 40, Size = 8 });
    private static readonly FitOptions Simplex = new() { Method = FitMethod.Paper, Quantiles = [0.77] };
    private static readonly FitOptions Bfgs = Simplex with { Paper = new() { Optimizer = PaperOptimizer.Bfgs } };

    [Theory]
    [InlineData(PaperStart.Model, PaperOptimizer.NelderMead, 0.5)]
    [InlineData(PaperStart.Naive, PaperOptimizer.NelderMead, 0.95)]
    [InlineData(PaperStart.Model, PaperOptimizer.Bfgs, 0.1)]
    [InlineData(PaperStart.Naive, PaperOptimizer.Bfgs, 0.5)]
    public void Fixed_effects_alone_reach_the_exact_quantile_regression(PaperStart start, PaperOptimizer optimizer, double tau)
    {
        const string Linear = "y ~ x2 + x3 + x4";
        QuantileFit exact = Fit(Linear, Data, new() { Quantiles = [tau] });
        QuantileFit fit = Fit(Linear, Data, Simplex with { Quantiles = [tau], Paper = new() { Start = start, Optimizer = optimizer } });
        Assert.True(fit.Converged);
        Assert.InRange(fit.CheckLoss / exact.CheckLoss, 1 - 1e-9, 1 + 1e-4);

        // With no random terms, (A.8) is the asymmetric Laplace likelihood itself.
        Assert.Equal(1, fit.Scale / exact.CheckLoss, 1e-3);
        Assert.Equal(Data.RowCount * (Math.Log(tau * (1 - tau) / exact.CheckLoss) - 1), fit.LogLik!.Value, 0.1);
    }

    [Theory]
    [InlineData("y ~ s(x1) + s(x2) + x3 + x4")]
    [InlineData("y ~ x2 + x3 + x4 + (1 | id)")]
    [InlineData("y ~ 0 + (1 | id)")]
    [InlineData(Model)]
    public void The_optimisers_agree(string formula) => AssertSame(Fit(formula, Data, Bfgs), Fit(formula, Data, Simplex));

    [Theory]
    [InlineData(CovarianceStructure.General, false, false)]
    [InlineData(CovarianceStructure.Diagonal, false, true)]
    [InlineData(CovarianceStructure.Identity, true, true)]
    [InlineData(CovarianceStructure.Compound, true, false)]
    public void A_covariance_is_the_scatter_of_the_first_mode_within_its_structure(CovarianceStructure structure, bool equal, bool uncorrelated)
    {
        var fit = Fit(Model, Data, Bfgs with { Covariance = structure, Paper = Bfgs.Paper with { KeepsFirstMode = true } }).State.RandomEffects[0];
        double Scatter(int i, int j) => fit.Effects.Chunk(2).Average(effects => effects[i] * effects[j]);
        double common = (Scatter(0, 0) + Scatter(1, 1)) / 2, between = uncorrelated ? 0 : Scatter(0, 1);
        double[] expected = [equal ? common : Scatter(0, 0), between, between, equal ? common : Scatter(1, 1)];
        Assert.Equal(expected, fit.Covariance, (left, right) => Math.Abs(left - right) < 0.01);
        Assert.InRange(common, 0.7, 2.5);
    }

    [Theory]
    [InlineData(true, PaperStart.Model)]
    [InlineData(false, PaperStart.Model)]
    [InlineData(true, PaperStart.Naive)]
    [InlineData(false, PaperStart.Naive)]
    public void Weights_equal_copies(bool ofClusters, PaperStart start)
    {
        double[] id = Data.Numbers("id");
        int[] weights = [.. id.Select((own, row) => (ofClusters ? (int)own : row) % 3)];
        (int Row, int Copy)[] copies = [.. weights.SelectMany((weight, row) => Enumerable.Range(0, weight).Select(copy => (row, copy)))];
        Table copied = Table.FromColumns([.. Columns.Select(name => (name, Values: Data.Numbers(name))).Select(column => (column.name,
            (Array)Array.ConvertAll(copies, one => column.Values[one.Row] + (column.name == "id" && ofClusters ? 100 * one.Copy : 0))))]);
        FitOptions options = Bfgs with { Paper = Bfgs.Paper with { Start = start } };
        AssertSame(
            Fit(Model, copied, options),
            Fit(Model, With("w", weights), ofClusters ? options with { ClusterWeights = "w" } : options with { Weights = "w" }));
    }

    [Theory]
    [InlineData(PaperStart.Model, null)]
    [InlineData(PaperStart.Naive, null)]
    [InlineData(PaperStart.Model, 3.0)]
    public void A_fit_follows_the_units_of_the_response(PaperStart start, double? omega)
    {
        QuantileFit InUnits(double unit) => Fit(Model, With("y", Array.ConvertAll(Data.Numbers("y"), y => unit * y)),
            Simplex with { Paper = new() { Start = start, Omega = omega * unit } });
        AssertSame(InUnits(1), InUnits(1000), 1000);
    }

    [Fact]
    public void OpenCL_gives_the_fit_of_the_CPU()
    {
        PassCase.Require(Aqmm.Kernels.Devices.DeviceKind.OpenCL);
        AssertSame(Fit(Model, Data, Bfgs), Fit(Model, Data, Bfgs with { Device = Device.OpenCL }));
    }

    [Fact]
    public void A_huge_first_omega_does_not_end_the_loop_early() =>
        AssertSame(Fit("y ~ x4", Data, Simplex), Fit("y ~ x4", Data, Simplex with { Paper = new() { Omega = 1e9 } }));

    [Fact]
    public void An_updated_Hessian_lets_the_variances_diverge_and_says_so()
    {
        QuantileFit fit = Fit("y ~ x2 + x4 + (1 | id)", Data, Simplex with { Paper = new() { Hessian = PaperHessian.Updated } });
        Assert.False(fit.Converged);
        Assert.True(fit.RandomEffects[0].Covariance[0][0] > 1e3);
    }

    [Fact]
    public void Progress_rises_to_its_total_and_cancellation_stops_the_loop()
    {
        List<WorkProgress> reports = [];
        QuantileModel.Fit(Model, Data, Bfgs with { Quantiles = [0.2, 0.8] }, new Listener(reports.Add));
        int[] steps = [.. reports.Where(report => report.Stage == reports[^1].Stage).Select(report => report.Completed)];
        Assert.Equal(steps.Order(), steps);
        Assert.Equal(reports[^1].Total, steps[^1]);

        using var source = new CancellationTokenSource();
        var canceller = new Listener(report =>
        {
            if (report.Stage == reports[^1].Stage)
                source.Cancel();
        });
        Assert.ThrowsAny<OperationCanceledException>(() => QuantileModel.Fit(Model, Data, Simplex, canceller, source.Token));
    }

    [Theory]
    [InlineData("y ~ x4 + (1 | id) + (1 | x3)", "--method paper", "one grouping factor, but the formula has 2")]
    [InlineData("y ~ x4", "--omega 1", "--omega is for --method paper")]
    [InlineData("y ~ x4", "--method paper --omega -1", "starting omega is -1")]
    [InlineData("y ~ x4", "--method paper --omega 1e-30", "it must be from")]
    [InlineData("y ~ x4", "--method paper --omega-factor 1", "factor for omega is 1")]
    [InlineData("y ~ x4", "--method paper --tolerance NaN", "tolerance is NaN")]
    [InlineData("y ~ x4", "--method paper --start gamm", "model or naive")]
    public void Bad_settings_are_refused(string formula, string arguments, string message)
    {
        using var folder = new ScratchFolder();
        (int status, _, string error) = RunFit(folder, formula, arguments.Split(' '));
        Assert.Equal(2, status);
        Assert.Contains(message, error);
    }

    [Fact]
    public void The_command_takes_the_settings_reports_the_loop_and_saves_both()
    {
        using var folder = new ScratchFolder();
        string[] settings = "--method paper --start naive --optimizer bfgs --omega 8 --omega-factor 0.25 --tolerance 1e-3 --max-iterations 3".Split(' ');
        (int status, string output, _) = RunFit(folder, Model, [.. settings, "--json", "--out", folder["model.json"]]);
        JsonElement fit = JsonDocument.Parse(output).RootElement.GetProperty("fits")[0];
        Assert.Equal((3, 3), (status, fit.GetProperty("iterations").GetInt32()));
        Assert.Equal(0.5, fit.GetProperty("omega").GetDouble(), 1e-12);
        Assert.Contains("aqmm bootstrap", fit.GetProperty("noErrorsReason").GetString());

        QuantileModel saved = QuantileModel.Load(folder["model.json"]);
        Assert.Equal(fit.GetProperty("logLik").GetDouble(), saved.Fits[0].LogLik);
        Assert.Equal(
            new PaperOptions { Start = PaperStart.Naive, Optimizer = PaperOptimizer.Bfgs, Omega = 8, OmegaFactor = 0.25, Tolerance = 1e-3, MaxIterations = 3 },
            saved.State.Paper);
    }

    private static QuantileFit Fit(string formula, Table data, FitOptions options) => QuantileModel.Fit(formula, data, options).Fits[0];

    private static Table With(string name, Array values) =>
        Table.FromColumns([.. Columns.Except([name]).Select(other => (other, (Array)Data.Numbers(other))), (name, values)]);

    private static (int Status, string Output, string Error) RunFit(ScratchFolder folder, string formula, string[] arguments)
    {
        using StringWriter output = new(), error = new();
        App.Run(["simulate", "paper", "--clusters", "30", "--out", folder["data.csv"]], new Terminal(output, error), default);
        int status = App.Run(["fit", folder["data.csv"], "--formula", formula, .. arguments], new Terminal(output, error), default);
        return (status, output.ToString(), error.ToString());
    }

    // The optimisers stop within their tolerance, by paths that rounding can change.
    private static void AssertSame(QuantileFit expected, QuantileFit actual, double unit = 1)
    {
        Assert.True(expected.Converged && actual.Converged);
        foreach ((Coefficient left, Coefficient right) in expected.Coefficients.Zip(actual.Coefficients))
            Assert.Equal(left.Estimate!.Value, right.Estimate!.Value / unit, 0.02);
        Assert.Equal(1, actual.Scale / unit / expected.Scale, 1e-3);
        Assert.Equal(1, actual.CheckLoss / unit / expected.CheckLoss, 2e-3);
        foreach ((RandomEffect left, RandomEffect right) in expected.RandomEffects.Zip(actual.RandomEffects))
            Assert.Equal(1, right.Covariance[0][0] / (unit * unit) / left.Covariance[0][0], 0.01);
    }

    private sealed class Listener(Action<WorkProgress> listen) : IProgress<WorkProgress>
    {
        public void Report(WorkProgress value) => listen(value);
    }
}
