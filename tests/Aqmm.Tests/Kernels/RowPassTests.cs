using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;
using Aqmm.Tests.Kernels.Gpu;
using CsCheck;

namespace Aqmm.Tests.Kernels;

/// <summary>One suite for every back end.</summary>
public abstract class RowPassTests
{
    private static readonly Dictionary<string, SampleDesign> Designs = new()
    {
        ["uneven clusters"] =
            new([1, 1, 331, 3, 1, 65, 33, 2, 129, 7, 1]) { EmptyColumns = 1, Blocks = [(6, 37), (1, 2)] },
        ["many small clusters"] =
            new([.. Enumerable.Range(0, 75).Select(at => 1 + (at % 3))]) { EffectWidth = 1, SlotWidths = [] },
        ["one long cluster"] =
            new([2, 2203]) { RowColumns = 1, ClusterColumns = 1, Blocks = [], SlotWidths = [2], EffectWidth = 3 },
        ["no effects"] = new([.. Enumerable.Repeat(1, 203)]) { EffectWidth = 0, SlotWidths = [5] },
        ["only effects"] =
            new([9, 40, 1]) { RowColumns = 0, ClusterColumns = 0, Blocks = [], SlotWidths = [], EffectWidth = 5 },
        ["unused sparse columns"] = new([5, 17, 1]) { RowColumns = 0, Blocks = [], SlotWidths = [40, 3, 1] },
        ["indexed effects"] =
            new([70, 1, 1500, 9]) { Blocks = [(2, 5), (6, 37)], EffectWidth = 5, IndexesEffects = true },
        ["repeated rows"] =
            new([70, 1, 900]) { RowColumns = 0, Blocks = [(3, 4)], SlotWidths = [], IndexesEffects = true },
        ["cells of two grids"] = new([700, 1, 130, 2500, 9, 128])
        {
            RowColumns = 0,
            Blocks = [(2, 3), (6, 14)],
            SlotWidths = [],
            EffectWidth = 5,
            IndexesEffects = true,
        },
        ["cells and no effects"] =
            new([90, 200]) { RowColumns = 0, ClusterColumns = 0, SlotWidths = [], EffectWidth = 0 },
        ["series on a grid"] = new([300, 1, 2500, 64, 40])
        {
            RowColumns = 0,
            Blocks = [(3, 150)],
            SlotWidths = [],
            IndexesEffects = true,
            MeanRamp = 60,
        },
        ["two grids"] = new([90, 1100]) { Blocks = [(2, 70), (3, 200)], IndexesEffects = true, MeanRamp = 90 },
        ["splines"] = new([2, 1, 1300, 7, 60]) { Splines = [(9, 5), (2, 1), (8, 40)] },
        ["only a spline"] =
            new([3, 80])
            {
                RowColumns =
                0,
                Blocks = [(3, 4)],
                Splines = [(5, 3)],
                SlotWidths = [],
                IndexesEffects = true
            },
        ["one row"] = new([1]),
    };

    // The last two have an empty band, and come after a full one.
    private static readonly SmoothedLoss[] Losses =
    [
        SmoothedLoss.Centred(0.3, 0.4), SmoothedLoss.Paper(0.9, 1.1), SmoothedLoss.Squares,
        SmoothedLoss.Centred(0.5, 1e-13), SmoothedLoss.Check(0.1),
    ];

    private readonly DeviceKind _kind;

    private protected RowPassTests(DeviceKind kind) => _kind = kind;

    public static MatrixTheoryData<string, bool> Cases => new(Designs.Keys, [false, true]);

    [Theory]
    [MemberData(nameof(Cases))]
    public void Every_pass_matches_the_dense_computation(string design, bool weighted)
    {
        using var rows = new PassCase(_kind, Designs[design], weighted, weighted);
        AssertEveryPass(rows, Losses, [0, 0.25, 0.9, 1]);
        if (_kind != DeviceKind.Cpu)
            rows.AssertOperations(weighted);
    }

    [Fact]
    public void Every_pass_matches_on_random_shapes()
    {
        Gen<SampleDesign> shapes =
            from sizes in Gen.Int[1, 40].Array[1, 12]
            from widths in Gen.Int[0, 9].Array[3]
            from blocks in Gen.Select(Gen.Int[1, 9], Gen.Int[1, 30]).Array[0, 3]
            from slots in Gen.Int[1, 8].Array[0, 2]
            select new SampleDesign(sizes)
            {
                RowColumns = widths[0],
                ClusterColumns = widths[1],
                EffectWidth = widths[2] % 6,
                Blocks = blocks,
                SlotWidths = slots,
            };
        var random = new PCG(1, 1);
        for (int seed = 0; seed < (_kind == DeviceKind.Cpu ? 60 : 4); seed++)
        {
            using var rows =
                new PassCase(_kind, shapes.Generate(random, null, out _), seed % 2 == 0, seed % 4 < 2, seed);
            AssertEveryPass(rows, [Losses[seed % 3]], [0.5]);
            if (_kind != DeviceKind.Cpu)
                rows.AssertOperations(seed % 2 == 0);
        }
    }

