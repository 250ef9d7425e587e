using Aqmm.Bench.Study;

namespace Aqmm.Bench.Speed;

/// <summary>The installed tool as a whole process, beside R's fits alone.</summary>
internal sealed class PeerComparisons(string tool, string folder, SpeedTable table)
{
    private const string CohortFixed =
        $"counts ~ s(time, by=day, bs='cr', k=10) + s(bmi, bs='cr', k=10) + {Workloads.CohortCovariates}";

    private static readonly (string Source, string Fixed, string? Smooth, string Random)[] SeveralFactors =
    [
        ("mlmRev::Chem97", "score ~ gender + age", "gcsescore", "(1 | lea) + (1 | school)"),
        ("mlmRev::star", "math ~ gr + cltype + sx + ses", "exp", "(1 | id) + (1 | tch) + (1 | sch)"),
        ("lme4::InstEval", "y ~ service + factor(lectage) + factor(studage)", null, "(1 | s) + (1 | d)"),
    ];

    public void Cohort()
    {
        string data = Simulate("cohort");
        string[] five = Fit(data, Workloads.Cohort, Workloads.CohortQuantiles),
            larger = Fit(Simulate("cohort", "--clusters", "11540"), Workloads.Cohort, Workloads.CohortQuantiles);
        string[] thinPlate =
            Fit(data, Workloads.Cohort.Replace("bs=cr", "bs=tp", StringComparison.Ordinal), Workloads.CohortQuantiles);
        using var quantreg = new Peer("quantreg", data, CohortFixed);
        table.Compare(
            "The cohort, seconds",
            ("quantreg, tau 0.9", () => quantreg.Seconds(0.9)),
            ("Aqmm, five quantiles", Timed(five)),
            ("The same with thin plate smooths", Timed(thinPlate)),
            ("Aqmm, tau 0.9", Timed(Fit(data, Workloads.Cohort, [0.9]))),
            ("Aqmm, five quantiles of ten times the clusters", Timed(larger)));
        table.Compare("Peak memory, MB", ("The cohort", () => Programs.PeakMegabytes(tool, five)),
            ("Ten times the clusters", () => Programs.PeakMegabytes(tool, larger)));
    }

    public void Bam()
    {
        string data = Simulate("cohort");
        using var bam = new Peer("bam", data, $"{CohortFixed} + s(id, by=day, bs='re') + s(id, time, by=day, bs='re')");
        new SpeedTable(runs: 1).Compare(
            "The cohort, seconds",
            ("bam, the mean", () => bam.Seconds()),
            ("Aqmm, five quantiles", Timed(Fit(data, Workloads.Cohort, Workloads.CohortQuantiles))));
    }

    public void Shapes()
    {
        foreach ((int clusters, int size) in new[] { (1000, 1000), (200_000, 5) })
        {
            string data = Simulate("paper", "--clusters", $"{clusters}", "--size", $"{size}");
            using var quantreg =
                new Peer("quantreg", data, "y ~ s(x1, bs='cr', k=10) + s(x2, bs='cr', k=10) + x3 + x4");
            table.Compare(
                $"{clusters:N0} clusters of {size:N0}, seconds a quantile",
                ("quantreg", () => StudyCase.Quantiles.Average(tau => quantreg.Seconds(tau))),
                ("Aqmm, three at once", () => Programs.Seconds(tool,
                    Fit(data, StudyCase.Formula, StudyCase.Quantiles)) / StudyCase.Quantiles.Length),
                ("Aqmm, each alone", () =>
                    StudyCase.Quantiles.Average(tau => Programs.Seconds(tool, Fit(data, StudyCase.Formula, [tau])))));
        }
    }

    public void Small() => table.Compare("1,000 rows, seconds",
        ("Aqmm, three quantiles", Timed(Fit(Simulate("paper"), StudyCase.Formula, StudyCase.Quantiles))));

    /// <param name="given">A folder that has the data sets already, or null to take them from R.</param>
    public void Factors(string? given)
    {
        foreach ((string source, string terms, string? smooth, string random) in SeveralFactors)
        {
            string name = source.Split("::")[1], data = Path.Combine(given ?? folder, $"{name.ToLowerInvariant()}.csv");
            if (given is null)
                Programs.Seconds("Rscript", [Peer.Script, "export", source, data]);

            // lmer has no penalised splines, so it gets the easier job of an unpenalised one of the same size.
            using var lmer =
                new Peer("lmer", data, $"{terms}{(smooth is null ? "" : $" + splines::ns({smooth}, 9)")} + {random}");
            table.Compare(
                $"{name}, seconds",
                ("lmer, the mean", () => lmer.Seconds()),
                ("Aqmm, three quantiles",
                Timed(Fit(data, $"{terms}{(smooth is null ? "" : $" + s({smooth})")} + {random}", [0.1, 0.5, 0.9]))));
        }
    }

    public void Bootstrap()
    {
        string data = Simulate("cohort"), model = Path.Combine(folder, "cohort.model");
        table.Compare(
            "The cohort at tau 0.9, seconds",
            ("One fit", Timed([.. Fit(data, Workloads.Cohort, [0.9]), "--out", model])),
            ("Little bootstraps, 5 subsets of 50",
            Timed(["bootstrap", model, data, "--kind", "blb", "--subsets", "5", "--replicates", "50"])));
    }

    private static string[] Fit(string data, string formula, double[] quantiles) =>
        ["fit", data, "--formula", formula, "--tau", string.Join(',', quantiles), "--json"];

    private Func<double> Timed(string[] arguments) => () => Programs.Seconds(tool, arguments);

    private string Simulate(params string[] design)
    {
        string path = Path.Combine(folder, $"{string.Concat(design)}.csv");
        if (!File.Exists(path))
            Programs.Seconds(tool, ["simulate", .. design, "--out", path]);
        return path;
    }
}
