using System.Diagnostics;
using System.Net;
using System.Text;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using Aqmm.Cli.Report;
using Aqmm.Models;
using Aqmm.Simulation;
using Aqmm.Tests.Models;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Cli;

public sealed class ReportTests : IDisposable
{
    private static readonly string[] Arms = ["<script>", "</svg><script>document.title='ran'</script>", "a_{b} & \u0007c"];

    private readonly ScratchFolder _folder = new();

    public ReportTests()
    {
        var random = new SeededRandom(1);
        var csv = new StringBuilder("site,rater,date,clock,dose,arm,flag,y\n");
        for (int row = 0; row < 360; row++)
        {
            double dose = 1 + (40 * random.NextDouble()), y = Math.Exp((0.3 * Math.Log(dose)) + (row % 12 / 20.0) + (0.3 * random.Normal()));
            DateOnly date = new DateOnly(2021, 1, 1).AddDays(random.Next(900));
            csv.Append(FormattableString.Invariant(
                $"s{row % 12},r{random.Next(9)},{date:yyyy-MM-dd},{7 + random.Next(13)}:30,{dose:F2},{Arms[random.Next(3)]},{row / 12 % 2},{y:F3}\n"));
        }

        _folder.Write("d.csv", csv.ToString());
    }

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("y ~ 1", "--tau 0.5", "y")]
    [InlineData("y ~ (1 | site)", "--tau 0.2,0.8", "y|y, adjusted|Coefficients across quantiles|Clusters of site|PNR by cluster size")]
    [InlineData("y ~ arm + flag", "--tau 0.5", "y by arm|y by arm, adjusted|y by flag, adjusted|Coefficients|PNR by covariate")]
    [InlineData("log(y) ~ s(log(dose), k=5)", "--method mean", "log(y) by dose|s(log(dose))|PNR by covariate")]
    [InlineData(
        "y ~ s(date, k=4, by=dose) + (1 + clock | site) + (1 | rater)",
        "--tau 0.9,0.1",
        "y by date|y by date, adjusted|y by dose, adjusted|s(date) by dose|Coefficients across quantiles|Clusters of site|Clusters of rater"
            + "|PNR by covariate|PNR by cluster size")]
    public void Each_kind_of_model_gets_the_figures_that_suit_it(string formula, string options, string titles)
    {
        string page = Report(formula, options.Split(' '));
        Assert.Equal(titles.Split('|'), Figures(page).Select(svg => svg.Elements().First().Value));
        Assert.DoesNotMatch("NaN|Infinity|not the rows|is left out", page);
        string[] ids = [.. Regex.Matches(page, " id=\"([^\"]+)\"").Select(match => match.Groups[1].Value)];
        Assert.Equal(ids.Distinct(), ids);
    }

    [Fact]
    public void Axes_read_in_the_data_s_units()
    {
        string[][] labels = [.. Figures(Report("y ~ date + clock + log(dose)")).Select(TextsOf)];
        Assert.Contains("Jan 2022", labels[0]);
        Assert.Contains("12:00", labels[2]);
        Assert.Contains("40", labels[3]);
    }

    [Fact]
    public void The_drawn_curves_and_shares_are_the_model_s()
    {
        var data = new ObservedData(Growth, GrowthData, 1, default);
        Pen[] pens = Pen.For(Growth);
        var curves = new CurveFigures(data, pens);
        Aqmm.Cli.Report.Trace boys = curves.Curves().First()().Panels[1].Traces[2], smooth = curves.Smooths().Single()().Panels[1].Traces[2];
        var grid = Table.FromColumns(("age", boys.X), ("sex", Array.ConvertAll(boys.X, _ => "male")));
        PredictedQuantile expected = Growth.Predict(grid, new() { Level = 0, Interval = 0.95 }).Fits[2];
        Assert.Equal(expected.Values, boys.Y);
        Assert.Equal(expected.Upper, boys.Upper);
        double constant = Growth.Fits[2].Coefficients.Take(2).Sum(coefficient => coefficient.Estimate!.Value);
        Assert.Equal(expected.Values[50], constant + smooth.Y[50], 1e-9);

        Aqmm.Cli.Report.Trace bySex = new PnrFigures(data, pens).All().First()().Panels[1].Traces[0];
        double share = File.ReadLines(GrowthFile).Count(line => line.Contains("female")) / (double)GrowthData.RowCount;
        Assert.Equal(Growth.Fits[0].Pnr, (share * bySex.Y[0]) + ((1 - share) * bySex.Y[1]), 1e-9);
    }

    [Fact]
    public void An_adjusted_point_keeps_its_place_among_the_quantiles()
    {
        // At x = 2 in cluster p of site s, with g = b, the quantiles are 117, 121 and 125. At level 0 with g = a they are 10, 14 and 18.
        var data = new ObservedData(new QuantileModel(Lines), Csv("x,g,id,site,y\n2,b,p,s,123\n2,b,p,s,110\n0,a,p,s,0\n1,a,p,s,0\n"), 1, default);
        var profile = new Profile(data, data.Shared[0], new() { [data.Shared[1]] = data.Shared[1][2] });
        Assert.Equal([16, 3], profile.Adjusted([0, 1], level: 0));
    }

    [Fact]
    public void Report_draws_the_chosen_clusters_and_says_when_the_rows_are_others()
    {
        Report("y ~ dose + (1 | site)", "--out", _folder["m"]);
        string[] command = ["report", _folder["m"], _folder.Write("part.csv", string.Join('\n', File.ReadLines(_folder["d.csv"]).Take(100))), "--out", _folder["part.html"]];
        Assert.Contains("'s99' is not in the data", ToolRun.Of([.. command, "--cluster", "s99"]).Error);
        Assert.False(File.Exists(_folder["part.html"]));
        Assert.Contains(Page.OtherData, ToolRun.Passing([.. command, "--cluster", "s7", "--cluster", "s2"]).Error);
        string page = File.ReadAllText(_folder["part.html"]);
        Assert.Contains(Page.OtherData, page);
        Assert.Equal(["site s7", "site s2"], Figures(page).SelectMany(TextsOf).Where(text => text.StartsWith("site s", StringComparison.Ordinal)));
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
        string? browser = TestEnvironment.FindProgram("chromium") ?? TestEnvironment.FindProgram("chromium-browser");
        TestEnvironment.Require(browser is not null, "Chromium");
        int figures = Figures(Report("y ~ arm + s(dose, k=5, by=arm) + (1 | site:arm)", "--tau", "0.25,0.75")).Length;
        string[] flags =
        [
            "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
            "--disable-sync", $"--user-data-dir={_folder["browser"]}", .. Environment.IsPrivilegedProcess ? ["--no-sandbox"] : Array.Empty<string>(),
            "--dump-dom", new Uri(_folder["page.html"]).AbsoluteUri,
        ];
        using Process chromium = Process.Start(new ProcessStartInfo(browser!, flags) { RedirectStandardOutput = true, RedirectStandardError = true })!;
        string dom = (await Task.WhenAll(chromium.StandardOutput.ReadToEndAsync(), chromium.StandardError.ReadToEndAsync()))[0];
        await chromium.WaitForExitAsync();

        Assert.Contains("<title>Aqmm: y ~ arm", dom);
        Assert.Single(Regex.Matches(dom, "<script"));
        XElement[] saved = [.. Regex.Matches(dom, "href=\"data:image/svg\\+xml;charset=utf-8,([^\"]+)\"")
            .Select(link => XElement.Parse(Uri.UnescapeDataString(WebUtility.HtmlDecode(link.Groups[1].Value))))];
        Assert.Equal(figures, saved.Length);
        Assert.All(saved, svg => Assert.Equal("{http://www.w3.org/2000/svg}svg", svg.Name.ToString()));
        Assert.Contains("arm = <script>", TextsOf(saved[0]));
    }

    private static XElement[] Figures(string page) => [.. Regex.Matches(page, "<svg.*?</svg>").Select(match => XElement.Parse(match.Value))];

    private static string[] TextsOf(XElement svg) => [.. svg.Descendants().Where(element => element.Name.LocalName == "text").Select(text => text.Value)];

    private string Report(string formula, params string[] options)
    {
        ToolRun.Passing(["fit", _folder["d.csv"], "--formula", formula, "--report", _folder["page.html"], .. options]);
        return File.ReadAllText(_folder["page.html"]);
    }
}
