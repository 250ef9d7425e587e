using System.Diagnostics;
using System.Net;
using System.Text;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using Aqmm.Cli.Plots;
using Aqmm.Cli.Report;
using Aqmm.Contrasts;
using Aqmm.Reporting;
using Aqmm.Simulation;
using Aqmm.Tests.Models;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Cli;

public sealed class ReportTests : IDisposable
{
    private static readonly string[] Arms =
        ["<script>", "</svg><script>document.title='ran'</script>", "a_{b} & \u0007c"];

    private readonly ScratchFolder _folder = new();

    public ReportTests()
    {
        var random = new SeededRandom(1);
        var csv = new StringBuilder("site,rater,date,clock,dose,arm,flag,y\n");
        for (int row = 0; row < 360; row++)
        {
            double dose = 1 + (40 * random.NextDouble());
            double y = Math.Exp((0.3 * Math.Log(dose)) + (row % 12 / 20.0) + (0.3 * random.Normal()));
            DateOnly date = new DateOnly(2021, 1, 1).AddDays(random.Next(900));
            csv.Append(FormattableString.Invariant(
                $"s{row % 12},r{random.Next(9)},{date:yyyy-MM-dd},{7 + random.Next(13)}:30,"));
            csv.Append(FormattableString.Invariant($"{dose:F2},{Arms[random.Next(3)]},{row / 12 % 2},{y:F3}\n"));
        }

        _folder.Write("d.csv", csv.ToString());
    }

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("y ~ 1", "--tau 0.5", "y")]
    [InlineData(
        "y ~ (1 | site)",
        "--tau 0.2,0.8",
        "y, in the population|y, for the typical cluster|Coefficients across quantiles|Clusters of site"
            + "|Calibration by cluster size")]
    [InlineData(
        "y ~ te(log(dose), date, k=3)",
        "--tau 0.2,0.8",
        "y by dose|y by date|te(log(dose),date)|Coefficients across quantiles|Calibration along each covariate"
            + "|Worm plots along dose|Q statistics along dose")]
    [InlineData("y ~ arm + flag", "--tau 0.5", "y by arm|y by flag|Coefficients|Calibration along each covariate")]
    [InlineData(
        "log(y) ~ s(log(dose), k=5)",
        "--method mean",
        "log(y) by dose|s(log(dose))|Calibration along each covariate|Worm plots along dose|Q statistics along dose")]
    [InlineData(
        "y ~ s(date, k=4, by=dose) + (1 + clock | site) + (1 | rater)",
        "--tau 0.9,0.1",
        "y by date, in the population|y by dose, in the population|y by date, for the typical cluster|s(date) by dose"
            + "|Coefficients across quantiles|Clusters of site|Clusters of rater"
            + "|Calibration along each covariate|Calibration within clusters|Calibration by cluster size"
            + "|Worm plots along date|Q statistics along date")]
    public void Each_kind_of_model_gets_the_figures_that_suit_it(string formula, string options, string titles)
    {
        string page = Report(formula, options.Split(' '));
        string[] drawn = [.. Figures(page).Select(svg => svg.Elements().First().Value)];
        const string Errors = "The error distribution";
        Assert.Equal(titles.Split('|'), drawn.Where(title => title is not (Errors or "The spread")));
        Assert.Equal(options != "--method mean", drawn.Contains(Errors));
        Assert.DoesNotMatch("NaN|Infinity|not the rows|is left out", page);
        string[] ids = [.. Regex.Matches(page, " id=\"([^\"]+)\"").Select(match => match.Groups[1].Value)];
        Assert.Equal(ids.Distinct(), ids);
    }

    [Fact]
    public void Axes_read_in_the_data_s_units()
    {
        string[][] labels = [.. Figures(Report("y ~ date + clock + log(dose)")).Select(TextsOf)];
        Assert.Contains("Jan 2022", labels[0]);
        Assert.Contains("12:00", labels[1]);
        Assert.Contains("40", labels[2]);
    }

    [Fact]
    public void The_drawn_curves_and_shares_are_the_model_s()
    {
        ObservedData data = ObservedData.Of(new(Growth.Fitted, 1, default), GrowthData);
        Pen[] pens = Pen.For(Growth.Fitted);
        Aqmm.Cli.Plots.Trace boys = new CurveFigures(data, pens).All().Last()().Panels[1].Traces[2];
        Aqmm.Cli.Plots.Trace smooth = new SmoothFigures(data, pens).All().Single()().Panels[1].Traces[2];
        var grid = Table.FromColumns(("age", boys.X), ("sex", Array.ConvertAll(boys.X, _ => "male")));
        PredictedQuantile expected = Growth.Predict(grid, new() { Level = 0, Interval = 0.95 }).Fits[2];
        Assert.Equal(expected.Values, boys.Y);
        Assert.Equal(expected.Upper, boys.Upper);
        double constant = Growth.Fits[2].Coefficients.Take(2).Sum(coefficient => coefficient.Estimate!.Value);
        Assert.Equal(expected.Values[50], constant + smooth.Y[50], 1e-9);
    }

    [Fact]
    public void The_drawn_spread_and_law_are_those_of_the_data()
    {
        var random = new SeededRandom(2);
        double[] x = Array.ConvertAll(new double[4000], _ => random.NextDouble());
        double[] y = Array.ConvertAll(x, own => 50 * Math.Exp(own) * random.Normal());
        var table = Table.FromColumns(("x", x), ("y", y));
        ObservedData data = ObservedData.Of(new(QuantileModel.Fit("y ~ s(x)", table).Fitted, 1, default), table);
        Aqmm.Cli.Plots.Trace[] drawn = [.. new SpreadFigures(data).All().Select(make => make().Panels[0].Traces[0])];
        Close.All(drawn[0].X.Select(e => Math.Exp(-e * e / 2) / Math.Sqrt(Math.Tau)), drawn[0].Y, 0.03);
        Close.All(drawn[1].X.Select(own => own - 0.5), drawn[1].Y.Select(ratio => Math.Log(ratio)), 0.12);
    }

    [Fact]
    public void A_share_s_interval_allows_for_the_clusters()
    {
        // Ten clusters of four rows lie wholly below or wholly above, so they say no more than ten rows would.
        string rows = string.Concat(Enumerable.Range(0, 40).Select(row => $"0,a,{row / 4},s,{(row < 20 ? -1 : 1)}\n"));
        ObservedData data = ObservedData.Of(new(new(Lines), 1, default), Csv("x,g,id,site,y\n" + rows));
        Shares Below(Aqmm.Design.Partition? units) =>
            Shares.Below(data, new double[40], 0.5, new(new int[40], 1), units);

        // Wilson's intervals for 5 of 10 and for 20 of 40.
        Close.All([0.5, 0.23659, 0.35200],
            [Below(null).Values[0], Below(data.Groupings[0].Rows).Lower[0], Below(null).Lower[0]], 1e-4);
    }

    [Theory]
    [InlineData(0.25, 0.25)]
    [InlineData(0.5, 0.4)]
    public void A_pile_at_the_quantile_is_a_miss_only_if_it_is_too_small(double tau, double share)
    {
        string rows = string.Concat(Enumerable.Range(0, 10).Select(row => $"0,a,p,s,{(row < 4 ? 0 : 1)}\n"));
        ObservedData data = ObservedData.Of(new(new(Lines), 1, default), Csv("x,g,id,site,y\n" + rows));
        Assert.Equal(share, Shares.Below(data, new double[10], tau, new(new int[10], 1), null).Values[0], 1e-12);
    }

    [Fact]
    public void An_adjusted_point_keeps_its_place_among_the_quantiles()
    {
        // At x = 2 in cluster p of site s, with g = b, the quantiles are 117, 121 and 125.
        // At level 0 with g = a they are 10, 14 and 18.
        Table rows = Csv("x,g,id,site,y\n2,b,p,s,123\n2,b,p,s,110\n0,a,p,s,0\n1,a,p,s,0\n");
        ObservedData data = ObservedData.Of(new(new(Lines), 1, default), rows);
        Covariate[] shared = data.Covariates.Shared;
        var profile = new Profile(data.View, shared[0], new([(shared[1], [0])]), CurveLevel.Typical);
        Assert.Equal([16, 3], profile.Adjusted(data, [0, 1]));
    }

    [Fact]
    public void Report_draws_the_chosen_clusters_and_says_when_the_rows_are_others()
    {
        Report("y ~ dose + (1 | site)", "--out", _folder["m"]);
        string[] command = ["report", _folder["m"], _folder.Write(
            "part.csv", string.Join('\n', File.ReadLines(_folder["d.csv"]).Take(100))), "--out", _folder["part.html"]];
        Assert.Contains("'s99' is not in the data", ToolRun.Of([.. command, "--cluster", "s99"]).Error);
        Assert.False(File.Exists(_folder["part.html"]));
        Assert.Contains(Page.OtherData, ToolRun.Passing([.. command, "--cluster", "s7", "--cluster", "s2"]).Error);
        string page = File.ReadAllText(_folder["part.html"]);
        Assert.Contains(Page.OtherData, page);
        Assert.Equal(["site s7", "site s2"], Figures(page).SelectMany(TextsOf)
            .Where(text => text.StartsWith("site s", StringComparison.Ordinal)));
    }

    [Fact]
    public void A_level_that_only_dropped_rows_have_does_not_stop_the_report()
    {
        File.AppendAllText(_folder["d.csv"], "s1,r1,2021-01-01,8:30,2,rare,0,NA\n");
        Assert.NotEmpty(Figures(Report("y ~ dose + arm")));
    }

    [Fact]
    public async Task In_a_browser_labels_stay_text_and_every_figure_can_be_saved()
    {
        int figures = Figures(Report("y ~ arm + s(dose, k=5, by=arm) + (1 | site:arm)", "--tau", "0.25,0.75")).Length;
        string dom = await Browse(_folder["page.html"]);
        Assert.Contains("<title>Aqmm: y ~ arm", dom);
        Assert.Single(Regex.Matches(dom, "<script"));
        XElement[] saved = [.. Regex.Matches(dom, "href=\"data:image/svg\\+xml;charset=utf-8,([^\"]+)\"")
            .Select(link => XElement.Parse(Uri.UnescapeDataString(WebUtility.HtmlDecode(link.Groups[1].Value))))];
        Assert.Equal(figures, saved.Length);
        Assert.All(saved, svg => Assert.Equal("{http://www.w3.org/2000/svg}svg", svg.Name.ToString()));
        Assert.Contains("arm = <script>", TextsOf(saved[0]));
    }

    [Theory]
    [InlineData(340)]
    [InlineData(700)]
    [InlineData(1000)]
    public async Task In_a_browser_seven_quantiles_fit_the_page(int width)
    {
        Report("y ~ arm + s(dose, k=5) + (1 | site)", "--tau", "0.03,0.1,0.25,0.5,0.75,0.9,0.97");
        string frame = _folder.Write("frame.html", $$"""
            <iframe src="page.html" width="{{width}}" onload="
              const page = this.contentDocument, root = page.documentElement;
              const shown = [...page.querySelectorAll('svg')].filter(svg => svg.clientWidth > 0);
              const scale = Math.min(...shown.map(svg => svg.clientWidth / svg.viewBox.baseVal.width));
              document.title =
                  [root.scrollWidth - root.clientWidth, shown.length - page.querySelectorAll('figure').length,
                scale > 0.7].join(' ')"></iframe>
            """);
        Assert.Contains("<title>0 0 true</title>", await Browse(frame));
    }

    private async Task<string> Browse(string page)
    {
        string? browser = TestEnvironment.FindProgram("chromium") ?? TestEnvironment.FindProgram("chromium-browser");
        TestEnvironment.Require(browser is not null, "Chromium");
        string[] flags =
        [
            "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
            "--disable-component-update", "--disable-sync", "--allow-file-access-from-files",
            $"--user-data-dir={_folder["browser"]}",
            .. Environment.IsPrivilegedProcess ? ["--no-sandbox"] : Array.Empty<string>(),
            "--dump-dom", new Uri(page).AbsoluteUri,
        ];
        var start =
            new ProcessStartInfo(browser!, flags) { RedirectStandardOutput = true, RedirectStandardError = true };
        using Process chromium = Process.Start(start)!;
        string[] said =
            await Task.WhenAll(chromium.StandardOutput.ReadToEndAsync(), chromium.StandardError.ReadToEndAsync());
        await chromium.WaitForExitAsync();
        return said[0];
    }

    private static XElement[] Figures(string page) =>
        [.. Regex.Matches(page, "(?<=wide.>)<svg.*?</svg>").Select(match => XElement.Parse(match.Value))];

    private static string[] TextsOf(XElement svg) =>
        [.. svg.Descendants().Where(element => element.Name.LocalName == "text").Select(text => text.Value)];

    private string Report(string formula, params string[] options)
    {
        ToolRun.Passing(["fit", _folder["d.csv"], "--formula", formula, "--report", _folder["page.html"], .. options]);
        return File.ReadAllText(_folder["page.html"]);
    }
}
