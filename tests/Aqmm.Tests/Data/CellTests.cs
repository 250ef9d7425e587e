using System.Globalization;
using Aqmm.Data;
using Aqmm.Data.Cells;
using CsCheck;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Data;

public class CellTests
{
    private const double NaN = double.NaN;

    [Theory]
    [InlineData("1| +2 |-.5|3.|1e3|2.5E-1|007", new double[] { 1, 2, -0.5, 3, 1000, 0.25, 7 })]
    [InlineData("1|NA|.||NaN|#N/A", new double[] { 1, NaN, NaN, NaN, NaN, NaN })]
    [InlineData(
        "Inf|-inf|1e999", new double[] { double.PositiveInfinity, double.NegativeInfinity, double.PositiveInfinity })]
    [InlineData("1,234.5|1,234|1,234,567", new double[] { 1234.5, 1234, 1234567 })]
    [InlineData("1.234,5|1.234|0,5", new double[] { 1234.5, 1234, 0.5 })]
    [InlineData("1\u00A0234,5|1'234", new double[] { 1234.5, 1234 })]
    [InlineData("1.234|2.345", new double[] { 1.234, 2.345 })]
    [InlineData("\u22122|１２", new double[] { -2, 12 })]
    public void Numbers_are_read(string cells, double[] expected)
    {
        Assert.True(Cells(cells).IsNumeric);
        Assert.Equal(expected, Cells(cells).Numbers().Rows());
    }

    [Fact]
    public void Numbers_are_rounded_as_the_runtime_rounds_them() =>
        Gen.Select(Gen.Double[-1, 1], Gen.Int[-12, 18], Gen.OneOfConst("R", "F0", "F3", "F9", "F17", "E18", "N2"))
            .Seeded().Sample(
            (x, power, format) =>
            {
                string text = (x * Math.Pow(10, power)).ToString(format, CultureInfo.InvariantCulture);
                Assert.True(NumberText.TryParse(text, '.', out double value));
                Assert.Equal(double.Parse(text, CultureInfo.InvariantCulture), value);
                if (NumberText.TryFixed(text, '.', out value, out byte decimals))
                    Assert.Equal(
                        text, NumberText.Format(value, decimals, new char[NumberText.LongestFormat]).ToString());
            },
            iter: 20_000);

    [Theory]
    [InlineData("1|2|refused|3", "'refused' on line 4", "--missing", "--text")]
    [InlineData("1|2|1e|3", "'1e' on line 4")]
    [InlineData("1|2|1.2.3|3", "'1.2.3' on line 4")]
    [InlineData("1|2|3|\u001B[2J", "'\uFFFD[2J'")]
    [InlineData("12%|15%", "'12%' on line 2")]
    [InlineData("1,234|2,345", "'1,234' on line 2", "--decimal")]
    [InlineData("1.5|2.5|3,5", "'3,5' on line 4", "--decimal")]
    [InlineData("1.234|2.345|3.456|4.567|5.678|1,5", "'1,5' on line 7")]
    [InlineData("01/02/2024|03/04/2024", "line 2", "--date-order")]
    [InlineData("13/02/2024|14/02/2024|02/15/2024", "line 4", "not a date")]
    [InlineData("31/01/24|28/02/24", "century", "--date-order")]
    [InlineData("2024-01-31|2023-02-29", "'2023-02-29' on line 3")]
    [InlineData("10:00|11:00|11:60", "'11:60'", "not a time")]
    public void A_doubtful_cell_is_an_error_only_when_its_number_is_needed(string cells, params string[] parts)
    {
        var column = Cells(cells);
        Assert.True(column.IsNumeric);
        Assert.Equal(cells, column.Levels());
        Refuses(() => column.Numbers(), parts);
    }

    [Fact]
    public void Many_numbers_are_no_factor_even_if_a_word_is_commoner()
    {
        Assert.True(Cells(string.Join("|<LOD|<LOD|", Enumerable.Range(0, 30))).IsNumeric);
        Assert.False(Cells("1|X|Y|X|2").IsNumeric);
    }

