using Aqmm.Communication;

namespace Aqmm.Data.Cells;

/// <summary>
/// Decides whether a column holds numbers, dates, times or text, and reads each distinct cell accordingly. Where
/// the column is divided among ranks, the cells of all decide here and now, and each later refuses only its own.
/// </summary>
internal sealed class CellReading
{
    // More distinct cells of one kind than any rule below asks for.
    private const int MostCompared = 2 * PlainNumbers.Threshold;
    private readonly Communicator comm;
    private readonly CellStore store;
    private readonly CellRules rules;
    private readonly Kind[] kinds;
    private readonly MarkVotes votes = new();
    private readonly Kind kind = Kind.Number;
    private readonly int firstOpenNumber = -1;
    private readonly bool plainShowsMark;
    private readonly long dayFirstLead;

    public CellReading(CellStore store, CellRules rules, Communicator comm)
    {
        this.comm = comm;
        this.store = store;
        this.rules = rules;
        kinds = new Kind[store.Texts.Count];
        var distinct = new long[(int)Kind.Word + 1];
        for (int code = 0; code < kinds.Length; code++)
        {
            kinds[code] = Classify(Cell(code), out bool open);
            distinct[(int)kinds[code]]++;
            if (open && firstOpenNumber < 0)
                firstOpenNumber = code;
        }
        votes.Pool(comm);
        for (int each = 0; each < distinct.Length && !comm.IsAlone; each++)
            distinct[each] = DistinctOnAllRanks((Kind)each, distinct[each]);
        if (comm.Any(store.Plain is not null))
        {
            plainShowsMark = comm.Any(store.Codes.Length > 0) && comm.Any(store.Plain is { HasFractions: true });
            long all = store.Plain?.Values.Length ?? store.Codes.Length;
            IsNumeric = distinct[(int)Kind.Word] <= PlainNumbers.Threshold
                || 2 * comm.Count(store.Plain is null ? all - OwnRows()[(int)Kind.Number] : store.Codes.Length)
                    < comm.Count(all);
            return;
        }
        foreach (var other in (ReadOnlySpan<Kind>)[Kind.Date, Kind.Time])
            kind = distinct[(int)other] > distinct[(int)kind] ? other : kind;
        if (kind == Kind.Date)
            dayFirstLead = comm.Count(Enumerable.Range(0, kinds.Length).Sum(DayFirstVote));

        // Many distinct numbers are no factor, however often a word such as "<LOD" comes between them.
        long numbers = distinct[(int)kind], words = distinct[(int)Kind.Word];
        IsNumeric = (numbers > (rules.Typed ? 100 : 20) && numbers > words)
            || numbers + words == 0
            || (!rules.Typed && numbers > 0 && words == 0);
        if (IsNumeric || rules.Typed || numbers == 0)
            return;

        // A word that is common among a few numbers is a level, as in the grades K, 1, 2 and 3.
        int[] rows = OwnRows();
        long numberRows = comm.Count(rows[(int)kind]), wordRows = comm.Count(rows[(int)Kind.Word]);
        IsGraded = numberRows > wordRows && wordRows >= 5 && 10 * wordRows >= numberRows + wordRows;
        IsNumeric = numberRows > wordRows && !IsGraded;
    }

    private enum Kind : byte
    {
        Missing,
        Number,
        Date,
        Time,
        Word,
    }

    public bool IsNumeric { get; }

    /// <summary>Whether the column is text although most of its cells are numbers.</summary>
    public bool IsGraded { get; }

    public ColumnUnit Unit => kind switch
    {
        Kind.Date => ColumnUnit.Date,
        Kind.Time => ColumnUnit.TimeOfDay,
        _ => ColumnUnit.None,
    };

    /// <summary>The value of each distinct cell.</summary>
    /// <param name="refuse">Makes the error from a cell's code and what is wrong with that cell.</param>
    public double[] Values(Func<int, Message, AqmmException> refuse)
    {
        char mark = kind == Kind.Number ? Mark(refuse) : '.';
        var order = kind == Kind.Date ? Order(refuse) : DateOrder.Detect;
        var values = new double[kinds.Length];
        for (int code = 0; code < values.Length; code++)
        {
            values[code] = kinds[code] == Kind.Missing ? double.NaN : Value(Cell(code), mark, order);
            if (kinds[code] != Kind.Missing && double.IsNaN(values[code]))
                throw refuse(code, Complaint(code, mark));
        }
        return values;
    }

