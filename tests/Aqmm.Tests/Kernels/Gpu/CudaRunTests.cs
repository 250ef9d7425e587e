using System.Text.Json.Nodes;
using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;
using Aqmm.Tests.Cli;
using Aqmm.Tests.Communication;
using static Aqmm.Tests.Kernels.Gpu.StandInCuda;

namespace Aqmm.Tests.Kernels.Gpu;

/// <summary>
/// Whole commands on the stand-in driver: the GPUs that they use, and what they do when one lets them down.
/// </summary>
[Collection(Collection)]
public sealed class CudaRunTests : IDisposable
{
    private readonly ScratchFolder _folder = new();
    private readonly string _data, _model;

    public CudaRunTests()
    {
        Require();
        Reset();
        (_data, _model) = (Visits.Save(_folder["data.csv"], Visits.Rows(1, 45)), _folder["model.aqmm"]);
        ToolRun.Passing("fit", _data, "--formula", "y ~ x + (1 | id)", "--method", "mean", "--out", _model);
    }

    public void Dispose()
    {
        Reset();
        _folder.Dispose();
    }

    [Fact]
    public void Replicates_use_both_GPUs_unless_one_is_named_and_come_out_the_same()
    {
        string alone = Bootstrap("cuda:1").Output;
        Assert.True(MeterOf(0).Launches == 0 && MeterOf(1).Launches > 0);
        Reset();
        Assert.Equal(alone, Bootstrap("cuda").Output);
        Assert.True(MeterOf(0).Launches > 0 && MeterOf(1).Launches > 0);
        Assert.Equal((0, 0), (MeterOf(0).BytesHeld, MeterOf(1).BytesHeld));
        Assert.Equal(Error(Bootstrap("cpu").Output), Error(alone), 1e-9);

        static double Error(string json) =>
            (double)JsonNode.Parse(json)!["fits"]![0]!["coefficients"]![1]!["stdError"]!;
    }

    [Theory]
    [InlineData("cuda:2", "There is no CUDA device 2. They are numbered from 0, and the last is 1.")]
    [InlineData("cuda:first", "--device takes a number from aqmm devices, as in cuda:0, not 'first'.")]
    [InlineData("cpu:1", "--device takes auto, cpu, cuda, opencl or emulator, not 'cpu:1'.")]
    public void A_device_that_does_not_exist_is_refused(string device, string message) =>
        Assert.Equal($"Error: {message}", Bootstrap(device).Error.Trim());

    [Fact]
    public void Little_memory_shrinks_the_batches_and_changes_no_result_and_too_little_is_named()
    {
        string roomy = Bootstrap("cuda:0").Output;
        long launches = MeterOf(0).Launches;
        Reset();
        MeterOf(0).MostBytes = 16_000_000;
        Assert.Equal(roomy, Bootstrap("cuda:0").Output);
        Assert.True(MeterOf(0).Refusals > 0 && MeterOf(0).Launches > launches);

        MeterOf(0).MostBytes = 1_000_000;
        Assert.Equal("Error: Stand-in GPU 0 has too little memory for this model.", Bootstrap("cuda:0").Error.Trim());
    }

    [Fact]
    public void Work_that_outgrows_the_memory_in_mid_run_starts_again_in_smaller_batches()
    {
        RowDesign design = new SampleDesign([20_000]) { SlotWidths = [] }.Build(new Random(1));
        using var workers = new Workers(1);
        List<int> widths = [];
        var sums = new double[4];
        MeterOf(0).MostBytes = 150_000_000;
        DeviceSelector.Run(new(DeviceKind.Cuda, 0), design, SharedLayout.Of(design), workers, 4, Assert.Fail, shard =>
        {
            widths.Add(shard.Width);
            var rows = Aqmm.Solver.RowSet.Of(shard, design, null, null);
            shard.ForEach(sums.Length, problem =>
            {
                // 40 MB each, which is far more than an estimator holds.
                double[] values = [.. Enumerable.Repeat(problem + 1.0, design.Rows)];
                RowVector[] held = [.. Enumerable.Range(0, 250).Select(_ => rows.Upload(values))];
                sums[problem] = Aqmm.Solver.RowArithmetic.Moments(rows, held[0], held[^1]).Product;
                Array.ForEach(held, vector => vector.Dispose());
            });
            return 0;
        });
        Assert.Equal([4, 2], widths[..2]);
        Assert.Equal([20_000, 80_000, 180_000, 320_000], sums);
    }