    [Fact]
    public void A_problem_gets_the_same_bits_alone_in_a_batch_and_beside_other_threads()
    {
        RowDesign design = Designs["uneven clusters"].Build(new Random(2));
        using Workers workers = new(4);
        using IShard shard = PassCase.Open(_kind, design, workers, fits: 4);
        double[][] alone = [.. Enumerable.Range(0, 5).Select(seed => AllResults(shard, design, seed))];
        shard.ForEach(5, seed => Assert.Equal(alone[seed], AllResults(shard, design, seed)));
        workers.For(2, seed => Assert.Equal(alone[seed], AllResults(shard, design, seed)));
    }

    // Each seed has its own weights, and takes the operations in its own order.
    private protected static double[] AllResults(IShard shard, RowDesign design, int seed = 1)
    {
        var operations = SampleOperations.On(shard, design, weighted: true, seed);
        string[] names = [.. operations.Names];
        new Random(seed).Shuffle(names);
        return [.. names.SelectMany(operations.Results).SelectMany(group => group)];
    }

    // Enough rows for many chunks on the CPU, and for three levels of folding on a device.
    private protected void AssertManyRows(bool weighted)
    {
        var shape = new SampleDesign([.. Enumerable.Repeat(3, 3001), 125_001, 1, 5000])
        {
            RowColumns = 1,
            ClusterColumns = 1,
            Blocks = [(2, 158)],
            SlotWidths = [2, 1],
        };
        using var rows = new PassCase(_kind, shape, weighted, false);
        AssertEveryPass(rows, [Losses[0]], [0.001, 0.5]);
    }

    private static void AssertEveryPass(PassCase rows, SmoothedLoss[] losses, double[] shares)
    {
        rows.AssertResiduals();
        rows.AssertQuantiles(shares);
        rows.AssertScores(SmoothedLoss.Check(0.25));
        foreach (SmoothedLoss loss in losses)
        {
            rows.AssertSums(loss);
            rows.AssertScores(loss);
            rows.AssertGram(loss);
        }
    }
}

public sealed class CpuPassTests() : RowPassTests(DeviceKind.Cpu)
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Every_pass_matches_on_many_rows(bool weighted) => AssertManyRows(weighted);

    [Fact]
    public void The_number_of_threads_changes_no_bit()
    {
        RowDesign design = new SampleDesign([.. Enumerable.Range(1, 300), 30_000]).Build(new Random(3));
        using Workers one = new(1), five = new(5);
        using IShard serial = PassCase.Open(DeviceKind.Cpu, design, one);
        using IShard parallel = PassCase.Open(DeviceKind.Cpu, design, five);
        Assert.Equal(AllResults(serial, design), AllResults(parallel, design));
    }
}

public sealed class OpenCLPassTests() : RowPassTests(DeviceKind.OpenCL)
{
    [Fact]
    public void Every_pass_matches_on_many_rows() => AssertManyRows(weighted: true);

    // Small enough for tests/oclgrind.sh, whose simulator is slow.
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Every_kernel_runs_in_a_batch_on_a_few_rows(bool repeated)
    {
        var shape = new SampleDesign([1, 260, 9]) { ClusterColumns = 1, Blocks = [(2, 3)], IndexesEffects = repeated };
        shape = repeated ? shape with { RowColumns = 0, SlotWidths = [] } : shape with { RowColumns = 2 };
        RowDesign design = shape.Build(new Random(1));
        using Workers workers = new(1);
        using IShard cpu = PassCase.Open(DeviceKind.Cpu, design, workers);
        using IShard shard = PassCase.Open(DeviceKind.OpenCL, design, workers, fits: 2);
        shard.ForEach(2, seed => Assert.InRange(
            DeviceCheck.Difference(AllResults(cpu, design, seed), AllResults(shard, design, seed)), 0, 1e-12));
    }
}

[Collection(StandInCuda.Collection)]
public sealed class CudaPassTests() : RowPassTests(DeviceKind.Cuda)
{
    // The CPU then packs the rest side by side, and a GPU does not.
    [Fact]
    public void Every_operation_matches_where_most_clusters_have_no_weight()
    {
        var shape = new SampleDesign([.. Enumerable.Range(0, 41).Select(at => 1 + (at * 17 % 50))]) { SlotWidths = [] };
        using var rows = new PassCase(DeviceKind.Cuda, shape, true, false);
        rows.AssertOperations(weighted: true, [.. Enumerable.Range(0, 41).Select(at => at % 4 == 1 ? at / 7.0 : 0)]);
    }
}

public sealed class EmulatorPassTests() : RowPassTests(DeviceKind.Emulator);
