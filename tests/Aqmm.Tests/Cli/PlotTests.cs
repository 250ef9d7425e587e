using System.Buffers.Binary;
using System.Diagnostics;
using System.Xml.Linq;
using Aqmm.Bench.Study;
using Aqmm.Cli.Plots;
using SkiaSharp;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Cli;

public sealed class PlotTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public PlotTests() => Growth.Save(_folder["m"]);

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void An_svg_has_its_size_its_labels_and_a_panel_for_each_level()
    {
        Plot("f.svg", GrowthFile, "--by", "sex", "--width", "17cm", "--height", "3in", "--x-label", "<Age> & x^{2}");
        XElement svg = XElement.Load(_folder["f.svg"]);
        Assert.Equal(("170mm", "76.2mm"), ((string)svg.Attribute("width")!, (string)svg.Attribute("height")!));
        string[] texts = TextsOf("f.svg");
        Assert.Subset(texts.ToHashSet(), new HashSet<string> { "sex = female", "sex = male", "<Age> & x^{2}" });
        Assert.Equal(["90th", "50th", "10th", "90th", "50th", "10th"],
            texts.Where(text => text.EndsWith("0th", StringComparison.Ordinal)));
        Assert.Equal(Growth.Rows, svg.Descendants().Count(element => element.Name.LocalName == "circle"));
    }

    [Fact]
    public void The_csv_holds_the_model_s_predictions_and_the_figure_says_whose_they_are()
    {
        Plot("f.svg", "--by", "sex", "--overlay", "--level", "0", "--tau", "0.9", "--csv", _folder["f.csv"]);
        Table plotted = Table.ReadCsv(_folder["f.csv"]);
        PredictedQuantile expected = Growth.Predict(plotted, new() { Level = 0, Interval = 0.95 }).Fits[2];
        Assert.Equal(202, plotted.RowCount);
        Close.All(expected.Values, plotted.Numbers("value"), 1e-9);
        Close.All(expected.Upper!, plotted.Numbers("upper"), 1e-9);
        Assert.Contains("height (typical cluster)", TextsOf("f.svg"));
    }

    [Fact]
    public void The_default_figure_is_the_population_s_chart_in_the_units_that_are_asked_for()
    {
        var options = new FitOptions { Quantiles = [0.1, 0.9] };
        QuantileModel model = QuantileModel.Fit("log(height) ~ s(age) + (1 | id)", GrowthData, options);
        CurveGroup group = model.Curves(new() { X = "age", BackTransform = true }, GrowthData).Groups[0];
        Predictions chart = model.Predict(
            Table.FromColumns(("age", group.X.ToArray())), new() { Population = true, Interval = 0.95 });
        Close.All(chart.Fits[1].Upper!.Select(Math.Exp), group.Fits[1].Upper!, 1e-8);
        Close.All(GrowthData.Numbers("height"), group.Points.Select(point => point.Y), 1e-8);
        model.Save(_folder["m"]);
        Plot("f.svg", "--back-transform");
        Assert.Contains("height", TextsOf("f.svg"));
    }

    [Fact]
    public void Adjusted_points_keep_their_share_below_each_curve()
    {
        Sample sample = Sample.Of(1, clusters: 150);
        QuantileModel model = sample.Fit("y ~ x + z + w + g", 0.1, 0.5, 0.9);
        CurveGroup group = Assert.Single(model.Curves(new() { X = "x" }, sample.Table).Groups);
        foreach (PredictedQuantile curve in group.Fits)
        {
            double LineAt(double x) =>
                double.Lerp(curve.Values[0], curve.Values[^1], (x - group.X[0]) / (group.X[^1] - group.X[0]));
            Assert.Equal(curve.Tau!.Value, group.Points.Average(point => point.Y < LineAt(point.X) ? 1 : 0), 0.01);
        }
    }

    [Fact]
    public void A_surface_is_blank_far_from_the_rows()
    {
        Sample sample = Sample.Of(2);
        sample = sample.With("z", row => sample["x"][row] + (0.1 * sample["z"][row]));
        QuantileModel model = sample.Fit("y ~ x + z", 0.5);
        CurveGroup surface = model.Curves(new() { X = "x", Y = "z" }, sample.Table).Groups[0];
        Assert.All(surface.Fits[0].Values, (value, i) =>
        {
            if (Math.Abs(surface.X[i] - surface.Y![i]) is var off and (< 0.3 or > 1.5))
                Assert.Equal(off > 1.5, double.IsNaN(value));
        });
        Drawing drawing =
            new FigureLayout(QuantileFigure.Build(model.Curves(new() { X = "x", Y = "z" }), Pen.For(model.Fitted)), 400).Draw();
        Assert.InRange(drawing.Marks.OfType<Lettering>().Count(text => text.Size == 10), 4, 13);
    }

    [Fact]
    public void A_contrast_is_drawn_with_the_band_that_contrast_gives()
    {
        Plot("f.svg", "--vary", "sex", "--at", "age=8,16", "--csv", _folder["f.csv"]);
        string[] printed = ToolRun.Passing("contrast", _folder["m"], "--vary", "sex", "--at", "age=8:16:0.08").Lines;
        Assert.Equal(printed[1].Split(',').Select(cell => cell[..Math.Min(8, cell.Length)]),
            File.ReadLines(_folder["f.csv"]).ElementAt(1).Split(',').Select(cell => cell[..Math.Min(8, cell.Length)]));
        Assert.Contains("height (sex: male − female)", TextsOf("f.svg"));
    }

    [Fact]
    public void A_png_has_its_pixels_its_resolution_and_its_curves()
    {
        Plot("f.png", "--width", "4in", "--height", "3in", "--dpi", "254");
        byte[] bytes = File.ReadAllBytes(_folder["f.png"]);
        Assert.Equal(10_000, BinaryPrimitives.ReadInt32BigEndian(bytes.AsSpan(bytes.AsSpan().IndexOf("pHYs"u8) + 4)));
        using SKBitmap image = SKBitmap.Decode(bytes);
        Assert.Equal((1016, 762), (image.Width, image.Height));
        Assert.InRange(image.Pixels.Count(pixel => pixel == new SKColor(0xD5, 0x5E, 0x00)), 500, 20_000);
    }

    [Fact]
    public void A_pdf_has_its_size_and_real_text_in_an_embedded_font()
    {
        TestEnvironment.Require(TestEnvironment.FindProgram("pdffonts") is not null, "Poppler");
        Plot("f.pdf", "--width", "4in", "--height", "3in", "--y-label", "Рост, µm");
        Assert.Contains("288 x 216 pts", Run("pdfinfo", _folder["f.pdf"]));
        Assert.Matches(@"LiberationSans +CID TrueType +\S+ +yes", Run("pdffonts", _folder["f.pdf"]));
        Assert.Contains("Рост, µm", Run("pdftotext", _folder["f.pdf"], "-"));
    }

    [Theory]
    [InlineData(0.01, "1st")]
    [InlineData(0.03, "3rd")]
    [InlineData(0.12, "12th")]
    [InlineData(0.022, "2.2th")]
    [InlineData(0.92, "92nd")]
    public void Curves_are_named_as_centiles(double tau, string name) =>
        Assert.Equal(name, QuantileFigure.CentileOf(tau));

    [Theory]
    [InlineData("f.jpg", "", "ends in .svg, .pdf or .png")]
    [InlineData("f.svg", "--by site", "no covariate 'site'")]
    [InlineData("f.svg", "--at sex=boy", "Its levels are female and male")]
    [InlineData("f.svg", "--level 0 --tau 0.97", "tau 0.97 was not fitted")]
    [InlineData("f.svg", "--y sex", "use --by")]
    [InlineData("f.svg", "--width 7", "such as 85mm")]
    [InlineData("f.svg", "--by sex --height 20 --font-size 20", "too small")]
    [InlineData("f.png", "--dpi 100000", "Lower --dpi")]
    [InlineData("f.svg", "--vary sex --overlay", "cannot go with a contrast")]
    public void A_figure_that_cannot_be_drawn_gets_advice_and_no_file(string name, string options, string advice)
    {
        ToolRun run = ToolRun.Of(
            ["plot", _folder["m"], "--x", "age", "--out", _folder[name],
                .. options.Split(' ', StringSplitOptions.RemoveEmptyEntries)]);
        Assert.Contains(advice, run.Error);
        Assert.Equal(2, run.Status);
        Assert.False(File.Exists(_folder[name]));
    }

    [Fact]
    public void A_format_1_model_needs_the_data_or_a_range()
    {
        new QuantileModel(Growth.State with { Covariates = null }).Save(_folder["m"]);
        Assert.Contains(
            "--at age=0,10", ToolRun.Of("plot", _folder["m"], "--x", "age", "--out", _folder["f.svg"]).Error);
        Plot("f.svg", GrowthFile);
        Plot("f.svg", "--at", "age=8,16");
        Assert.Contains("16", TextsOf("f.svg"));
    }

    private static string Run(string program, params string[] words)
    {
        using Process process = Process.Start(new ProcessStartInfo(program, words) { RedirectStandardOutput = true })!;
        return process.StandardOutput.ReadToEnd();
    }

    private void Plot(string name, params string[] options) =>
        ToolRun.Passing(["plot", _folder["m"], .. options, "--x", "age", "--out", _folder[name]]);

    private string[] TextsOf(string name) =>
        [.. XElement.Load(_folder[name]).Descendants().Where(element => element.Name.LocalName == "text")
            .Select(text => text.Value)];
}
