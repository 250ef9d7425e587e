using System.IO.Compression;
using System.Xml;
using System.Xml.Linq;
using Aqmm.Data;

namespace Aqmm.Cli.Input;

/// <summary>
/// Repacks an xlsx file in the one form that ExcelDataReader knows, which is Excel's usual one. The standard also
/// allows parts to lie anywhere, the namespaces of Strict Open XML, and other spellings of some settings.
/// </summary>
internal sealed class WorkbookPackage(ZipArchive source, ZipArchive target, CancellationToken cancellation)
{
    private const string Strict = "http://purl.oclc.org/ooxml/spreadsheetml/main";
    private static readonly XNamespace Main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
    private static readonly XNamespace Links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    private static readonly XNamespace Package = "http://schemas.openxmlformats.org/package/2006/relationships";

    /// <summary>The repacked file, or null for an xls workbook, which is read as it is.</summary>
    public static MemoryStream? Repack(Stream stream, Origin origin, CancellationToken cancellation)
    {
        bool zipped = stream.ReadByte() == 'P';
        stream.Position = 0;
        if (!zipped)
            return null;
        var repacked = new MemoryStream();
        using (var source = new ZipArchive(stream, ZipArchiveMode.Read, leaveOpen: true))
        using (var target = new ZipArchive(repacked, ZipArchiveMode.Create, leaveOpen: true))
            new WorkbookPackage(source, target, cancellation).Copy(origin);
        repacked.Position = 0;
        return repacked;
    }

    private static void SpellDates(XElement styles)
    {
        foreach (XElement style in styles.Descendants(Main + "xf"))
        {
            // These built-in formats are the dates and times of East Asian and Thai editions.
            style.SetAttributeValue("numFmtId", (int?)style.Attribute("numFmtId") switch
            {
                32 or 33 or 75 or 76 or 78 or 80 => 21,
                79 => 46,
                (>= 27 and <= 36) or (>= 50 and <= 58) or (>= 71 and <= 81) => 22,
                var other => other ?? 0,
            });
            style.SetAttributeValue("applyNumberFormat", 1);
        }
    }

    private static XElement Load(ZipArchiveEntry part)
    {
        using Stream stream = part.Open();
        using var reader = XmlReader.Create(stream);
        XElement root = XElement.Load(reader);
        foreach (XElement element in root.DescendantsAndSelf().Where(element => element.Name.Namespace == Strict))
            element.Name = Main + element.Name.LocalName;
        root.DescendantsAndSelf().Attributes().Where(attribute => attribute.IsNamespaceDeclaration).Remove();
        return root;
    }

    private void Copy(Origin origin)
    {
        string path = LinksOf("").Find(link => link.Type == "officeDocument")?.Path ?? "xl/workbook.xml";
        if (path.EndsWith(".bin", StringComparison.OrdinalIgnoreCase))
            throw origin.Error("it is a binary workbook (xlsb), which Aqmm does not read. Save it as xlsx or CSV.");
        if (Find(path) is not { } main || Load(main) is not { Name.LocalName: "workbook" } workbook)
        {
            throw origin.Error(Find("content.xml") is not null
                ? "it is an OpenDocument file, which Aqmm does not read. Save it as xlsx or CSV."
                : "it is a zip archive with no workbook in it. Unpack it, and name the data files.");
        }

        XElement sheetLinks = new(Package + "Relationships");
        List<Link> links = LinksOf(path);
        if (workbook.Element(Main + "workbookPr")?.Attribute("date1904") is { } calendar)
            calendar.Value = (bool)calendar ? "1" : "0";
        foreach ((int i, XElement sheet) in workbook.Elements(Main + "sheets").Elements().Index())
        {
            XAttribute id = sheet.Attributes().First(attribute => attribute.Name.LocalName == "id");
            string name = $"worksheets/sheet{i}.xml";
            Copy(Find(links.First(link => link.Id == id.Value).Path)!, name);
            id.Remove();
            sheet.SetAttributeValue(Links + "id", $"s{i}");
            sheetLinks.Add(
                new XElement(Package + "Relationship", new XAttribute("Id", $"s{i}"), new XAttribute("Target", name)));
        }
        Save(workbook, "workbook.xml");
        Save(sheetLinks, "_rels/workbook.xml.rels");

        if (Part("sharedStrings") is { } strings)
            Copy(strings, "sharedStrings.xml");
        if (Part("styles") is { } part)
        {
            XElement styles = Load(part);
            SpellDates(styles);
            Save(styles, "styles.xml");
        }

        ZipArchiveEntry? Part(string type) => Find(links.Find(link => link.Type == type)?.Path ?? $"xl/{type}.xml");
    }