    [Fact]
    public void A_GPU_that_fails_in_mid_run_is_named_and_the_finished_replicates_are_kept()
    {
        // With this much memory the replicates come in several waves.
        MeterOf(0).MostBytes = 16_000_000;
        string whole = Bootstrap("cuda:0").Output;
        long launches = MeterOf(0).Launches;
        Reset();
        MeterOf(0).MostBytes = 16_000_000;
        MeterOf(0).FailingLaunch = launches - 20;
        ToolRun failed = Bootstrap("cuda:0", "--out", _folder["out.aqmm"]);
        Assert.Equal("Error: Stand-in GPU 0 failed: the launch failed.", failed.Error.Trim());
        Assert.NotEqual(0, failed.Status);
        Assert.False(File.Exists(_folder["out.aqmm"]));

        ToolRun resumed = Bootstrap("cuda:1", "--out", _folder["out.aqmm"]);
        Assert.Matches(@"Resumed from (1[6-9]|2[0-3]) finished replicates\.", resumed.Error);
        Assert.Equal(whole, resumed.Output);
    }

    [Fact]
    public void The_host_works_on_one_batch_while_a_slow_card_works_on_the_other()
    {
        RowDesign design = new SampleDesign([50]).Build(new Random(1));
        using var workers = new Workers(1);
        using IShard shard = PassCase.Open(DeviceKind.Cuda, design, workers, fits: 64, index: 0);
        var rows = Aqmm.Solver.RowSet.Of(shard, design, null, null);
        using RowVector values = rows.Upload(new double[design.Rows]);
        (MeterOf(0).Delay, int beside) = (20_000, 0);
        shard.ForEach(64, _ =>
        {
            for (int round = 0; round < 5; round++)
            {
                Aqmm.Solver.RowArithmetic.Moments(rows, values, values);
                Thread.Sleep(1);
                beside += (int)MeterOf(0).IsBusy;
            }
        });
        Assert.True(beside > 0);
    }

    [Fact]
    public void A_warp_that_parts_in_a_loop_is_counted_once_after_it_and_requests_each_sector_once()
    {
        const int count = 32 * 20 * 40;
        RowDesign design =
            new SampleDesign([.. Enumerable.Repeat(32 * 20, 40)]) { SlotWidths = [] }.Build(new Random(1));
        using var workers = new Workers(1);
        using IShard shard = PassCase.Open(DeviceKind.Cuda, design, workers, index: 0);
        var rows = Aqmm.Solver.RowSet.Of(shard, design, null, null);
        using RowVector values = rows.Upload(SampleDesign.Values(new Random(1), count));
        Aqmm.Solver.RowArithmetic.Moments(rows, values, values);
        Reset();

        // The threads take one of three ways at each row, and each row is read once.
        rows.Run(new Bracket(rows.Weighting, values, false, -0.5, 0.5, count) { Gathered = [] }, 5);
        Assert.InRange(MeterOf(0).WarpInstructions / (count / 32), 20, 100);
        Assert.InRange(MeterOf(0).Sectors / (count / 4.0), 1, 3);
    }

    // A kernel is loaded once in a process, so this one is its own: no other test can have loaded it before the fault.
    [Fact]
    public void What_a_failing_driver_refuses_to_make_is_never_handed_back_to_it()
    {
        RowDesign design = new SampleDesign([50]).Build(new Random(1));
        using var workers = new Workers(1);
        using (IShard shard = PassCase.Open(DeviceKind.Cuda, design, workers, index: 0))
        {
            var rows = Aqmm.Solver.RowSet.Of(shard, design, null, null);
            MeterOf(0).FailingLaunch = MeterOf(0).Launches;
            Assert.Throws<DeviceException>(() => rows.Map(default(NeverLoaded), [], [], 1));
        }

        Assert.Throws<DeviceException>(() => PassCase.Open(DeviceKind.Cuda, design, workers, index: 0));
        GC.Collect();
        GC.WaitForPendingFinalizers();
        Assert.Equal(0, MeterOf(0).Strays);
    }

    private ToolRun Bootstrap(string device, params string[] more) =>
        ToolRun.Of(["bootstrap", _model, _data, "--replicates", "24", "--json", "--device", device, .. more]);

    private readonly struct NeverLoaded : IRowFormula
    {
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Sum(0, 2);
    }
}