    [Fact]
    public void A_common_word_among_few_numbers_is_a_level()
    {
        var grades = Read("grade\n" + string.Concat(Enumerable.Repeat("K\n1\n2\n3\n", 5)));
        Assert.False(grades.Column("grade").IsNumeric);
        Assert.Contains("'K', '1', '2', '3'", Assert.Single(grades.Notes), StringComparison.Ordinal);
        Assert.True(Cells("K|K|K|K|K" + string.Concat(Enumerable.Repeat("|1|2|3", 30))).IsNumeric);
    }

    [Fact]
    public void Between_semicolons_a_point_before_three_digits_needs_evidence()
    {
        Refuses(() => Cells("1.234|2", separator: ';').Numbers(), "--decimal");
        Assert.Equal([1234, 2], Cells("1.234|2", new() { DecimalMark = ',' }, ';').Numbers().Rows());
        Assert.Equal([1234], Read("a;b\n1.234;0,5\n").Numbers("a"));
        Assert.Equal([1.234], Read("a;b\n1.234;0.5\n").Numbers("a"));
    }

    [Theory]
    [InlineData("2024-01-31|2024/1/31|31/01/2024|31.1.2024|31 Jan 2024|January 31, 2024|31JAN2024|31-jan-2024", 19753)]
    [InlineData(
        "1/31/2024 6:00 PM|2024-01-31T18:00:00.000Z|2024-01-31 19:30+01:30|2024-01-31 13:00:00 -0500", 19753.75)]
    [InlineData("01.02.2024", 19754)]
    [InlineData("1969-12-31", -1)]
    public void Dates_are_days_since_1970(string cells, double days)
    {
        Assert.Equal(ColumnUnit.Date, Cells(cells).Unit);
        Assert.All(Cells(cells).Numbers().Rows(), value => Assert.Equal(days, value));
    }

    [Theory]
    [InlineData(DateOrder.DayMonthYear, "01/02/24")]
    [InlineData(DateOrder.MonthDayYear, "02/01/2024")]
    [InlineData(DateOrder.YearMonthDay, "24-02-01")]
    public void The_order_of_a_date_can_be_given(DateOrder order, string cell) =>
        Assert.Equal([19754], Cells(cell, new() { DateOrder = order }).Numbers().Rows());

    [Fact]
    public void Times_of_day_are_hours()
    {
        var column = Cells("7:30|07:00:36|12:15 am|12:15 PM|24:00|");
        Assert.Equal(ColumnUnit.TimeOfDay, column.Unit);
        Assert.Equal([7.5, 7.01, 0.25, 12.25, 24, NaN], column.Numbers().Rows());
    }

    [Theory]
    [InlineData("1|1.0| 1 |1.00|1e+05|100000|-0", "1|1|1|1|100000|100000|0")]
    [InlineData("007|7|1.10|1.1|1E5", "007|7|1.10|1.1|1E5")]
    [InlineData(
        "9007199254740993|9007199254740992|9007199254740993.0", "9007199254740993|9007199254740992|9007199254740993")]
    [InlineData("0,5|1,0", "0.5|1")]
    [InlineData("true|True|FALSE|None|NA| ", "TRUE|TRUE|FALSE|None|?|?")]
    public void Levels_merge_spellings_but_not_identifiers(string cells, string levels)
    {
        Assert.Equal(levels, Cells(cells).Levels());
        Assert.Distinct(Cells(cells).Labels().Values);
        Assert.Equal(cells.Split('|')[1], Cells(cells).Text(1));
    }

    [Fact]
    public void Missing_markers_and_text_columns_can_be_given()
    {
        var options = new CsvOptions { MissingMarkers = ["-999", "refused"] };
        Assert.Equal([1, NaN, NaN, NaN], Cells("1|-999|-999.0|refused", options).Numbers().Rows());
        var text = Cells("1|1.0", new() { TextColumns = ["X"] });
        Assert.False(text.IsNumeric);
        Assert.Equal("1|1.0", text.Levels());
        Refuses(() => Cells("1", new() { TextColumns = ["y"] }), "--text", "'y'");
    }
}
