using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Gpu;

namespace Aqmm.Tests.Kernels.Gpu;

public class GpuRowStoreTests
{
    // The figures of docs/devices.md.
    [Fact]
    public void A_Newton_step_on_the_cohort_has_the_documented_traffic() =>
        Assert.Equal(new Traffic(Launches: 23, BytesUp: 37_312, BytesDown: 1_825_392), NewtonStep(SampleDesign.Cohort));

    [Fact]
    public void The_bytes_of_a_Newton_step_do_not_grow_with_the_rows()
    {
        Traffic few = NewtonStep(new SampleDesign([500, 500, 500])), many = NewtonStep(new SampleDesign([9000, 9000, 9000]));
        Assert.Equal((few.BytesUp, few.BytesDown), (many.BytesUp, many.BytesDown));
    }

    [Theory]
    [InlineData(50, 5_000)]
    [InlineData(100_000, 3)]
    [InlineData(1, 300_001)]
    public void Pieces_are_short_cover_each_row_once_and_interleave(int clusters, int size)
    {
        int[] starts = [.. Enumerable.Range(0, clusters + 1).Select(cluster => cluster * size)];
        using var session = new GpuSession((GpuDevice)GpuDevice.Find(DeviceKind.Emulator)[0], default);
        Piece[] pieces = session.Run(() => ILGPU.Runtime.ArrayViewExtensions.GetAsArray(
            new Reduction(session, new Workspace(), starts, pieceRows: 32, width: 1).Pieces));

        int[][] rows = Array.ConvertAll(pieces, piece => Enumerable.Sequence(piece.First, piece.End - 1, piece.Stride).ToArray());
        Assert.Equal(Enumerable.Range(0, clusters * size), rows.SelectMany(piece => piece).Order());
        Assert.InRange(rows.Min(piece => piece.Length), Math.Min(size, 16), 32);
        Assert.InRange(rows.Max(piece => piece.Length), Math.Min(size, 16), 32);
        int adjacent = pieces.Zip(pieces.Skip(1)).Count(pair => pair.Second.First - pair.First.First <= 3);
        Assert.InRange(adjacent, 0.95 * pieces.Length, pieces.Length);
    }

    [Fact]
    public void An_allocation_that_the_driver_refuses_is_a_memory_error_and_the_device_goes_on()
    {
        PassCase.RequireOpenCL();
        var device = (GpuDevice)DeviceSelector.Choose(DeviceKind.OpenCL, GpuDevice.Find(DeviceKind.OpenCL));
        using var session = new GpuSession(device, default);
        Assert.Throws<DeviceMemoryException>(() => session.Run(() => session.Allocate<Quad>(int.MaxValue)));
        Assert.Throws<DeviceMemoryException>(() => session.Run(() => session.Allocate<int>(1L << 31)));
        Assert.Equal(5, session.Run(() => session.Allocate<Quad>(5)).Length);
    }

    [Fact]
    public void Cancellation_stops_the_next_pass_and_vectors_may_outlive_their_store()
    {
        using var source = new CancellationTokenSource();
        using var workers = new Workers(1, source.Token);
        IRowStore store = PassCase.Open(DeviceKind.Emulator, new SampleDesign([3, 4]).Build(new Random(1)), workers);
        using var passes = new SamplePasses(store, weighted: false);
        source.Cancel();
        Assert.Throws<OperationCanceledException>(() => passes.Run(SamplePasses.Pass.Sums));
        store.Dispose();
        Assert.Throws<ObjectDisposedException>(() => passes.Run(SamplePasses.Pass.Sums));
    }

    private static Traffic NewtonStep(SampleDesign shape)
    {
        using var workers = new Workers(1);
        using var store = (GpuRowStore)PassCase.Open(DeviceKind.OpenCL, shape.Build(new Random(1)), workers);
        using var passes = new SamplePasses(store, weighted: false);
        Traffic before = store.Traffic;
        foreach (string pass in new[] { "Scores", "Gram", "Residuals", "Sums", "Sums", "Advance" })
            passes.Run(Enum.Parse<SamplePasses.Pass>(pass));
        Traffic after = store.Traffic;
        return new Traffic(after.Launches - before.Launches, after.BytesUp - before.BytesUp, after.BytesDown - before.BytesDown);
    }
}
