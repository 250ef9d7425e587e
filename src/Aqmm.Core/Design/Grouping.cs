using Aqmm.Data;
using Aqmm.Formulas;

namespace Aqmm.Design;

/// <summary>
/// A grouping factor at some rows of a table: each row's level, or -1 where it is missing, and each level's key.
/// </summary>
internal sealed record Grouping(string Name, Partition Rows, string[] Keys)
{
    /// <summary>Joins the labels in a key of a:b. A colon would confuse "1:2" and "3" with "1" and "2:3".</summary>
    public const char KeySeparator = '\u001f';

    public static Grouping Of(Table table, RandomTerm term, int[] rows)
    {
        Coded<string?>[] labels = Array.ConvertAll(term.Group, variable => variable.Labels(table));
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

        return new Grouping(term.GroupName, levels, keys);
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
        return Partition.Of(parts, numbers.Count);
    }
}
