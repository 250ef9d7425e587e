using Aqmm.Communication;
using Aqmm.Resampling;

namespace Aqmm.Tests.Communication;

public sealed class DividedFitTests : IDisposable
{
    private static readonly Dictionary<string, (string Formula, FitOptions Options)> Cases = new()
    {
        ["slopes"] = ("y ~ s(x) + arm * age + (1 + x | id)", new() { Quantiles = [0.25, 0.9] }),
        ["mean"] = ("y ~ s(x, bs=cr, by=arm, k=5) + s(age, bs=ps) + arm + (1 | id)", new() { Method = FitMethod.Mean }),
        ["nested"] = ("y ~ x + arm + (1 | site/id)", new() { Weights = "w" }),
        ["crossed"] = ("y ~ x + arm + (1 | id) + (1 | rater)", new() { ClusterWeights = "cw" }),
        ["crossed sites"] = ("y ~ x + (1 | id) + (1 | site) + (1 | rater)", new()),
        ["weights"] = ("y ~ s(x, bs=cc, k=6) + (1 | id)", new() { Weights = "w", ClusterWeights = "cw" }),
        ["bounds"] = ("score ~ x + factor(cw) + (1 | id)", new() { LowerBound = 0, Quantiles = [0.3, 0.7] }),
        ["limits"] = ("pmax(y, cw) ~ x + (1 | id)", new() { LowerBoundColumn = "pmin(cw, age)", Quantiles = [0.6] }),
        ["no clusters"] = ("y ~ poly(x, 2) + ns(age, df=3) + scale(w) + I(x > median(x))", new() { Quantiles = [0.4] }),
        ["clustered errors"] = ("y ~ s(x) + arm", new() { Cluster = "id" }),
        ["few clusters"] = ("y ~ s(x) + s(age) + arm + (1 | site)", new() { Quantiles = [0.25, 0.5, 0.75] }),
        ["surfaces"] = ("y ~ te(x, age, k=4) + s(w, cw, k=5) + (1 | id)", new() { Method = FitMethod.Mean }),
    };

    private readonly ScratchFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("slopes", 2)]
    [InlineData("slopes", 3)]
    [InlineData("mean", 4)]
    [InlineData("nested", 2)]
    [InlineData("crossed", 3)]
    [InlineData("crossed sites", 2)]
    [InlineData("weights", 2)]
    [InlineData("bounds", 2)]
    [InlineData("limits", 3)]
    [InlineData("no clusters", 3)]
    [InlineData("clustered errors", 2)]
    [InlineData("few clusters", 3)]
    [InlineData("surfaces", 2)]
    public void Ranks_save_the_model_of_one_process(string name, int ranks)
    {
        string path = Visits.Save(_folder["data.csv"], Visits.Rows(ranks));
        QuantileModel alone = Fit(name, path, Communicator.Alone);
        foreach (QuantileModel model in ThreadRanks.Run(ranks, comm => Fit(name, path, comm)))
            Visits.AssertSame(alone, model);
    }

    [Theory]
    [InlineData("y ~ s(x) + arm + (1 + x | site/id)")]
    [InlineData("y ~ x + age + (1 | site)")]
    public void Ranks_without_clusters_change_nothing(string formula)
    {
        IEnumerable<string> rows = Visits.Rows(5, 180).Where(row => row.Split(',')[1] is "s1" or "s2" or "s3");
        string path = Visits.Save(_folder["data.csv"], rows);
        QuantileModel Fit(Communicator comm) =>
            QuantileModel.Fit(formula, Visits.Read(path, comm), new() { Threads = 1 });
        Visits.AssertSame(Fit(Communicator.Alone), ThreadRanks.Run(5, Fit)[0]);
    }

    [Theory]
    [InlineData("weights", BootstrapKind.Block)]
    [InlineData("nested", BootstrapKind.Block)]
    [InlineData("crossed", BootstrapKind.Block)]
    [InlineData("mean", BootstrapKind.LittleBootstraps)]
    public void Divided_rows_give_the_replicates_of_one_process(string name, BootstrapKind kind)
    {
        string path = Visits.Save(_folder["data.csv"], Visits.Rows(7).Where(row => !row.Contains("late")));
        QuantileModel model = Fit(name, path, Communicator.Alone);
        var options = new BootstrapOptions
        {
            Kind = kind,
            Replicates = 10,
            Subsets = kind == BootstrapKind.Block ? null : 2,
            Threads = 1,
        };
        QuantileModel Resample(Communicator comm) =>
            new(new Bootstrapper(
                model.Fitted, options)
            { Communicator = comm }.Run(Visits.Read(path, comm), CancellationToken.None));
        Visits.AssertSame(Resample(Communicator.Alone), ThreadRanks.Run(2, Resample)[1]);
    }

    [Fact]
    public void Rows_without_clusters_are_resampled_as_one_sample()
    {
        // The second half is shifted, so drawing within each rank alone would make the mean far too precise.
        IEnumerable<string> rows = Enumerable.Range(0, 400).Select(row => $"p,s,r,a,1,1,1,1,{row % 2},{row / 200}");
        string path = Visits.Save(_folder["data.csv"], rows);
        var model =
            QuantileModel.Fit("score ~ 1", Visits.Read(path, Communicator.Alone), new() { Method = FitMethod.Mean });
        QuantileModel resampled = new(ThreadRanks.Run(2, comm =>
            new Bootstrapper(model.Fitted, new() { Threads = 1 }) { Communicator = comm }
                .Run(Visits.Read(path, comm), CancellationToken.None))[0]);
        Assert.InRange(Math.Sqrt(resampled.State.Fits[0].Uncertainty!.Covariance[0]), 0.8 * 0.025, 1.2 * 0.025);
    }

    [Fact]
    public void A_mistake_found_after_the_rows_have_moved_names_their_lines()
    {
        string[] rows = Visits.Rows(1);
        string path = Visits.Save(_folder["data.csv"], [.. rows, "p16,s7,r1,drug,30,0.5,1,9,1,1"]);
        string alone = Assert.Throws<AqmmException>(() => Fit("weights", path, Communicator.Alone)).Message;
        Assert.Contains($"line {rows.Length + 2} of data.csv", alone);
        Assert.EndsWith(alone, ThreadRanks.Refusal(3, comm => Fit("weights", path, comm)));
    }

    private static QuantileModel Fit(string name, string path, Communicator comm) =>
        QuantileModel.Fit(Cases[name].Formula, Visits.Read(path, comm), Cases[name].Options with { Threads = 1 });
}
