using Aqmm.Data.Cells;
using Aqmm.Data.Csv;

namespace Aqmm.Data;

/// <summary>Joins the pieces of one column. Text is joined before it is read, so all rows decide its type.</summary>
internal sealed class ColumnJoin(
    string name, Origin[] origins, RowMap rows, Func<int, string> place, CsvOptions options, bool asText)
{
    public Column Join(Column[] pieces)
    {
        if (pieces.OfType<OrderedColumn>().ToList() is [_, ..] ordered)
        {
            return new OrderedColumn(
                Join(Array.ConvertAll(pieces, piece => (piece as OrderedColumn)?.Inner ?? piece)),
                [.. ordered.SelectMany(piece => piece.Declared).Distinct()],
                ordered[0].Coding);
        }

        // A piece without a value has no say, since its writer had to guess its type.
        int[] filled = [.. Enumerable.Range(0, pieces.Length).Where(part => HasValues(pieces[part]))];
        if (filled.Length == 0 || Array.Exists(filled, part => pieces[part] is CellColumn { Rules.Typed: false }))
            return Cells(pieces, typed: false);
        int other = Array.Find(filled, part => Kind(pieces[part]) != Kind(pieces[filled[0]]));
        if (other > 0 && !asText)
        {
            throw origins[other].Error(
                $"column {Names.Quote(name)} holds {Kind(pieces[other])}, but in {origins[filled[0]].Name} it holds "
                + $"{Kind(pieces[filled[0]])}. Give it to --text if it holds categories.");
        }
        return other > 0 || pieces[filled[0]] is CellColumn
            ? Cells(pieces, typed: true)
            : Labelled(pieces, Values(pieces, ValuesOf(pieces[filled[0]])!.StoredUnit));
    }

    private static ValueColumn? ValuesOf(Column piece) => (piece as LabelledColumn)?.Codes ?? piece as ValueColumn;

    public static bool HasValues(Column piece) => piece is CellColumn cells
        ? cells.HasValues
        : Array.Exists(ValuesOf(piece)!.Values, value => !double.IsNaN(value));

    private static string Kind(Column piece) => ValuesOf(piece)?.StoredUnit switch
    {
        null => "text",
        ColumnUnit.Date => "dates",
        ColumnUnit.TimeOfDay => "times",
        _ => "numbers",
    };

    private ValueColumn Values(Column[] pieces, ColumnUnit unit)
    {
        var values = new double[rows.Count];
        values.AsSpan().Fill(double.NaN);
        for (int part = 0; part < pieces.Length; part++)
            ValuesOf(pieces[part])?.Values.AsSpan(0, rows.CountOf(part)).CopyTo(values.AsSpan(rows.Starts[part]));
        Func<int, string>? spell = Array.Exists(pieces, piece => ValuesOf(piece) is { HasSpelling: true })
            ? rows.Across(Array.ConvertAll<Column, Func<int, string>>(pieces, piece => (ValuesOf(piece) ?? piece).Text))
            : null;
        return new ValueColumn(name, values, unit, spell, asText);
    }

    private Column Labelled(Column[] pieces, ValueColumn codes)
    {
        var labels = new Dictionary<double, string>();
        for (int part = 0; part < pieces.Length; part++)
        {
            if (pieces[part] is not LabelledColumn piece)
                continue;
            foreach ((double code, string label) in piece.ValueLabels)
            {
                if (!labels.TryAdd(code, label) && labels[code] != label)
                {
                    throw origins[part].Error(
                        $"column {Names.Quote(name)} labels {NumberText.Label(code)} as {Names.Quote(label)}, "
                        + $"but an earlier file labels it as {Names.Quote(labels[code])}.");
                }
            }
        }
        return labels.Count > 0 ? new LabelledColumn(codes, labels) : codes;
    }

    private CellColumn Cells(Column[] pieces, bool typed)
    {
        CellRules rules = typed ? new(options, null, pointIsUsual: true) { Typed = true } : SharedRules(pieces);
        var column = new ColumnParts(0, asText || typed, rules);
        var blocks = new List<ParsedBlock>();
        for (int part = 0; part < pieces.Length; part++)
        {
            (CellDictionary texts, int[] codes, PlainNumbers? plain) = pieces[part] switch
            {
                CellColumn { Rules.Mark: ',' } commas when rules.Mark != ',' && !asText => WithPoints(commas.Store),
                CellColumn cells when cells.HasValues || !typed => cells.Store,
                CellColumn => Spelled(_ => "", rows.CountOf(part)),
                var other => Spelled(other.Text, rows.CountOf(part)),
            };
            if (rows.CountOf(part) == rows.Count && rows.Count > 0 && (plain is null || column.MayBePlain))
                return new CellColumn(name, new CellStore(texts, codes, plain), rules, asText, place);
            column.IsPlain |= plain is not null && rows.CountOf(part) > 0;
            var segment = new Segment(texts, codes, plain?.Values, plain?.Decimals ?? []);
            blocks.Add(new ParsedBlock { RowCount = rows.CountOf(part), Segments = [segment] });
        }
        return new CellColumn(name, column.Join(blocks, 0, rows.Count), rules, asText, place);
    }

    /// <summary>Where files differ in their decimal mark, all are brought to the point.</summary>
    private CellRules SharedRules(Column[] pieces)
    {
        CellRules[] all = [.. pieces.OfType<CellColumn>().Select(piece => piece.Rules).Where(rules => !rules.Typed)];
        bool anyPoint = all.Length < pieces.Length || Array.Exists(all, rules => rules.PlainMark == '.');
        bool anyComma = Array.Exists(all, rules => rules.Mark == ',');
        return (anyPoint && anyComma) || all.Length < pieces.Length
            ? new CellRules(options with { DecimalMark = null }, '.', pointIsUsual: true)
            : all.MaxBy(rules => (rules.Mark is not null, rules.PointIsUsual))!;
    }

    private static CellStore WithPoints(CellStore store)
    {
        var texts = new CellDictionary();
        var recoded = new int[store.Texts.Count];
        for (int code = 0; code < recoded.Length; code++)
        {
            string text = store.Texts[code].ToString();
            recoded[code] = texts.Add(NumberText.TryParse(CellText.Trim(text), ',', out _)
                ? text.Replace(".", "", StringComparison.Ordinal).Replace(',', '.')
                : text);
        }
        return store with { Texts = texts, Codes = Array.ConvertAll(store.Codes, code => recoded[code]) };
    }

    private static CellStore Spelled(Func<int, string> text, int count)
    {
        var texts = new CellDictionary();
        var codes = new int[count];
        for (int row = 0; row < count; row++)
            codes[row] = texts.Add(text(row));
        return new(texts, codes);
    }
}
