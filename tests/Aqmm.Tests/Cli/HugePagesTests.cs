using Aqmm.Cli;

namespace Aqmm.Tests.Cli;

public sealed class HugePagesTests
{
    private const string InUse = "1000000-1400000 rw-p 00000000 00:00 0";

    [Fact]
    public void Only_the_tested_runtime_is_touched()
    {
        Assert.True(HugePages.IsTestedOn(Environment.Version), "Test huge pages on this runtime, and then list it.");
        Assert.False(HugePages.IsTestedOn(new Version(11, 0, 0)));
    }

    [Theory]
    [InlineData(0x80000000, "1400000-81200000 ---p 00000000 00:00 0")]
    [InlineData(0, "1500000-81200000 ---p 00000000 00:00 0")]
    [InlineData(0, "1400000-81200000 rw-p 00000000 00:00 0")]
    [InlineData(0, "1400000-81200000 ---p 00000000 08:01 7 /lib/other.so")]
    [InlineData(0, "1400000-2000000 ---p 00000000 00:00 0")]
    public void Only_the_collectors_own_reserve_is_touched(long expected, string next) =>
        Assert.Equal(expected,
            HugePages.ReservedFrom(0x1200000, ["400000-500000 r-xp 00000000 08:01 5 /bin/aqmm", InUse, next]));
}
