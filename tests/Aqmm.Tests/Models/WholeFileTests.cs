using Aqmm.Persistence;

namespace Aqmm.Tests.Models;

public sealed class WholeFileTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_write_that_stops_halfway_leaves_the_old_file_and_nothing_else(bool cancelled)
    {
        string path = _folder.Write("out", "old");
        using var cancellation = new CancellationTokenSource();
        Exception failure = Assert.ThrowsAny<Exception>(() => WholeFile.Write(
            path,
            stream =>
            {
                stream.Write(new byte[200_000]);
                if (!cancelled)
                    throw new IOException("No space left.");
                cancellation.Cancel();
            },
            cancellation.Token));
        Assert.IsType(cancelled ? typeof(OperationCanceledException) : typeof(AqmmException), failure);
        Assert.Equal("old", File.ReadAllText(Assert.Single(Directory.GetFiles(_folder.Root))));
    }

    [Fact]
    public void A_link_to_a_device_is_a_device()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Windows has no /dev.");
        File.CreateSymbolicLink(_folder["first"], "/dev/null");
        File.CreateSymbolicLink(_folder["second"], "first");
        Assert.True(WholeFile.IsDevice(_folder["second"]));
        Assert.False(WholeFile.IsDevice(_folder["third"]));
        Assert.False(WholeFile.IsDevice("/dev/shm/results.csv"));
    }

    [Fact]
    public void A_model_that_would_not_open_is_not_saved()
    {
        string[] labels = [.. Enumerable.Range(0, 20).Select(i => new string("ab"[i % 2], 50_001))];
        Table table = Table.FromColumns(("y", Enumerable.Range(0, 20).ToArray()), ("f", labels));
        QuantileModel model = QuantileModel.Fit("y ~ f", table, new FitOptions { Method = FitMethod.Mean });
        string message = Assert.Throws<AqmmException>(() => model.Save(_folder["m"])).Message;
        Assert.Contains("'levels' of f pass the limit", message, StringComparison.Ordinal);
        Assert.Empty(Directory.GetFiles(_folder.Root));
    }

    [Fact]
    public void A_link_is_followed_and_a_private_file_stays_private()
    {
        if (OperatingSystem.IsWindows())
        {
            Assert.Skip("Windows has no file modes.");
            return;
        }

        const UnixFileMode Private = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        File.SetUnixFileMode(_folder.Write("real", "old"), Private);
        File.CreateSymbolicLink(_folder["link"], "real");
        WholeFile.Write(_folder["link"], stream => stream.Write("new"u8), default);
        Assert.Equal(("new", Private), (File.ReadAllText(_folder["real"]), File.GetUnixFileMode(_folder["real"])));
        Assert.Equal("real", new FileInfo(_folder["link"]).LinkTarget);
    }
}
