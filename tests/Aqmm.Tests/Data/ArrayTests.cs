using System.Data;
using Aqmm.Data;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Data;

public class ArrayTests
{
    [Fact]
    public void Arrays_give_what_the_same_file_gives()
    {
        var file =
            Read("a,b,c,d,e,f,g,h\n0.5,1,x,true,2024-01-31 18:00:00,07:30:00,0.1,Monday\nNA,,,false,,,2.0,Friday\n");
        var arrays = Table.FromColumns(
            ("a", new[] { 0.5, double.NaN }),
            ("b", new int?[] { 1, null }),
            ("c", new[] { " x", null }),
            ("d", new[] { true, false }),
            ("e", new DateTime?[] { new(2024, 1, 31, 18, 0, 0), null }),
            ("f", new TimeOnly?[] { new(7, 30), null }),
            ("g", new[] { 0.1f, 2 }),
            ("h", new[] { DayOfWeek.Monday, DayOfWeek.Friday }));
        foreach (string name in file.ColumnNames)
        {
            Column expected = file.Column(name), actual = arrays.Column(name);
            Assert.Equal((expected.IsNumeric, expected.Unit, expected.Levels()),
                (actual.IsNumeric, actual.Unit, actual.Levels()));
            if (expected.IsNumeric)
                Assert.Equal(file.Numbers(name), arrays.Numbers(name));
        }
        Assert.Equal("row 2", arrays.Place(1));
    }

    [Fact]
    public void Long_integers_stay_apart_and_strings_stay_text()
    {
        var table = Table.FromColumns(("id", new[] { 9007199254740992, 9007199254740993 }), ("g", new[] { "1", "NA" }));
        Assert.Equal("9007199254740992|9007199254740993", table.Column("id").Levels());
        Assert.False(table.Column("g").IsNumeric);
        Assert.Equal("1|NA", table.Column("g").Levels());
    }

    [Fact]
    public void Arrays_are_copied_and_coded_where_they_repeat()
    {
        double[] few = [.. Enumerable.Range(0, 40_000).Select(i => i % 7 / 2.0)];
        var table = Table.FromColumns(("few", few), ("many", Enumerable.Range(0, few.Length).ToArray()));
        few[0] = 99;
        Assert.Equal([0, 0.5, 1, 1.5, 2, 2.5, 3], table.Column("few").Numbers().Values);
        Assert.Null(table.Column("many").Numbers().Codes);
    }

    [Fact]
    public void Bad_arrays_are_refused()
    {
        Refuses(() => Table.FromColumns(), "at least one");
        Refuses(() => Table.FromColumns(("a", new int[2]), ("b", new int[3])), "'b' has 3", "'a' has 2");
        Refuses(() => Table.FromColumns(("a", new int[2]), ("a", new int[2])), "both named 'a'");
        Refuses(() => Table.FromColumns(("a", new int[2, 2])), "one dimension");
        Refuses(() => Table.FromColumns(("a", new Uri[2])), "Uri");
    }

    [Fact]
    public void A_data_reader_is_read_with_its_types()
    {
        using var source = new DataTable();
        source.Columns.AddRange(
            [new("dose", typeof(decimal)), new("day", typeof(DateTime)), new("mixed", typeof(object))]);
        source.Rows.Add(1.50m, new DateTime(1970, 1, 3), 1);
        source.Rows.Add(DBNull.Value, DBNull.Value, "oops");
        source.Rows.Add(2m, new DateTime(1970, 1, 1), 2.5);
        using var reader = source.CreateDataReader();
        var table = Table.FromDataReader(reader);
        Assert.Equal("1.5|?|2", table.Column("dose").Levels());
        Assert.Equal([2, double.NaN, 0], table.Numbers("day"));
        Assert.True(table.Column("mixed").IsNumeric);
        Refuses(() => table.Numbers("mixed"), "'oops' on row 2");
    }
}
