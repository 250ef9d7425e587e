using Aqmm.Each;
using Aqmm.Kernels.Devices;
using Aqmm.Simulation;
using Aqmm.Tests.Communication;
using CsCheck;

namespace Aqmm.Tests.ManyOutcomes;

public sealed class ModelSetTests : IDisposable
{
    internal const string Formula = "y ~ s(x) + g + (1 | id)";

    private static readonly FitOptions Two = new() { Quantiles = [0.3, 0.8] };

    private readonly ScratchFolder _folder = new();

    /// <summary>Of the responses, o_3 and o_4 lack the same rows, o_5 lacks others, and o_6 rises steeply.</summary>
    internal static Sample Outcomes { get; } = MakeOutcomes();

    public static TheoryData<string, FitOptions> Models => new()
    {
        { Formula, Two },
        { "log(y) ~ s(x, k=5) + z + offset(w) + (1 + z | id)", new() { Weights = "copies" } },
        { "y ~ x + g", new() { Cluster = "id", LowerBound = 0.5, Quantiles = [0.2, 0.5] } },
        { "ifelse(y < 7, NA, y) ~ x + (1 | id) + (1 | rater)", new() { Method = FitMethod.Mean } },
        { "y ~ w + (1 | id)", new() { Time = "x", LowerBoundColumn = "limit" } },
        { "I(y - mean(y)) ~ I(x - mean(y)) + g", new() },
        { "z ~ s(y, k=5) + s(x) + y:g + (1 | id)", new() },
    };

    public void Dispose() => _folder.Dispose();

    [Theory]
    [MemberData(nameof(Models), DisableDiscoveryEnumeration = true)]
    public void Each_saved_model_is_the_single_fit_to_the_last_bit(string formula, FitOptions options)
    {
        ModelSet set = ModelSet.Fit(formula, Outcomes.Table, new("y", "o_*") { SaveTo = _folder["set"] }, options);
        Assert.Equal(["o_1", "o_2", "o_3", "o_4", "o_5", "o_6"], set.Columns);
        foreach (string column in set.Columns)
        {
            Outcomes.With("y", Outcomes[column]).Fit(formula, options).Save(_folder["alone"]);
            ModelSet.Load(_folder["set"]).Model(column).Save(_folder["one"]);
            Assert.Equal(File.ReadAllText(_folder["alone"]), File.ReadAllText(_folder["one"]));
        }
    }

    [Fact]
    public void The_table_holds_the_single_fits_results_whether_or_not_the_models_are_saved()
    {
        ModelSet set = ModelSet.Fit(Formula, Outcomes.Table, new("y", "o_2", "o_5"), Two);
        Assert.Equal(
            from column in set.Columns
            from fit in Outcomes.With("y", Outcomes[column]).Fit(Formula, Two).Fits
            from row in fit.Coefficients.Select(
                own => (own.Term, own.Estimate, own.StdError, own.Lower, own.Upper, own.PValue))
                .Append(("g", null, null, null, null, fit.FactorTests[0].PValue))
                .Append(("s(x)", null, null, null, null, fit.Smooths[0].Test!.PValue))
            select (column, fit.Tau, row),
            set.Results.Select(own =>
                (own.Column, own.Tau, (own.Term, own.Estimate, own.StdError, own.Lower, own.Upper, own.PValue))));
        Assert.All(set.Results.GroupBy(own => (own.Tau, own.Term)), pair =>
            Assert.Equal(Math.Min(2 * pair.Min(own => own.PValue!.Value), pair.Max(own => own.PValue!.Value)),
                pair.Min(own => own.PAdjusted)));
        Assert.Contains("not saved", Assert.Throws<AqmmException>(() => set.Model("o_2")).Message);
    }

    // A test is a discovery at the rate q if some p-value at or above its own is at most q times its share of the
    // ranks.
    [Fact]
    public void An_adjusted_p_value_is_the_least_rate_at_which_the_step_up_rule_rejects() =>
        Gen.Int[0, 40].Select(i => i * i / 1600.0).Array[1, 30].Sample(
            p => Close.All(
                p.Select(
                    own => p.Where(other => other >= own).Min(other => other * p.Length / p.Count(v => v <= other))),
                EachResults.BenjaminiHochberg(p),
                1e-15),
            seed: "0000000000aa");

