using Aqmm.Communication;

namespace Aqmm.Data.Cells;

/// <summary>
/// A column that came as text. Its cells are interpreted on first use, so an unused column causes no error.
/// </summary>
/// <param name="name">The column's name.</param>
/// <param name="store">Its cells.</param>
/// <param name="rules">The conventions of the source.</param>
/// <param name="asText">
/// Whether the user declared it text, so that its levels are spelled just as its cells are.
/// </param>
/// <param name="place">Describes where a row came from.</param>
internal sealed class CellColumn(
    string name, CellStore store, CellRules rules, bool asText, Func<int, string> place) : Column(name)
{
    private const int MostLevelsCompared = 200;

    private readonly Lock gate = new();
    private CellReading? reading;
    private Coded<double> numbers;
    private Coded<string?> labels;

    private Communicator Communicator { get; init; } = Communicator.Alone;

    public CellStore Store => store;

    public CellRules Rules => rules;

    public bool HasValues => store.Plain is not null || (store.Codes.Length > 0 && !OnlyMissingTexts());

    public override bool IsNumeric => !asText && Reading.IsNumeric;

    public override ColumnUnit Unit => IsNumeric ? Reading.Unit : ColumnUnit.None;

    private CellReading Reading
    {
        get
        {
            lock (gate)
                return reading ??= new CellReading(store, rules, Communicator.Alone);
        }
    }

    /// <summary>The same cells, judged together with those of other ranks.</summary>
    public CellColumn On(Communicator comm) =>
        new(Name, store, rules, asText, place) { Communicator = comm, reading = new CellReading(store, rules, comm) };

    public override Coded<double> Numbers()
    {
        lock (gate)
        {
            if (numbers.Values is null && MakeNumbers() is var read)
                numbers = read with { Values = Floats.Meant(read.Values) };
            return numbers;
        }
    }

    public override Coded<string?> Labels()
    {
        lock (gate)
            return labels.Values is null ? labels = MakeLabels() : labels;
    }

    public override Column Borrow() => Communicator.IsAlone ? new CellColumn(Name, store, rules, asText, place) : this;

    public override string Text(int row)
    {
        if (store.Plain is not { } plain)
            return store.Texts[store.Codes[row]].ToString();
        if (double.IsNaN(plain.Values[row]))
            return store.Texts[store.Codes[Array.BinarySearch(plain.TextRows, row)]].ToString();
        string text = NumberText.Format(
            plain.Values[row], plain.Decimals[row], stackalloc char[NumberText.LongestFormat]).ToString();
        return text.Replace('.', rules.PlainMark);
    }

    public override Note? Note() => Note(Labels);

    /// <summary>Points out levels that may be numbers, and two levels that look like one, mistyped.</summary>
    public Note? Note(Func<Coded<string?>> levels)
    {
        if (Communicator.Any(store.Plain is not null || store.Texts.Count > MostLevelsCompared) || IsNumeric)
            return null;
        Coded<string?> all = levels();
        if (!asText && Reading.IsGraded)
        {
            return new("mixed-column", $"Column {Names.Quote(Name)} mixes numbers and words, and is taken as text with "
                + $"the levels {Names.List([.. all.Values.OfType<string>()])}. If a word means missing, give it to "
                + $"--missing.");
        }
        var seen = new Dictionary<string, string>();
        foreach (string? label in all.Values)
        {
            if (label is not null && Names.Fold(label).TrimEnd('.') is var key && !seen.TryAdd(key, label))
            {
                int own = Array.IndexOf(all.Codes!, Array.IndexOf(all.Values, label));
                string row = Communicator.Gather(own < 0 ? [] : [place(own)])[0];
                return new("similar-levels", $"Column {Names.Quote(Name)} has both {Names.Quote(seen[key])} and "
                    + $"{Names.Quote(label)} ({row}); they count as different levels.");
            }
        }
        return null;
    }

    private Coded<double> MakeNumbers()
    {
        double[] values = Reading.Values((code, complaint) => new AqmmException(
            $"Column {Names.Quote(Name)} has {Names.Quote(CellText.Trim(store.Texts[code]))} "
            + $"on {place(store.FirstRow(code))}, {complaint}"));
        int[] codes = store.Codes;
        if (store.Plain is { } plain)
        {
            if (OnlyMissingTexts())
                return NumberCoder.Numbers(plain.Values);
            var patched = (double[])plain.Values.Clone();
            for (int i = 0; i < codes.Length; i++)
                patched[plain.TextRows[i]] = values[codes[i]];
            return NumberCoder.Numbers(patched);
        }
        if (values.Length <= NumberCoder.MostCoded)
            return new(values, codes);
        var expanded = new double[codes.Length];
        for (int row = 0; row < codes.Length; row++)
            expanded[row] = values[codes[row]];
        return new(expanded, null);
    }

    private bool OnlyMissingTexts()
    {
        int code = 0;
        while (code < store.Texts.Count && rules.IsMissing(CellText.Trim(store.Texts[code])))
            code++;
        return code == store.Texts.Count;
    }

    private Coded<string?> MakeLabels()
    {
        if (store.Plain is { HasFractions: false } whole && OnlyMissingTexts())
            return NumberCoder.Labels(whole.Values);
        var levels = new CellDictionary();
        Span<char> buffer = stackalloc char[NumberText.LongestFormat];
        var levelOf = new int[store.Texts.Count];
        for (int code = 0; code < levelOf.Length; code++)
        {
            var text = CellText.Trim(store.Texts[code]);
            if (Accents.Any(text))
                text = Accents.Compose(text.ToString());
            levelOf[code] = levels.Add(rules.IsMissing(text) ? [] : asText ? text : rules.Label(text, buffer));
        }

        int[] codes = store.Codes;
        if (store.Plain is { } plain)
        {
            codes = new int[plain.Values.Length];
            for (int row = 0, text = 0; row < codes.Length; row++)
            {
                double value = plain.Values[row];
                codes[row] = double.IsNaN(value) ? levelOf[store.Codes[text++]]
                    : row > 0 && value == plain.Values[row - 1] && plain.Decimals[row] == plain.Decimals[row - 1]
                        ? codes[row - 1]
                        : levels.Add(NumberText.Label(value, plain.Decimals[row], buffer));
            }
        }
        else if (levels.Count < levelOf.Length)
        {
            codes = new int[codes.Length];
            for (int row = 0; row < codes.Length; row++)
                codes[row] = levelOf[store.Codes[row]];
        }

        return new(levels.ToLabels(), codes);
    }
}
