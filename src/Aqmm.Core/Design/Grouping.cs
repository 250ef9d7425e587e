using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Data.Shares;
using Aqmm.Formulas;

namespace Aqmm.Design;

/// <summary>
/// A grouping factor at some rows of a table: each row's level, or -1 where it is missing, and each level's key.
/// </summary>
internal sealed record Grouping(string Name, Partition Rows, string[] Keys)
{
    public const char KeySeparator = LevelIndex.KeySeparator;

    public static Grouping Read(Table table, RandomTerm term, int[] rows) =>
        Read(term.GroupName, Array.ConvertAll(term.Group, variable => variable.Labels(table)), rows, table.Share);

    /// <summary>By a column, or by several as in a:b.</summary>
    public static Grouping Read(Table table, string columns, int[] rows) => Read(
        columns, Array.ConvertAll(DataRequest.ColumnsIn(columns), name => table.Column(name).Labels()),
        rows, table.Share);

    /// <summary>The same factor or columns at other rows.</summary>
    public Grouping At(Formula formula, Table table, int[] rows) =>
        Array.Find(formula.Random, term => term.GroupName == Name) is { } term
            ? Read(table, term, rows)
            : Read(table, Name, rows);

    /// <summary>A row's level, as a message names it.</summary>
    public string LabelAt(int row) => Keys[Rows.PartOf[row]].Replace(KeySeparator, ':');

    private static Grouping Read(string name, Coded<string?>[] labels, int[] rows, TableShare? share)
    {
        Partition levels = labels.Select(column => ByLabel(column, rows)).Aggregate((left, right) => left.Cross(right));
        int[] first = levels.FirstItems();
        var keys = new string[first.Length];
        for (int level = 0; level < keys.Length; level++)
        {
            int row = rows[first[level]];
            keys[level] = labels is [var only]
                ? only[row]!
                : string.Join(KeySeparator, labels.Select(column => column[row]));
        }

        var own = new Grouping(name, levels, keys);
        return share is null
            ? own
            : own.Across(share.Communicator, Array.ConvertAll(first, item => share.Position(rows[item])));
    }

    // Every rank gets every level, numbered as one process would: by the position of its first row.
    private Grouping Across(Communicator comm, long[] firstPositions)
    {
        string[] all = comm.Gather(Keys);
        Array.Sort(comm.Gather(firstPositions), all);
        (string[] keys, int[] places) = Communicator.Unite(all, Keys);
        return new(Name, Rows.Renumbered(places, keys.Length, comm), keys);
    }

    private static Partition ByLabel(Coded<string?> labels, int[] rows)
    {
        var numbers = new Dictionary<string, int>(labels.Values.Length);
        var numberOfCode = new int[labels.Values.Length];
        for (int code = 0; code < numberOfCode.Length; code++)
        {
            numberOfCode[code] = labels.Values[code] is not { } label
                ? -1
                : numbers.TryAdd(label, numbers.Count) ? numbers.Count - 1 : numbers[label];
        }

        int[] codes = labels.Codes!, parts = GC.AllocateUninitializedArray<int>(rows.Length);
        for (int i = 0; i < rows.Length; i++)
            parts[i] = numberOfCode[codes[rows[i]]];
        return Partition.ByCode(parts, numbers.Count);
    }
}
