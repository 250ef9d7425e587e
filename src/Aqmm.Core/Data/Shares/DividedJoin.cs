using System.Globalization;
using Aqmm.Communication;
using Aqmm.Data.Cells;

namespace Aqmm.Data.Shares;

/// <summary>
/// Makes each rank's parts into its share of one table. The other ranks' parts take part in the join as stand-ins
/// without rows, so every rank comes to the same columns, types and conventions, and to the same refusals.
/// </summary>
internal static class DividedJoin
{
    public static Table Join(TablePart[] own, Communicator comm, CsvOptions options, CancellationToken cancellation)
    {
        string[][] sketches = comm.Share([.. own.SelectMany(Sketch)]);
        TablePart[] parts =
            [.. sketches.SelectMany((sketch, rank) => rank == comm.Rank ? own : StandIns(new(sketch), options))];
        Table joined = TableJoin.Join(parts, options, cancellation);
        (long before, long total) = comm.Place(joined.RowCount);
        if (total == 0)
            throw new AqmmException("The data has a header but no rows.");
        Column?[] columns =
            [.. joined.ReadColumns.Select(column => column is null ? null : DividedColumn.Divide(column, comm))];
        return new Table([.. joined.ColumnNames], columns, joined.RowCount, joined.Place, [.. joined.ReaderNotes])
        {
            Share = Stretch(comm, before, total),
        };
    }

    // A lambda in Join would keep the parts alive, and so every column twice once the rows have moved.
    private static TableShare Stretch(Communicator comm, long before, long total) =>
        new(comm, total, row => before + row);

    private static IEnumerable<string> Sketch(TablePart part) =>
    [
        part.Origin.Name, .. Counted([.. part.Table.ReaderNotes.Select(NoteJson.Pack)]),
        .. Counted(part.Table.ColumnNames),
        .. part.Table.ReadColumns.SelectMany(Sketch),
    ];

    private static string[] Sketch(Column? column) => column switch
    {
        null => ["unread"],
        { Coding: not null } => throw new AqmmException(
            $"Column {Names.Quote(column.Name)} has R's own order or contrasts, which --mpi cannot share."),
        OrderedColumn ordered => ["ordered", .. Sketch(ordered.Inner), .. Counted(ordered.Declared)],
        LabelledColumn labelled =>
        [
            "labelled", .. Sketch(labelled.Codes),
            .. Counted([.. labelled.ValueLabels.SelectMany(pair => new[] { Spell(pair.Key), pair.Value })]),
        ],
        ValueColumn values => ["values", $"{ColumnJoin.HasValues(values)}", Spell((int)values.StoredUnit)],
        CellColumn { Rules: var rules } cells =>
            ["cells", $"{cells.HasValues}", $"{rules.Mark}", $"{rules.PointIsUsual}", $"{rules.Typed}"],
        _ => throw new InvalidOperationException($"A {column.GetType().Name} cannot be shared."),
    };

    private static TablePart[] StandIns(Queue<string> sketch, CsvOptions options)
    {
        var parts = new List<TablePart>();
        while (sketch.TryDequeue(out string? name))
        {
            (string[] notes, string[] names) = (List(sketch), List(sketch));
            Column?[] columns = Array.ConvertAll(names, column => StandIn(column, sketch, options));
            parts.Add(new(
                new Origin(name), new Table(names, columns, 0, _ => name, [.. notes.Select(NoteJson.Unpack)])));
        }

        return [.. parts];
    }

    // A column with values keeps one, which belongs to no row.
    private static Column? StandIn(string name, Queue<string> sketch, CsvOptions options)
    {
        bool Flag() => bool.Parse(sketch.Dequeue());
        switch (sketch.Dequeue())
        {
            case "ordered":
                return new OrderedColumn(StandIn(name, sketch, options)!, List(sketch));
            case "labelled":
                return new LabelledColumn(
                    (ValueColumn)StandIn(name, sketch, options)!,
                    List(sketch).Chunk(2).ToDictionary(pair => Number(pair[0]), pair => pair[1]));
            case "values":
                return new ValueColumn(name, Flag() ? [0] : [], (ColumnUnit)Number(sketch.Dequeue()), null, false);
            case "cells":
                var store = new CellStore(new CellDictionary(), [], Flag() ? new PlainNumbers([], [], []) : null);
                char? mark = sketch.Dequeue() is [var seen] ? seen : null;
                var rules = new CellRules(options, mark, Flag()) { Typed = Flag() };
                return new CellColumn(name, store, rules, false, _ => "");
            default:
                return null;
        }
    }

    private static string[] Counted(IReadOnlyList<string> items) => [Spell(items.Count), .. items];

    private static string[] List(Queue<string> sketch) =>
        [.. Enumerable.Range(0, (int)Number(sketch.Dequeue())).Select(_ => sketch.Dequeue())];

    private static string Spell(double number) => number.ToString(CultureInfo.InvariantCulture);

    private static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);
}
