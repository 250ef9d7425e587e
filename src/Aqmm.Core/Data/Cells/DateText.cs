namespace Aqmm.Data.Cells;

/// <summary>A date as it was written, before the order of its parts is known.</summary>
/// <param name="First">The first part; a month's name has become its number.</param>
/// <param name="Second">The second part.</param>
/// <param name="Third">The third part.</param>
/// <param name="Order">The order, if the spelling settles it.</param>
/// <param name="ShortYear">Whether the century is left out.</param>
/// <param name="Hours">The time of day, in UTC if it came with an offset.</param>
internal readonly record struct DateText(
    int First, int Second, int Third, DateOrder Order, bool ShortYear, double Hours)
{
    private const int EpochDayNumber = 719_162;

    private static readonly string[] Months =
        [
            "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
            "november", "december",
        ];

    /// <summary>
    /// Days since 1970, or NaN if there is no such date. The order applies where the spelling leaves it open.
    /// </summary>
    public double Days(DateOrder order)
    {
        var (year, month, day) = (Order == DateOrder.Detect ? order : Order) switch
        {
            DateOrder.YearMonthDay => (First, Second, Third),
            DateOrder.MonthDayYear => (Third, First, Second),
            _ => (Third, Second, First),
        };
        if (ShortYear)
            year += year < 69 ? 2000 : 1900;
        return year >= 1 && month is >= 1 and <= 12 && day >= 1 && day <= DateTime.DaysInMonth(year, month)
            ? new DateOnly(year, month, day).DayNumber - EpochDayNumber + (Hours / 24)
            : double.NaN;
    }

    public static bool TryParse(ReadOnlySpan<char> text, out DateText date)
    {
        date = default;
        int first = Part(ref text, out int firstDigits);
        if (first < 0)
            return false;
        char separator = Separator(ref text);
        int second = Part(ref text, out int secondDigits);
        char secondSeparator = Separator(ref text);
        int third = Digits(ref text, out int thirdDigits);
        bool named = firstDigits == 0 || secondDigits == 0;
        if (second < 0 || third < 0 || secondDigits > 2 || firstDigits + secondDigits == 0
            || (!named && (separator != secondSeparator || separator is not ('-' or '/' or '.'))))
        {
            return false;
        }

        bool yearFirst = firstDigits == 4 && thirdDigits <= 2, shortYear = !yearFirst && thirdDigits == 2;
        if (!yearFirst && (firstDigits > 2 || thirdDigits is not (2 or 4)))
            return false;
        // 1.2.10 is more often a section or a version than a date.
        if (shortYear && !named && separator == '.' && firstDigits + secondDigits < 4)
            return false;
        var order = yearFirst ? DateOrder.YearMonthDay
            : firstDigits == 0 ? DateOrder.MonthDayYear
            : named ? DateOrder.DayMonthYear
            : DateOrder.Detect;

        double hours = 0;
        if (!text.IsEmpty
            && (text[0] is not ('T' or ' ' or ',' or ':') || !TryTime(text[1..].TrimStart(), zoned: true, out hours)))
            return false;
        date = new DateText(first, second, third, order, shortYear, hours) { Dotted = separator == '.' };
        return true;
    }

    /// <summary>
    /// Whether points separate the parts: wherever that is the custom, the day comes before the month.
    /// </summary>
    public bool Dotted { get; private init; }

    public static bool TryTimeOfDay(ReadOnlySpan<char> text, out double hours) =>
        TryTime(text, zoned: false, out hours);

    private static bool TryTime(ReadOnlySpan<char> text, bool zoned, out double hours)
    {
        hours = 0;
        int hour = Digits(ref text, out int digits);
        if (digits is not (1 or 2) || !Take(ref text, ":") || Sixtieths(ref text) is not (>= 0 and var minute))
            return false;
        double second = Take(ref text, ":") ? Sixtieths(ref text) : 0;
        if (second < 0)
            return false;
        if (Take(ref text, ".") || Take(ref text, ","))
        {
            for (double unit = 0.1; text is [>= '0' and <= '9', ..]; unit /= 10, text = text[1..])
                second += unit * (text[0] - '0');
        }

        text = text.TrimStart();
        bool morning = Take(ref text, "am") || Take(ref text, "a.m.");
        if (morning || Take(ref text, "pm") || Take(ref text, "p.m."))
        {
            if (hour > 12)
                return false;
            hour = (hour % 12) + (morning ? 0 : 12);
        }
        double seconds = (3600 * hour) + (60 * minute) + second;
        if (seconds > 24 * 3600)
            return false;
        hours = (seconds - (zoned ? Offset(ref text) : 0)) / 3600;
        return text.IsEmpty && !double.IsNaN(hours);
    }

    /// <summary>Takes a zone such as Z or +01:00, and gives its seconds ahead of UTC.</summary>
    private static double Offset(ref ReadOnlySpan<char> text)
    {
        text = text.TrimStart();
        _ = Take(ref text, "Z") || Take(ref text, "UTC") || Take(ref text, "GMT");
        int sign = Take(ref text, "+") ? 1 : Take(ref text, "-") ? -1 : 0;
        if (sign == 0)
            return 0;
        int hour = Digits(ref text, out int digits), minute = 0;
        if (digits == 4)
            (hour, minute) = (hour / 100, hour % 100);
        else if (Take(ref text, ":"))
            minute = Sixtieths(ref text);
        return hour is >= 0 and <= 14 && minute is >= 0 and < 60 ? sign * ((3600 * hour) + (60 * minute)) : double.NaN;
    }

    /// <summary>Takes a number, or a month's name, which has no digits.</summary>
    private static int Part(ref ReadOnlySpan<char> text, out int digits)
    {
        int letters = digits = 0;
        while (letters < text.Length && char.IsAsciiLetter(text[letters]))
            letters++;
        if (letters == 0)
            return Digits(ref text, out digits);
        var word = text[..letters];
        text = text[letters..];
        for (int month = 0; month < Months.Length && letters >= 3; month++)
        {
            if (Months[month].AsSpan().StartsWith(word, StringComparison.OrdinalIgnoreCase))
                return month + 1;
        }
        return -1;
    }

    private static char Separator(ref ReadOnlySpan<char> text)
    {
        if (text is not ['-' or '/' or '.' or ',' or ' ', ..])
            return '\0';
        char separator = text[0];
        text = text[1..].TrimStart(' ');
        return separator;
    }

    private static int Sixtieths(ref ReadOnlySpan<char> text) =>
        Digits(ref text, out int digits) is < 60 and var n && digits == 2 ? n : -1;

    private static int Digits(ref ReadOnlySpan<char> text, out int count)
    {
        int value = 0;
        for (count = 0; count < Math.Min(5, text.Length) && char.IsAsciiDigit(text[count]); count++)
            value = (10 * value) + text[count] - '0';
        text = text[count..];
        return count is 0 or 5 ? -1 : value;
    }

    private static bool Take(ref ReadOnlySpan<char> text, string word)
    {
        bool found = text.StartsWith(word, StringComparison.OrdinalIgnoreCase);
        text = found ? text[word.Length..] : text;
        return found;
    }
}