    private ZipArchiveEntry? Find(string path) => source.Entries.FirstOrDefault(entry => string.Equals(
        Uri.UnescapeDataString(entry.FullName.Replace('\\', '/').TrimStart('/')),
        path,
        StringComparison.OrdinalIgnoreCase));

    /// <summary>The relationships of a part, or of the package for the empty path.</summary>
    private List<Link> LinksOf(string path)
    {
        int name = path.LastIndexOf('/') + 1;
        if (Find($"{path[..name]}_rels/{path[name..]}.rels") is not { } part)
            return [];
        var from = new Uri($"part://package/{path}");
        return [.. Load(part).Elements().Where(link => (string?)link.Attribute("TargetMode") != "External").Select(
            link => new Link(
                (string?)link.Attribute("Id"),
                ((string?)link.Attribute("Type"))?.Split('/')[^1],
                Uri.UnescapeDataString(new Uri(from, (string?)link.Attribute("Target")).AbsolutePath[1..])))];
    }

    private Stream Create(string name) => target.CreateEntry("xl/" + name, CompressionLevel.Fastest).Open();

    private void Save(XElement root, string name)
    {
        using Stream stream = Create(name);
        root.Save(stream, SaveOptions.DisableFormatting);
    }

    // Sheets can be large, so they are streamed. Of a sheet only the cells are kept, since the library is stricter than
    // Excel about the rest, such as a column without a width.
    private void Copy(ZipArchiveEntry part, string name)
    {
        using Stream output = Create(name), input = part.Open();
        using var reader = XmlReader.Create(input);
        using var writer = XmlWriter.Create(output, new() { NewLineHandling = NewLineHandling.Entitize });
        for (reader.MoveToContent(); !reader.EOF;)
        {
            cancellation.ThrowIfCancellationRequested();
            if (reader is { Depth: 1, LocalName: not ("sheetData" or "mergeCells" or "si") })
            {
                reader.Skip();
                continue;
            }

            if (reader.NodeType == XmlNodeType.Element)
                CopyStartTag(reader, writer);
            else if (reader.NodeType == XmlNodeType.EndElement)
                writer.WriteFullEndElement();
            else if (reader.Depth > 0
                && reader.NodeType is not (XmlNodeType.Comment or XmlNodeType.ProcessingInstruction))
                writer.WriteString(reader.Value);
            reader.Read();
        }
    }

    private static void CopyStartTag(XmlReader reader, XmlWriter writer)
    {
        bool empty = reader.IsEmptyElement;
        writer.WriteStartElement(
            reader.LocalName, reader.NamespaceURI == Strict ? Main.NamespaceName : reader.NamespaceURI);
        while (reader.MoveToNextAttribute())
        {
            if (reader.NamespaceURI != XNamespace.Xmlns.NamespaceName)
                writer.WriteAttributeString(reader.LocalName, reader.NamespaceURI, reader.Value);
        }
        if (empty)
            writer.WriteEndElement();
    }

    /// <param name="Id">What the part that holds the relationship calls it.</param>
    /// <param name="Type">The last word of its type, which both dialects share.</param>
    /// <param name="Path">The place of its target in the archive.</param>
    private sealed record Link(string? Id, string? Type, string Path);
}