    [Fact]
    public void A_column_that_cannot_be_fitted_stops_nothing_and_notes_are_counted_by_kind()
    {
        Table table = Outcomes.With("o_empty", _ => double.NaN).With("o_flat", _ => 2).With("o_flat2", _ => 3)
            .With("o_far", row => row == 4 ? double.PositiveInfinity : row).With("o_text", Outcomes.Columns["g"]).Table;
        ModelSet set = ModelSet.Fit("y ~ x + (1 | school)", table, new("y", "o_*"));
        Assert.Equal((6, false), (set.Columns.Count, set.Converged));
        Assert.Equal(["o_empty", "o_flat", "o_flat2", "o_far", "o_text"], set.Failures.Keys);
        Assert.Contains("infinite on row 5", set.Failures["o_far"]);
        Assert.Contains("Could not fit 2 columns ('o_flat', 'o_flat2'). It is constant.", set.Notes);
        Assert.Single(set.Notes, note => note.StartsWith("There are only 8 clusters.", StringComparison.Ordinal));
        Assert.Single(set.Notes, note =>
            note.StartsWith("In 3 columns ('o_3', 'o_4', 'o_5'): For 'o_3': Dropped", StringComparison.Ordinal));
        Assert.Contains(set.NotesOn("o_5"), note => note.StartsWith("Dropped 9 rows", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("y ~ xx", "o_*", "no column 'xx'")]
    [InlineData("z ~ x", "o_*", "no such name")]
    [InlineData("y ~ x", "o_1 p_*", "No column matches 'p_*'")]
    [InlineData("y ~ x", "x", "besides those that the model names")]
    [InlineData("y ~ s(g)", "o_*", "No column could be fitted")]
    public void A_fault_of_the_whole_run_is_an_error(string formula, string pattern, string message) => Assert.Contains(
        message, Assert.Throws<AqmmException>(() => ModelSet.Fit(formula, Outcomes.Table, new("y", pattern.Split(' '))))
            .Message);

    [Theory]
    [InlineData("*", "a ab aba b.c")]
    [InlineData("a*a", "aba")]
    [InlineData("*b*", "ab aba b.c")]
    [InlineData("b.c", "b.c")]
    [InlineData("*b*b*", "")]
    public void A_star_is_any_text_and_nothing_else_is_special(string pattern, string matches) => Assert.Equal(
        matches, string.Join(
            ' ', Array.FindAll(["", "a", "ab", "aba", "b.c"], new EachOptions("y", pattern).Matcher())));

    [Fact]
    public void A_dot_stands_for_the_columns_that_do_not_take_turns()
    {
        Table table = Table.FromColumns([.. "x o_1 z o_2".Split(' ').Select(name => (name, Outcomes.Columns[name]))]);
        Assert.Equal(
            ["(Intercept)", "x", "z"],
            ModelSet.Fit("y ~ .", table, new("y", "o_*")).Results.Select(own => own.Term).Distinct());
    }

    [Fact]
    public void An_interrupted_run_resumes_past_a_torn_line_and_refits_a_column_that_has_changed()
    {
        var each = new EachOptions("y", "o_*") { SaveTo = _folder["set"] };
        var options = new FitOptions { Threads = 1 };
        using var stop = new CancellationTokenSource();
        Assert.ThrowsAny<OperationCanceledException>(() =>
            ModelSet.Fit(Formula, Outcomes.Table, each, options, new StopAt(4, stop), stop.Token));
        string journal = Assert.Single(Directory.GetFiles(_folder.Root));
        File.WriteAllBytes(journal, File.ReadAllBytes(journal)[..^10]);

        Table changed = Outcomes.With("o_2", row => Outcomes["o_2"][row] + (row == 7 ? 1 : 0)).Table;
        Assert.Contains("Resumed from 2 finished columns.", ModelSet.Fit(Formula, changed, each, options).Notes);
        Assert.Equal([_folder["set"]], Directory.GetFiles(_folder.Root));
        ModelSet.Fit(Formula, changed, each with { SaveTo = _folder["whole"] }, options with { Threads = 3 });
        Assert.Equal(File.ReadAllText(_folder["whole"]), File.ReadAllText(_folder["set"]));
    }

    [Theory]
    [InlineData("x", 0.5, null)]
    [InlineData("w", 0.6, null)]
    [InlineData("w", 0.5, "school")]
    public void A_run_with_other_covariates_or_options_takes_nothing_up(string changed, double tau, string? cluster)
    {
        var each = new EachOptions("y", "o_1", "o_2") { SaveTo = _folder["set"] };
        using var stop = new CancellationTokenSource();
        Assert.ThrowsAny<OperationCanceledException>(() =>
            ModelSet.Fit("y ~ x", Outcomes.Table, each, new() { Threads = 1 }, new StopAt(1, stop), stop.Token));
        ModelSet again = ModelSet.Fit(
            "y ~ x", Outcomes.With(changed, row => row).Table, each, new() { Quantiles = [tau], Cluster = cluster });
        Assert.DoesNotContain(again.Notes, note => note.StartsWith("Resumed", StringComparison.Ordinal));
    }

    [Fact]
    public void Ranks_divide_the_columns_and_save_the_file_of_one_process()
    {
        Table table = Outcomes.With("o_empty", _ => double.NaN).Table;
        var each = new EachOptions("y", "o_*") { SaveTo = _folder["alone"] };
        ModelSet.Fit("y ~ x + (1 | id)", table, each);
        EachResults?[] results = ThreadRanks.Run(3, comm =>
        {
            var scan = new ColumnScan(Aqmm.Formulas.Formula.Parse("y ~ x + (1 | id)"), table, each, new());
            using var journal = new Journal(_folder["ranks"]);
            return new EachRun(
                scan, new() { Threads = 1 }, _folder["ranks"], journal)
            { Communicator = comm }.Run(default);
        });
        Assert.Equal([false, true, true], results.Select(own => own is null));
        Assert.Equal(3, Directory.GetFiles(_folder.Root, "ranks.*.outcomes").Length);
        Assert.Equal(File.ReadAllText(_folder["alone"]), File.ReadAllText(_folder["ranks"]));
    }

    [Fact]
    public void A_damaged_file_is_refused_and_never_gives_a_changed_number()
    {
        ModelSet.Fit("y ~ x", Outcomes.Table, new("y", "o_1", "o_2") { SaveTo = _folder["set"] });
        byte[] bytes = File.ReadAllBytes(_folder["set"]);
        var random = new SeededRandom(1);
        for (int trial = 0; trial < 200; trial++)
        {
            int at = random.Next(bytes.Length - 1);
            File.WriteAllBytes(
                _folder["bad"], trial % 2 == 0
                    ? bytes[..at] : [.. bytes[..at], (byte)(bytes[at] ^ 0x40), .. bytes[(at + 1)..]]);
            Assert.Throws<AqmmException>(() => ModelSet.Load(_folder["bad"]).Predict(Outcomes.Table));
        }

        Assert.Contains("--each", Assert.Throws<AqmmException>(() => QuantileModel.Load(_folder["set"])).Message);
    }

    private static Sample MakeOutcomes()
    {
        var sample = Sample.Of(1, clusters: 32, size: 8);
        sample = sample.With("copies", row => 1 + (row % 3)).With("limit", row => row % 2 / 10.0);
        for (int k = 1; k <= 6; k++)
        {
            var random = new SeededRandom(k);
            double[] x = sample["x"], w = sample["w"];
            sample = sample.With($"o_{k}", row => (k is 3 or 4 && row % 7 == 0) || (k == 5 && row < 9) ? double.NaN
                : (k == 6 ? 9 * Math.Pow(x[row], 0.1) : Math.Sin(x[row])) + w[row] + 7 + (
                    random.Normal() * (7 - k) / 9));
        }

        return sample;
    }

    private sealed class StopAt(int columns, CancellationTokenSource stop) : IProgress<WorkProgress>
    {
        public void Report(WorkProgress value)
        {
            if (value.Completed == columns)
                stop.Cancel();
        }
    }
}

[Collection(Kernels.Gpu.StandInCuda.Collection)]
public sealed class ModelSetOnDeviceTests
{
    [Fact]
    public void Responses_of_one_design_are_a_batch_on_a_GPU_and_the_rest_go_to_the_CPU()
    {
        ModelSet Fit(Device device) => ModelSet.Fit(
            "y ~ s(x, k=5) + (1 | id)", ModelSetTests.Outcomes.Table, new("y", "o_*"), new() { Device = device });

        Kernels.PassCase.Require(DeviceKind.Cuda);
        Kernels.Gpu.StandInCuda.Reset();
        (ModelSet expected, ModelSet actual) = (Fit(Device.Cpu), Fit(Device.Cuda));
        Close.All(
            expected.Results.SelectMany(own => new[] { own.Estimate ?? 0, own.StdError ?? 0 }),
            actual.Results.SelectMany(own => new[] { own.Estimate ?? 0, own.StdError ?? 0 }),
            1e-4);
        Assert.Contains(actual.Notes, note => note.StartsWith("The CPU fitted 3 columns.", StringComparison.Ordinal));
        Assert.True(Kernels.Gpu.StandInCuda.MeterOf(1).Launches > 0);
    }
}
