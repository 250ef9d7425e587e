using System.Net;
using System.Security.Cryptography;
using System.Text;
using Aqmm.Cli.Output;
using Aqmm.Models;

namespace Aqmm.Cli.Report;

/// <summary>The report: one page that loads nothing and runs only its own script.</summary>
internal sealed class Page(TextWriter html, CancellationToken cancellationToken)
{
    public const string OtherData = "These are not the rows that the model was fitted to. The plots show these rows, and the tables describe the fit.";

    // Making the links here spares the page a second copy of each figure.
    private const string Script = """
        for (const figure of document.querySelectorAll("figure")) {
          const link = figure.querySelector("a");
          link.href = "data:image/svg+xml;charset=utf-8," + encodeURIComponent(new XMLSerializer().serializeToString(figure.querySelector("svg")));
          link.hidden = false;
        }
        """;

    private const string Style = """
        body { font: 15px/1.5 system-ui, Helvetica, Arial, sans-serif; color: #1a1a1a; background: #fff; max-width: 900px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; }
        h1 { font-size: 1.6em; } h2 { font-size: 1.25em; margin-top: 2em; border-bottom: 1px solid #ccc; break-after: avoid; }
        dl { display: grid; grid-template-columns: 5.5em auto; gap: .15em; } dt { color: #555; } dd { margin: 0; }
        a { color: #0060a0; } nav a { margin-right: 1em; white-space: nowrap; }
        .warning { border-left: 4px solid #d55e00; padding: .3em .8em; background: #fdf3ec; }
        figure { margin: 1.5em 0 2.5em; break-inside: avoid; } svg { max-width: 100%; height: auto; display: block; margin: auto; }
        figcaption { font-size: .9em; color: #333; margin-top: .4em; } figcaption a { white-space: nowrap; }
        .table { overflow-x: auto; margin: 1.5em 0; }
        table { border-collapse: collapse; font-size: .88em; font-variant-numeric: tabular-nums; border-block: 2px solid #333; min-width: 60%; overflow-wrap: normal; }
        th, td { padding: .15em .6em; text-align: right; } td, thead th { white-space: nowrap; } thead th { border-bottom: 1px solid #333; }
        tbody th { text-align: left; font-weight: normal; padding-left: 1.4em; } tbody th[colspan] { font-weight: bold; padding: .6em .6em .15em; }
        @media print { body { margin: 0; font-size: 10pt; } nav, figcaption a { display: none; } .table { overflow: visible; } th, td { padding-inline: .3em; } }
        """;

    private int _figures;

    public static void Save(string path, ObservedData data, string[] clusters, Terminal terminal, CancellationToken cancellationToken) =>
        Destinations.Write(path, terminal, html => new Page(html, cancellationToken).Write(data, clusters), cancellationToken);

    public void Write(ObservedData data, string[] clusters)
    {
        var summary = new Summary(data.Model);
        Pen[] pens = Pen.For(data.Model);
        var curves = new CurveFigures(data, pens);
        (string Name, Func<Figure>[] Figures)[] sections =
        [
            ("Curves", [.. curves.Curves()]),
            ("Smooths", [.. curves.Smooths()]),
            ("Coefficients", [.. CoefficientFigures.Of(data.Model)]),
            ("Clusters", [.. new ClusterFigures(data, pens).Trajectories(clusters)]),
            ("Residuals", [.. new PnrFigures(data, pens).All()]),
        ];
        sections = Array.FindAll(sections, section => section.Figures.Length > 0);
        WriteHead(summary, data);
        if (pens.Length < data.Model.Fits.Count)
            html.WriteLine($"<p>The curves show {pens.Length} of the {data.Model.Fits.Count} quantiles.</p>");
        html.WriteLine($"<nav>{string.Join(' ', sections.Select(section => section.Name).Append("Tables").Select(name => $"<a href=\"#{name}\">{name}</a>"))}</nav>");
        foreach ((string name, Func<Figure>[] figures) in sections)
        {
            html.WriteLine($"<h2 id=\"{name}\">{name}</h2>");
            Array.ForEach(figures, WriteFigure);
        }

        html.WriteLine("<h2 id=\"Tables\">Tables</h2>");
        foreach (SummaryTable table in summary.Tables().SelectMany(table => table.Split(4)))
            WriteTable(table.Headings, table.Sections);
        html.WriteLine($"<script>{Script}</script>\n</body>\n</html>");
    }

    private static string Escape(string text) => WebUtility.HtmlEncode(Terminal.Plain(text));

    private void WriteHead(Summary summary, ObservedData data)
    {
        // A browser hashes the script after it has made every line end a line feed.
        string hash = Convert.ToBase64String(SHA256.HashData(Encoding.UTF8.GetBytes(Script.ReplaceLineEndings("\n"))));
        html.WriteLine($"""
            <!DOCTYPE html>
            <html lang="en">
            <head>
            <meta charset="utf-8">
            <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{hash}'">
            <meta name="viewport" content="width=device-width, initial-scale=1">
            <title>Aqmm: {Escape(data.Model.Formula)}</title>
            <style>{Style}</style>
            </head>
            <body>
            <h1>{summary.Title}</h1>
            <dl>{string.Concat(summary.Facts().Select(fact => $"<dt>{fact.Label}</dt><dd>{Escape(fact.Cells[0])}</dd>"))}</dl>
            """);
        bool fitted = data.IsFittedData();
        foreach (string warning in fitted ? summary.Warnings() : [OtherData, .. summary.Warnings()])
            html.WriteLine($"<p class=\"warning\">{Escape(warning)}</p>");
        string[] notes = [.. data.Model.Notes, .. fitted ? [] : data.Notes.Select(note => $"In these rows: {note}")];
        if (notes.Length > 0)
            html.WriteLine($"<ul>{string.Concat(notes.Select(note => $"<li>{Escape(note)}</li>"))}</ul>");
    }

    private void WriteFigure(Func<Figure> make)
    {
        cancellationToken.ThrowIfCancellationRequested();
        Figure figure;
        try
        {
            figure = make();
        }
        catch (AqmmException failure)
        {
            // A term such as log(a - b) may be undefined between the observed rows.
            html.WriteLine($"<p class=\"warning\">A figure is left out. {Escape(failure.Message)}</p>");
            return;
        }

        var svg = new FigureSvg(figure, $"f{++_figures}");
        string beyond = svg.PointsBeyondAxes > 0 ? $" The axis leaves out {Listing.Count(svg.PointsBeyondAxes, "outlying point")}." : "";
        html.WriteLine($"<figure>{svg}\n<figcaption><b>Figure {_figures}. {Escape(figure.Title)}.</b> {Escape(figure.Caption)}{beyond} "
            + $"<a download=\"figure-{_figures}.svg\" hidden>Save as SVG</a></figcaption></figure>");
    }

    private void WriteTable(string[] headings, SummarySection[] sections)
    {
        if (sections.Length == 0)
            return;
        html.WriteLine($"<div class=\"table\"><table>\n<thead><tr><th></th>{string.Concat(headings.Select(heading => $"<th scope=\"col\">{heading}</th>"))}</tr></thead>");
        foreach (SummarySection section in sections)
        {
            html.WriteLine($"<tbody><tr><th colspan=\"{headings.Length + 1}\">{Escape(section.Title)}</th></tr>");
            foreach (SummaryRow row in section.Rows)
                html.WriteLine($"<tr><th scope=\"row\">{Escape(row.Label)}</th>{string.Concat(row.Cells.Select(cell => $"<td>{Escape(cell)}</td>"))}</tr>");
            html.WriteLine("</tbody>");
        }

        html.WriteLine("</table></div>");
    }
}
