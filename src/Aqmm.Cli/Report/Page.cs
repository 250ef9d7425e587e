using System.Net;
using Aqmm.Cli.Output;
using Aqmm.Cli.Plots;
using Aqmm.Reporting;

namespace Aqmm.Cli.Report;

/// <summary>The report: one page that loads nothing and runs only its own script.</summary>
internal sealed class Page(TextWriter html, ObservedData data)
{
    public const string OtherData = "These are not the rows that the model was fitted to. "
        + "The plots show these rows, and the tables describe the fit.";

    // In pixels: the page, a figure of one panel, and a phone.
    private const double FullWidth = 880, PanelWidth = 620, PhoneWidth = 360;

    // So many intervals still fit across a phone.
    private const int MostFitsAcross = 4;

    private int _figures;

    public static void Save(string path, ObservedData data, string[] clusters, Terminal terminal) =>
        Destinations.Write(path, terminal, html => new Page(html, data).Write(clusters), data.View.Cancellation);

    public void Write(string[] clusters)
    {
        var summary = new Summary(data.Model);
        Pen[] pens = Pen.For(data.Model);
        (string Name, Func<Figure>[] Figures)[] sections =
        [
            ("Curves", [.. new CurveFigures(data, pens).All()]),
            ("Smooths", [.. new SmoothFigures(data, pens).All()]),
            ("Coefficients", [.. CoefficientFigures.All(data.Model)]),
            ("Spread", [.. new SpreadFigures(data).All()]),
            ("Time", [.. CorrelationFigure.All(data.Model.State)]),
            ("Clusters", [.. new ClusterFigures(data, pens).Trajectories(clusters)]),
            ("Calibration", [.. new CalibrationFigures(data, pens).All(), .. WormFigure.All(data)]),
        ];
        sections = Array.FindAll(sections, section => section.Figures.Length > 0);
        WriteHead(summary);
        if (pens.Length < data.Model.Fits.Count)
            html.WriteLine($"<p>The curves show {pens.Length} of the {data.Model.Fits.Count} quantiles.</p>");
        IEnumerable<string> names = sections.Select(section => section.Name).Append("Tables");
        html.WriteLine($"<nav>{string.Join(' ', names.Select(name => $"<a href=\"#{name}\">{name}</a>"))}</nav>");
        foreach ((string name, Func<Figure>[] figures) in sections)
        {
            html.WriteLine($"<h2 id=\"{name}\">{name}</h2>");
            Array.ForEach(figures, WriteFigure);
        }

        html.WriteLine("<h2 id=\"Tables\">Tables</h2>");
        foreach (SummaryTable table in summary.Full().SelectMany(table => table.Split(MostFitsAcross)))
            WriteTable(table);
        html.WriteLine($"<script>{PageAssets.Script}</script>\n</body>\n</html>");
    }

    private static string Escape(string text) => WebUtility.HtmlEncode(Terminal.Plain(text));

    private static string Each(string tag, IEnumerable<string> texts, string attributes = "") =>
        string.Concat(texts.Select(text => $"<{tag}{attributes}>{Escape(text)}</{tag}>"));

    private void WriteHead(Summary summary)
    {
        var facts = summary.Facts(full: true).Select(fact => $"<dt>{fact.Label}</dt>{Each("dd", fact.Cells)}");
        string policy = $"default-src 'none'; style-src 'unsafe-inline'; script-src '{PageAssets.ScriptHash}'";
        html.WriteLine($"""
            <!DOCTYPE html>
            <html lang="en">
            <head>
            <meta charset="utf-8">
            <meta http-equiv="Content-Security-Policy" content="{policy}">
            <meta name="viewport" content="width=device-width, initial-scale=1">
            <title>Aqmm: {Escape(data.Model.State.Formula)}</title>
            <style>{PageAssets.Style}</style>
            </head>
            <body>
            <h1>{summary.Title}</h1>
            <dl>{string.Concat(facts)}</dl>
            """);
        bool fitted = data.IsFittedData();
        html.WriteLine(
            Each("p", fitted ? summary.Warnings() : [OtherData, .. summary.Warnings()], " class=\"warning\""));
        string[] notes =
            [.. data.Model.State.Notes.Texts(), .. fitted ? [] : data.Notes.Select(note => $"In these rows: {note}")];
        if (notes.Length > 0)
            html.WriteLine($"<ul>{Each("li", notes)}</ul>");
    }

    private void WriteFigure(Func<Figure> make)
    {
        data.View.Cancellation.ThrowIfCancellationRequested();
        Figure figure;
        Drawing wide, narrow;
        try
        {
            figure = make();
            bool alone = figure.Panels is [{ Axis.Labels: null or { Length: <= 12 } }];
            wide = new FigureLayout(figure, alone ? PanelWidth : FullWidth).Draw();
            narrow = new FigureLayout(figure, PhoneWidth).Draw();
        }
        catch (AqmmException failure)
        {
            // A term such as log(a - b) may be undefined between the observed rows.
            html.WriteLine($"<p class=\"warning\">A figure is left out. {Escape(failure.Message)}</p>");
            return;
        }

        int number = ++_figures, beyond = wide.PointsBeyondAxes;
        string Layout(string kind, Drawing drawing) =>
            $"<div class=\"{kind}\">{SvgPainter.Text(drawing, $"{kind}{number}")}</div>";
        html.WriteLine($"<figure>{Layout("wide", wide)}\n{Layout("narrow", narrow)}");
        html.WriteLine($"<figcaption><b>Figure {number}. {Escape(figure.Title)}.</b> {Escape(figure.Caption)}"
            + (beyond > 0 ? $" The axis leaves out {Listing.Count(beyond, "outlying point")}." : "")
            + $" <a download=\"figure-{number}.svg\" hidden>Save as SVG</a></figcaption></figure>");
    }

    private void WriteTable(SummaryTable table)
    {
        html.WriteLine($"<table>\n<thead><tr><th></th>{Each("th", table.Headings, " scope=\"col\"")}</tr></thead>");
        foreach (SummarySection section in table.Sections)
        {
            html.WriteLine($"<tbody><tr><th colspan=\"{table.Headings.Length + 1}\">{Escape(section.Title)}</th></tr>");
            foreach (SummaryRow row in section.Rows)
                html.WriteLine($"<tr><th scope=\"row\">{Escape(row.Label)}</th>{Each("td", row.Cells)}</tr>");
            html.WriteLine("</tbody>");
        }

        html.WriteLine("</table>");
    }
}
