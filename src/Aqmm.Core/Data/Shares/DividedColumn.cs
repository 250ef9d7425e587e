using Aqmm.Communication;
using Aqmm.Data.Cells;

namespace Aqmm.Data.Shares;

/// <summary>
/// One rank's part of a column, whose type and levels are those of the whole. Its first use of each kind is an exchange
/// among the ranks. When its rows move it keeps only the numbers or labels that have been asked for.
/// </summary>
internal sealed class DividedColumn : Column
{
    private readonly Communicator _team;
    private Column? _source;
    private (bool IsNumeric, ColumnUnit Unit, IReadOnlyList<string>? Order, Codebook? Codebook)? _type;
    private Coded<double>? _numbers;
    private Coded<string?>? _labels;

    private DividedColumn(Column source, Communicator comm)
        : base(source.Name) => (_source, _team) = (source, comm);

    public override bool IsNumeric => Type.IsNumeric;

    public override ColumnUnit Unit => Type.Unit;

    public override IReadOnlyList<string>? LevelOrder => Type.Order;

    public override Codebook? Codebook => Type.Codebook;

    private (bool IsNumeric, ColumnUnit Unit, IReadOnlyList<string>? Order, Codebook? Codebook) Type =>
        _type ??= (Source.IsNumeric, Source.Unit, Source.LevelOrder, Source.Codebook);

    private Column Source => _source ?? throw new InvalidOperationException($"Column '{Name}' was left behind.");

    public static Column Divide(Column column, Communicator comm) => column switch
    {
        OrderedColumn ordered => new OrderedColumn(Divide(ordered.Inner, comm), ordered.Declared, ordered.Coding),
        CellColumn cells => new DividedColumn(cells.On(comm), comm),
        LabelledColumn own =>
            new DividedColumn(new LabelledColumn(own.Codes, own.ValueLabels) { Communicator = comm }, comm),
        _ => new DividedColumn(column, comm),
    };

    /// <summary>A rank's rows as a table that needs no more exchanges, with the whole's types and notes.</summary>
    public static Table Apart(Table table)
    {
        static Column? Own(Column? column) => column switch
        {
            OrderedColumn ordered => new OrderedColumn(Own(ordered.Inner)!, ordered.Declared, ordered.Coding),
            DividedColumn shared => shared.Settled(),
            _ => column,
        };

        List<Note> notes = [.. table.CodedNotes];
        return table.Share is null ? table : new Table(
            [.. table.ColumnNames], [.. table.ReadColumns.Select(Own)], table.RowCount, table.Place, notes)
        {
            CodedNotes = notes,
        };
    }

    public override Coded<double> Numbers() => _numbers ??= Source.Numbers();

    public override Coded<string?> Labels() => _labels ??= Unite(Source.Labels());

    public override string Text(int row) => Source.Text(row);

    public override Note? Note() => Source is CellColumn cells ? cells.Note(Labels) : Source.Note();

    public void Move(Route route)
    {
        Settled();
        _source = null;
        if (_labels is { } labels)
            _labels = labels with { Codes = route.Move(labels.Codes!) };
        if (_numbers is { } numbers)
            _numbers = Move(numbers, route);
    }

    private Column Settled()
    {
        _ = Type;
        return Source;
    }

    private Coded<double> Move(Coded<double> numbers, Route route)
    {
        if (_team.All(numbers.Codes is not null) && Communicator.Unite(_team.Gather(numbers.Values), numbers.Values)
            is ({ Length: <= NumberCoder.MostCoded } values, var places))
            return new(values, route.Move(numbers.Codes!, places));
        return NumberCoder.Numbers(
            numbers.Codes is { } codes ? route.Move(codes, numbers.Values) : route.Move(numbers.Values));
    }

    // The empty text, which is no label, stands for missing.
    private Coded<string?> Unite(Coded<string?> labels)
    {
        string[] own = Array.ConvertAll(labels.Values, label => label ?? "");
        (string[] all, int[] places) = Communicator.Unite(_team.Gather(own), own);
        int[] codes = labels.Codes!;
        if (!places.SequenceEqual(Enumerable.Range(0, places.Length)))
        {
            codes = GC.AllocateUninitializedArray<int>(codes.Length);
            for (int row = 0; row < codes.Length; row++)
                codes[row] = places[labels.Codes![row]];
        }

        return new(Array.ConvertAll(all, label => label.Length == 0 ? null : label), codes);
    }
}
