using Aqmm.Communication;

namespace Aqmm.Data.Shares;

/// <summary>Sends each row of a table to a chosen rank. Rows keep their order, and go a few at a time.</summary>
internal sealed class Route
{
    private const int RowsAtOnce = 1 << 16;
    private readonly Communicator _team;
    private readonly int[] _ranks;
    private readonly int[] _starts;
    private readonly int _rounds;

    private Route(Communicator comm, int[] ranks, int[] starts, int rounds) =>
        (_team, _ranks, _starts, _rounds) = (comm, ranks, starts, rounds);

    /// <summary>This rank's new share. The old one, which must be as it was read, cannot be used again.</summary>
    public static Table Deal(Table table, int[] ranks)
    {
        Communicator comm = table.Communicator;
        List<Note> notes = [.. table.CodedNotes];
        Route route = Plan(comm, ranks);
        foreach (Column? read in table.ReadColumns)
        {
            Column? column = read;
            while (column is OrderedColumn ordered)
                column = ordered.Inner;
            (column as DividedColumn)?.Move(route);
        }

        int[] starts = route._starts, sourceRows = route.Move(row => row);
        long[] firstPositions = comm.Gather(comm.Place(table.RowCount).Before);
        var sources = new RowMap(starts);
        comm.PlaceOfRowRead = table.Place;
        string Place(int row) => Communicator.PlaceOn(sources.PartOf(row), sourceRows[row]);
        return new Table([.. table.ColumnNames], [.. table.ReadColumns], sources.Count, Place, notes)
        {
            CodedNotes = notes,
            Share = table.Share! with { Position = row => firstPositions[sources.PartOf(row)] + sourceRows[row] },
        };
    }

    public T[] Move<T>(T[] values)
        where T : unmanaged => Move(row => values[row]);

    /// <summary>Moves what the codes stand for.</summary>
    public T[] Move<T>(int[] codes, T[] values)
        where T : unmanaged => Move(row => values[codes[row]]);

    private static Route Plan(Communicator comm, int[] ranks)
    {
        var counts = new int[comm.Size];
        foreach (int rank in ranks)
            counts[rank]++;
        int[] coming = comm.Deal<int>(counts, Array.ConvertAll(counts, _ => 1)).Values;
        if (coming.Sum(count => (long)count) > Array.MaxLength)
            throw new AqmmException("One rank would hold more than two thousand million rows. Use more ranks.");
        return new Route(comm, ranks, RowMap.FromCounts(coming).Starts, (int)(comm.Max(ranks.Length) / RowsAtOnce) + 1);
    }

    private T[] Move<T>(Func<int, T> value)
        where T : unmanaged
    {
        T[] moved = GC.AllocateUninitializedArray<T>(_starts[^1]), leaving = new T[RowsAtOnce];
        int[] next = [.. _starts];
        for (int round = 0; round < _rounds; round++)
        {
            int first = (int)Math.Min((long)round * RowsAtOnce, _ranks.Length);
            ReadOnlySpan<int> ranks = _ranks.AsSpan(first, Math.Min(RowsAtOnce, _ranks.Length - first));
            var counts = new int[_team.Size];
            foreach (int rank in ranks)
                counts[rank]++;
            int[] places = RowMap.FromCounts(counts).Starts;
            for (int i = 0; i < ranks.Length; i++)
                leaving[places[ranks[i]]++] = value(first + i);
            (T[] values, int[] came) = _team.Deal<T>(leaving.AsSpan(0, ranks.Length), counts);
            for (int rank = 0, at = 0; rank < came.Length; next[rank] += came[rank], at += came[rank++])
                values.AsSpan(at, came[rank]).CopyTo(moved.AsSpan(next[rank]));
        }

        return moved;
    }
}
