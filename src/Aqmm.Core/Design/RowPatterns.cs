using System.Collections.Concurrent;
using Aqmm.Data;
using Aqmm.Formulas;

namespace Aqmm.Design;

/// <summary>
/// Finds where variables repeat, which is what the design's compression rests on. Values are compared exactly.
/// </summary>
internal sealed class RowPatterns(ModelFrame frame, Hierarchy hierarchy)
{
    private const int MaxDistinctRows = 4096, MinRepeats = 4;

    // A larger table no longer stays in the cache, so it pays only where its rows repeat more often.
    private const int MaxCombinations = 65_536, MinRepeatsOfCombinations = 16;

    private readonly ConcurrentDictionary<Variable, bool> _constant = [];
    private readonly Dictionary<string, Partition?> _patterns = [];

    private int Limit => Math.Min(MaxDistinctRows, hierarchy.TableRows.Length / MinRepeats);

    private int CombinedLimit =>
        Math.Max(Limit, Math.Min(MaxCombinations, hierarchy.TableRows.Length / MinRepeatsOfCombinations));

    /// <summary>
    /// Whether the variables are constant within clusters, and the clusters large enough for that to pay.
    /// </summary>
    public bool FollowClusters(Variable[] variables) =>
        hierarchy.TableRows.Length >= MinRepeats * (hierarchy.ClusterStarts.Length - 1L)
            && Array.TrueForAll(variables, IsConstant);

    /// <summary>
    /// The design's rows divided by the variables' values, or null if there are too many distinct ones.
    /// </summary>
    public Partition? Find(Variable[] variables)
    {
        Variable[] sorted = [.. variables.Distinct().OrderBy(variable => variable.Name, StringComparer.Ordinal)];
        string key = string.Join<Variable>('\n', sorted);
        if (_patterns.TryGetValue(key, out Partition? pattern))
            return pattern;
        pattern = sorted switch
        {
            [] => Partition.Whole(hierarchy.TableRows.Length),
            [Variable only] => ByValue(frame[only]),
            _ => Find(sorted[..^1]) is { } rest && Find(sorted[^1..]) is { } last ? rest.Cross(last) : null,
        };
        return _patterns[key] =
            Limit > 0 && pattern?.Count <= (sorted.Length > 1 ? CombinedLimit : Limit) ? pattern : null;
    }

    /// <summary>Whether two terms can share a table. Sharing alone may not make a small table a large one.</summary>
    public bool CanShare(Variable[] first, Variable[] second) =>
        Find([.. first, .. second]) is { } both && (both.Count <= Limit || Find(first)!.Count > Limit);

    /// <summary>Frees the patterns found so far, each of which has a number for every row.</summary>
    public void Forget() => _patterns.Clear();

    /// <summary>Whether a variable is constant within every cluster.</summary>
    public bool IsConstant(Variable variable)
    {
        if (_constant.TryGetValue(variable, out bool known))
            return known;
        Coded<double> values = frame[variable];
        int[] rows = hierarchy.TableRows, starts = hierarchy.ClusterStarts;
        for (int cluster = 0; cluster + 1 < starts.Length; cluster++)
        {
            if (!IsConstant(values, rows.AsSpan(starts[cluster]..starts[cluster + 1])))
                return _constant[variable] = false;
        }

        return _constant[variable] = true;
    }

    private static bool IsConstant(Coded<double> values, ReadOnlySpan<int> rows)
    {
        // A file that is sorted by cluster lets its codes be compared a vector at a time.
        if (values.Codes is { } codes && rows[^1] - rows[0] == rows.Length - 1
            && !codes.AsSpan(rows[0], rows.Length).ContainsAnyExcept(codes[rows[0]]))
            return true;
        double first = values[rows[0]];
        foreach (int row in rows)
        {
            if (values[row] != first)
                return false;
        }

        return true;
    }

    private Partition? ByValue(Coded<double> values)
    {
        int[] rows = hierarchy.TableRows;
        if (values.Codes is not null)
            return Partition.ByCode(Partition.Take(values.Codes, rows), values.Values.Length);
        var numbers = new Dictionary<long, int>();
        int[] parts = GC.AllocateUninitializedArray<int>(rows.Length);
        for (int i = 0; i < rows.Length && numbers.Count <= Limit; i++)
        {
            long bits = BitConverter.DoubleToInt64Bits(values[rows[i]]);
            parts[i] = numbers.TryGetValue(bits, out int number) ? number : numbers[bits] = numbers.Count;
        }

        return numbers.Count <= Limit ? new Partition(parts, numbers.Count) : null;
    }
}
