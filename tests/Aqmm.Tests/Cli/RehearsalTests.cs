using System.Text.Json.Nodes;
using Aqmm.Cli;

namespace Aqmm.Tests.Cli;

public sealed class RehearsalTests
{
    // It hides its failures, so nothing else would notice that it had stopped reaching the end of a fit.
    [Fact]
    public void It_goes_as_far_as_standard_errors()
    {
        JsonArray fits = JsonNode.Parse(Rehearsal.Fit(CancellationToken.None)!)!["fits"]!.AsArray();
        Assert.Equal(2, fits.Count);
        Assert.All(fits, fit => Assert.True((double?)fit!["coefficients"]![0]!["stdError"] > 0));
    }

    [Fact]
    public void It_stops_quietly() => Assert.Null(Rehearsal.Fit(new CancellationToken(canceled: true)));

    [Fact]
    public void It_takes_no_thread_that_the_user_did_not_give()
    {
        Assert.False(Rehearsal.Helps(new() { Threads = 1 }));
        Assert.True(Rehearsal.Helps(new() { Threads = 2 }));
    }
}
