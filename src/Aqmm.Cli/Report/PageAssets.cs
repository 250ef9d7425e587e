namespace Aqmm.Cli.Report;

/// <summary>The report's script and style sheet.</summary>
internal static class PageAssets
{
    // Making the links here spares the page another copy of each figure.
    public const string Script = """
        for (const figure of document.querySelectorAll("figure")) {
          const link = figure.querySelector("a");
          const text = new XMLSerializer().serializeToString(figure.querySelector("svg"));
          link.href = "data:image/svg+xml;charset=utf-8," + encodeURIComponent(text);
          link.hidden = false;
        }
        """;

    // Computing this would make Linux need OpenSSL, and abort without it.
    public const string ScriptHash = "sha256-l1kz2Ap82ixuap6cIZAW9LQs2y0/FgFzkg5QbgWXXsg=";

    // On a phone, a figure has a narrower layout of its own, and a table's row has its label on a line above it.
    public const string Style = """
        body { font: 15px/1.5 system-ui, Helvetica, Arial, sans-serif; color: #1a1a1a; background: #fff;
          max-width: 900px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; }
        h1 { font-size: 1.6em; line-height: 1.2; }
        h2 { font-size: 1.25em; margin-top: 2em; border-bottom: 1px solid #ccc; break-after: avoid; }
        dl { display: grid; grid-template-columns: 5.5em auto; gap: .15em; } dt { color: #555; } dd { margin: 0; }
        a { color: #0060a0; } nav a { margin-right: 1em; white-space: nowrap; }
        .warning { border-left: 4px solid #d55e00; padding: .3em .8em; background: #fdf3ec; }
        figure { margin: 1.5em 0 2.5em; break-inside: avoid; } .narrow { display: none; }
        svg { max-width: 100%; height: auto; display: block; margin: auto; }
        figcaption { font-size: .9em; color: #333; margin-top: .4em; } figcaption a { white-space: nowrap; }
        table { border-collapse: collapse; font-size: .88em; font-variant-numeric: tabular-nums;
          border-block: 2px solid #333; min-width: 60%; margin: 1.5em 0; }
        th, td { padding: .15em .6em; text-align: right; vertical-align: top; }
        td, thead th { overflow-wrap: normal; } thead { border-bottom: 1px solid #333; }
        tbody th { text-align: left; font-weight: normal; padding-left: 1.4em; }
        tbody th[colspan] { font-weight: bold; padding: .6em .6em .15em; }
        @media screen and (max-width: 640px) {
          body { margin: 1em auto; padding: 0 .6em; } .wide { display: none; } .narrow { display: block; }
          table, thead, tbody { display: block; } thead { position: sticky; top: 0; background: #fff; }
          tr { display: flex; flex-wrap: wrap; } tbody tr + tr + tr { border-top: 1px solid #e4e4e4; }
          td, thead th { flex: 1 1 0; min-width: 0; padding-inline: .2em; overflow-wrap: anywhere; }
          thead th:first-child { display: none; } tbody th, tbody th[colspan] { flex: 0 0 100%; padding-inline: 0; }
        }
        @media print {
          body { margin: 0; font-size: 10pt; } nav, figcaption a { display: none; } th, td { padding-inline: .3em; }
        }
        """;
}
