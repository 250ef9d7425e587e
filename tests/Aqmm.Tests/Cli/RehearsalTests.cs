using Aqmm.Cli;

namespace Aqmm.Tests.Cli;

public sealed class RehearsalTests
{
    // It hides its failures, so nothing else would notice that it had stopped reaching the end of a fit.
    [Fact]
    public void It_goes_as_far_as_standard_errors() =>
        Assert.Contains("stdError", Rehearsal.Fit(CancellationToken.None), StringComparison.Ordinal);

    [Fact]
    public void It_stops_quietly() => Assert.Null(Rehearsal.Fit(new CancellationToken(canceled: true)));

    [Fact]
    public void It_takes_no_thread_that_the_user_did_not_give() => Assert.Null(Rehearsal.Start(new() { Threads = 1 }));
}
