using Aqmm.Kernels.Gpu;

namespace Aqmm.Tests.Kernels.Gpu;

public sealed class KernelCacheTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void Code_comes_back_only_under_its_name_and_stamp_and_a_later_build_takes_its_place()
    {
        var cache = new KernelCache(_folder["kernels"]);
        Assert.Null(cache.Read("add", "first"));
        Assert.True(cache.TryWrite("add", "first", "one\ntwo\n"));
        Assert.Equal("one\ntwo\n", cache.Read("add", "first"));
        Assert.Null(cache.Read("add", "second"));
        Assert.Null(cache.Read("subtract", "first"));

        Assert.True(cache.TryWrite("add", "second", "three"));
        Assert.Equal("three", cache.Read("add", "second"));
        Assert.Single(Directory.GetFiles(_folder["kernels"]));
    }

    [Fact]
    public void A_file_that_is_cut_short_or_changed_anywhere_is_passed_over()
    {
        var cache = new KernelCache(_folder.Root);
        cache.TryWrite("add", "first", "add.f64 a, b, c;\n");
        string path = Assert.Single(Directory.GetFiles(_folder.Root));
        byte[] whole = File.ReadAllBytes(path);
        for (int at = 0; at < whole.Length; at++)
        {
            File.WriteAllBytes(path, whole[..at]);
            Assert.Null(cache.Read("add", "first"));
            File.WriteAllBytes(path, [.. whole[..at], (byte)(whole[at] ^ 1), .. whole[(at + 1)..]]);
            Assert.Null(cache.Read("add", "first"));
        }
    }

    [Fact]
    public void A_folder_that_cannot_be_made_is_no_error()
    {
        File.WriteAllText(_folder["file"], "");
        var cache = new KernelCache(Path.Combine(_folder["file"], "kernels"));
        Assert.False(cache.TryWrite("add", "first", "one"));
        Assert.Null(cache.Read("add", "first"));
    }
}
