namespace Aqmm.Reporting;

/// <summary>A labelled row with a cell for each heading.</summary>
internal sealed record SummaryRow(string Label, string[] Cells);

internal sealed record SummarySection(string Title, SummaryRow[] Rows);

/// <summary>Sections under one row of headings. The headings are the program's own words.</summary>
internal sealed record SummaryTable(string[] Headings, SummarySection[] Sections)
{
    /// <summary>Blocks of about equal width, with at most so many columns each. An empty table has none.</summary>
    public IEnumerable<SummaryTable> Split(int mostAcross)
    {
        int blocks = (Headings.Length + mostAcross - 1) / mostAcross, across = (Headings.Length + blocks - 1) / blocks;
        SummarySection[] filled = Array.FindAll(Sections, section => section.Rows.Length > 0);
        for (int first = 0; first < Headings.Length && filled.Length > 0; first += across)
        {
            Range part = first..Math.Min(first + across, Headings.Length);
            yield return new(Headings[part], Array.ConvertAll(filled, section => section with
            {
                Rows = Array.ConvertAll(section.Rows, row => row with { Cells = row.Cells[part] }),
            }));
        }
    }
}
