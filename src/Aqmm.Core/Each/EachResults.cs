using Aqmm.Persistence;

namespace Aqmm.Each;

/// <summary>The outcomes of many columns as one table, with false discovery rates.</summary>
/// <param name="Set">What was fitted.</param>
/// <param name="Outcomes">One for each column.</param>
/// <param name="Stored">Where their models are, or null if they were not saved.</param>
/// <param name="RunNotes">The notes that belong to no column.</param>
internal sealed record EachResults(
    ModelSetState Set, OutcomeState[] Outcomes, StoredOutcome[]? Stored, IReadOnlyList<Note> RunNotes)
{
    private const int Tau = 0, PValue = 5;

    /// <summary>Whether every column was fitted, and converged.</summary>
    public bool Converged => Array.TrueForAll(Outcomes, outcome => outcome.Converged);

    public IReadOnlyList<Note> Notes => field ??=
        [.. GroupedNotes.Of([.. Outcomes.Select(own => (own.Column, (IReadOnlyList<Note>)own.Notes))]), .. RunNotes];

    public StoredOutcome[] Models => Stored
        ?? throw new AqmmException($"The models were not saved. Fit them again, with a file to save them to.");

    public int RowCount => Starts[^1];

    /// <summary>Each outcome's first row of the table, and then the number of rows.</summary>
    private int[] Starts => field ??= StartsOf(Outcomes);

    private double[] Adjusted => field ??= Adjust();

    public static EachResults Load(string path)
    {
        (ModelSetState set, StoredOutcome[] stored) = ModelSetFile.Load(path);
        return new(set, Array.ConvertAll(stored, own => own.State), stored, []);
    }

    /// <summary>
    /// Benjamini and Hochberg's adjustment: the least false discovery rate at which each is a discovery.
    /// </summary>
    public static double[] BenjaminiHochberg(IReadOnlyList<double> pValues)
    {
        var adjusted = new double[pValues.Count];
        (double least, int rank) = (1, pValues.Count);
        foreach (int place in Enumerable.Range(0, pValues.Count).OrderByDescending(place => pValues[place]))
            adjusted[place] = least = Math.Min(least, pValues[place] * ((double)pValues.Count / rank--));
        return adjusted;
    }

    public EachResult Row(int row)
    {
        int index = Array.BinarySearch(Starts, row) is var found && found < 0 ? ~found - 1 : found;
        while (Starts[index + 1] == row)
            index++;
        return new(Outcomes[index], row - Starts[index], double.IsNaN(Adjusted[row]) ? null : Adjusted[row]);
    }

    private static int[] StartsOf(OutcomeState[] outcomes)
    {
        var starts = new int[outcomes.Length + 1];
        for (int i = 0; i < outcomes.Length; i++)
            starts[i + 1] = checked(starts[i] + outcomes[i].Terms.Length);
        return starts;
    }

    private double[] Adjust()
    {
        var adjusted = new double[RowCount];
        var families = new Dictionary<(string Term, double? Tau), List<int>>();
        for (int index = 0, row = 0; index < Outcomes.Length; index++)
        {
            OutcomeState outcome = Outcomes[index];
            for (int own = 0; own < outcome.Terms.Length; own++, row++)
            {
                adjusted[row] = outcome.Number(own, PValue) ?? double.NaN;
                (string, double?) key = (outcome.Terms[own], outcome.Number(own, Tau));
                if (!double.IsNaN(adjusted[row]))
                    (families.TryGetValue(key, out List<int>? rows) ? rows : families[key] = []).Add(row);
            }
        }

        foreach (List<int> rows in families.Values)
        {
            foreach ((int row, double value) in rows.Zip(BenjaminiHochberg(rows.ConvertAll(row => adjusted[row]))))
                adjusted[row] = value;
        }

        return adjusted;
    }
}
