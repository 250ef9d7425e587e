using System.Text.RegularExpressions;

namespace Aqmm.Reporting;

/// <summary>The summary's tables for a paper, as Markdown or LaTeX.</summary>
internal static partial class PaperTables
{
    // About as many characters as fit across a page, in LaTeX's 10 points.
    private const int PageWidth = 100;

    // Markdown's cells wrap, so the usual three quantiles can always stay together.
    private const int LeastAcrossInMarkdown = 3;

    public static string Markdown(Summary summary)
    {
        static string Row(IEnumerable<string> cells) => $"| {string.Join(" | ", cells)} |";

        List<string> lines = [];
        foreach (SummaryTable table in summary.ForPaper().SelectMany(own => Fitted(own, LeastAcrossInMarkdown)))
        {
            lines.Add(Row(["Term", .. table.Headings.Select(heading => heading.Replace("tau ", "τ = "))]));
            lines.Add(Row([":--", .. table.Headings.Select(_ => "--:")]));
            foreach (SummarySection section in table.Sections)
            {
                lines.Add(Row([$"**{Escapes.Markdown(section.Title)}**", .. table.Headings.Select(_ => "")]));
                lines.AddRange(section.Rows.Select(row => Row(row.Cells.Prepend(row.Label).Select(Escapes.Markdown))));
            }

            lines.Add("");
        }

        return string.Join('\n', [.. lines, string.Join(' ', Footnotes(summary).Select(Escapes.Markdown)), ""]);
    }

    public static string Latex(Summary summary)
    {
        static string Row(IEnumerable<string> cells) => $"{string.Join(" & ", cells)} \\\\";
        static string Number(string cell) => Minus().Replace(Escapes.Latex(cell), "$$-$$");

        List<string> lines = [];
        foreach (SummaryTable table in summary.ForPaper().SelectMany(own => Fitted(own, 1)))
        {
            int width = table.Headings.Length;
            lines.AddRange("\\noindent", $"\\begin{{tabular}}{{l{new string('r', width)}}}", "\\hline");
            lines.AddRange(Row(["Term", .. table.Headings.Select(heading => heading.Replace("tau ", "$\\tau$ = "))]));
            lines.Add("\\hline");
            foreach (SummarySection section in table.Sections)
            {
                lines.Add(Row([$"\\multicolumn{{{width + 1}}}{{l}}{{\\textit{{{Escapes.Latex(section.Title)}}}}}"]));
                lines.AddRange(section.Rows.Select(row =>
                    Row([$"\\quad {Escapes.Latex(row.Label)}", .. row.Cells.Select(Number)])));
            }

            lines.AddRange("\\hline", "\\end{tabular}", "", "\\medskip");
        }

        string notes = string.Join(' ', Footnotes(summary).Select(Escapes.Latex));
        return string.Join('\n', [.. lines, $"\\noindent{{\\footnotesize {notes}\\par}}", ""]);
    }

    private static IEnumerable<SummaryTable> Fitted(SummaryTable table, int leastAcross)
    {
        SummaryRow[] rows = [new("Term", table.Headings), .. table.Sections.SelectMany(section => section.Rows)];
        int label = rows.Max(row => row.Label.Length);
        int cell = rows.SelectMany(row => row.Cells).Max(text => text.Length);
        return table.Split(Math.Max((PageWidth - label) / (cell + 2), leastAcross));
    }

    // Where a model ran is nothing to the reader of a paper.
    private static IEnumerable<string> Footnotes(Summary summary) => summary.Facts(full: false)
        .Where(fact => fact.Label != "Device")
        .Select(fact => $"{fact.Label}: {fact.Cells[0]}.")
        .Concat(summary.Warnings());

    [GeneratedRegex(@"-(?=\d)")]
    private static partial Regex Minus();
}