    private ReadOnlySpan<char> Cell(int code) => CellText.Trim(store.Texts[code]);

    private Kind Classify(ReadOnlySpan<char> text, out bool open)
    {
        open = false;
        return rules.IsMissing(text) ? Kind.Missing
            : votes.Add(text, out open) ? Kind.Number
            : DateText.TryParse(text, out _) ? Kind.Date
            : DateText.TryTimeOfDay(text, out _) ? Kind.Time
            : NumberText.IsDecorated(text) ? Kind.Number
            : Kind.Word;
    }

    // Exact wherever a threshold could notice. Beyond that, a cell counts once for each rank that has it.
    private long DistinctOnAllRanks(Kind wanted, long own)
    {
        long[] counts = comm.Gather(own);
        if (counts.Max() > MostCompared || counts.Count(count => count > 0) < 2)
            return counts.Sum();
        var cells = new List<string>();
        for (int code = 0; code < kinds.Length; code++)
        {
            if (kinds[code] == wanted)
                cells.Add(store.Texts[code].ToString());
        }
        return new HashSet<string>(comm.Gather([.. cells])).Count;
    }

    private int[] OwnRows()
    {
        var rows = new int[(int)Kind.Word + 1];
        foreach (int code in store.Codes)
            rows[(int)kinds[code]]++;
        return rows;
    }

    private double Value(ReadOnlySpan<char> text, char mark, DateOrder order) => kind switch
    {
        Kind.Date => DateText.TryParse(text, out var date) ? date.Days(order) : double.NaN,
        Kind.Time => DateText.TryTimeOfDay(text, out double hours) ? hours : double.NaN,
        _ => NumberText.TryParse(text, mark, out double number) ? number : double.NaN,
    };

    private Message Complaint(int code, char mark)
    {
        if (kind == Kind.Number && NumberText.TryParse(Cell(code), mark == '.' ? ',' : '.', out _))
            return $"but the decimal mark is taken to be the {(mark == '.' ? "point" : "comma")}. Correct the cell, or "
                + $"give --decimal.";
        string wanted = kind switch { Kind.Date => "a date", Kind.Time => "a time of day", _ => "a number" };
        return $"which is not {wanted}. Correct the cell, give it to --missing if it means missing"
            + $"{Message.If(IsNumeric, $", or give the column to --text if it holds categories")}.";
    }

    private char Mark(Func<int, Message, AqmmException> refuse)
    {
        if (rules.Options.DecimalMark is { } given)
            return given;
        if (plainShowsMark && rules.PlainMark != '\n')
            return rules.PlainMark;
        // Among decimal points, 1,2 is as likely to be a list as a number.
        if (rules.Mark == '.')
            return '.';
        if ((votes.Verdict ?? rules.Mark) is { } seen)
            return seen;
        if (firstOpenNumber < 0 || (rules.PointIsUsual && votes.OpenComma == 0))
            return '.';
        throw refuse(firstOpenNumber, $"which may have decimals or thousands. Give --decimal point or --decimal "
            + $"comma.");
    }

    private int DayFirstVote(int code) =>
        kinds[code] != Kind.Date || !DateText.TryParse(Cell(code), out var date) || date.Order != DateOrder.Detect ? 0
        : date.Dotted || date.First > 12 ? 1
        : date.Second > 12 ? -1
        : 0;

    private DateOrder Order(Func<int, Message, AqmmException> refuse)
    {
        if (rules.Options.DateOrder != DateOrder.Detect)
            return rules.Options.DateOrder;
        int firstOpen = -1;
        for (int code = 0; code < kinds.Length; code++)
        {
            if (kinds[code] != Kind.Date || !DateText.TryParse(Cell(code), out var date))
                continue;
            if (date.ShortYear)
                throw refuse(code,
                    $"whose year has no century. Give --date-order dmy, mdy or ymd to read such years as 1969 to "
                    + $"2068.");
            if (date.Order == DateOrder.Detect && DayFirstVote(code) == 0 && date.First != date.Second && firstOpen < 0)
                firstOpen = code;
        }
        if (dayFirstLead == 0 && firstOpen >= 0)
            throw refuse(
                firstOpen, $"which may have the day or the month first. Give --date-order dmy or --date-order mdy.");
        return dayFirstLead < 0 ? DateOrder.MonthDayYear : DateOrder.DayMonthYear;
    }
}
