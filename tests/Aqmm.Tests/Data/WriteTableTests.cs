using System.Globalization;
using CsCheck;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Data;

/// <summary>Files as R's write.table and pandas write them.</summary>
public class WriteTableTests
{
    private static readonly string[] Texts =
        ["Bath, UK", "a;b", "5\" pipe", "say \"hi\", then go", "5\"", "\"", "C:\\dir\\", "two\nlines", "plain", "a|b",
            "x y"];

    [Fact]
    public void Every_mix_of_the_options_of_write_table_is_read_right()
    {
        var options = Gen.Select(
            Gen.OneOfConst(' ', '\t', ';', ','), Gen.OneOfConst('.', ','), Gen.OneOfConst("\\\"", "\"\""),
            Gen.Int[0, 2],
            Gen.OneOfConst("NA", ""), Gen.OneOfConst(Texts).Array[3, 12], Gen.Bool);
        options.Where(drawn => drawn.Item1 != drawn.Item2).Sample(
            (separator, mark, innerQuote, rowNames, missing, texts, emptyLast) =>
            {
                // With words for row names and nothing in the last column, the file can be read in two ways.
                emptyLast &= rowNames != 2;
                string Quote(string text) => $"\"{text.Replace("\"", innerQuote, StringComparison.Ordinal)}\"";
                string[] Name(int i) =>
                    rowNames switch { 0 => [], 1 => [Quote($"{i + 1}")], _ => [Quote($"child {i}")] };
                string[][] rows = [.. texts.Select<string, string[]>((text, i) =>
                    [.. Name(i), $"{i / 2}", $"{i}{mark}5", Quote(text), emptyLast || i == 1 ? missing : $"{7 * i}"])];
                string[] header = [Quote("id"), Quote("y"), Quote("note"), Quote("last")];
                Table table =
                    Read(string.Concat(rows.Prepend(header).Select(row => string.Join(separator, row) + "\n")));
                Assert.Equal(texts.Select((_, i) => i + 0.5), table.Numbers("y"));
                Assert.Equal(texts, table.Column("note").Labels().Rows());
            },
            seed: "0000000000011",
            iter: 5000,
            threads: 1);
    }

    [Theory]
    [InlineData("id y\n1 4 1,5\n2 4 2,5\n3 5 3,5\n")]
    [InlineData("\"y\"\n\"1\" 1.5\n\"2\" 2.5\n\"3\" 3.5\n")]
    [InlineData("\"y\"\n\"a\" 1,5\n\"b\" 2,5\n\"c\" 3,5\n")]
    [InlineData("id,y\n0,4,1.5\n1,4,2.5\n2,5,3.5\n")]
    [InlineData("id,y\n9,4,1.5\n3,4,2.5\n7,5,3.5\n")]
    [InlineData("id,y\n2024-01-01,4,1.5\n2024-01-02,4,2.5\n2024-01-03,5,3.5\n")]
    [InlineData("id,y,note\n0,4,1.5,\n1,4,2.5,\n2,5,3.5,\n")]
    [InlineData("id,y\n4,1.5,\n4,2.5,\n5,3.5,\n")]
    [InlineData("y,id\n1.5,4,\n2.5,4,\n3.5,5,\n")]
    [InlineData(
        "Growth data\nid,visit time,y\n4,2024-01-01 10:00,1.5\n4,2024-01-01 11:00,2.5\n5,2024-01-01 12:00,3.5\n")]
    public void Row_names_are_told_from_spare_separators(string text) =>
        Assert.Equal([1.5, 2.5, 3.5], Read(text).Numbers("y"));

    [Theory]
    [InlineData("a,b\n1,5,\n2,6,\n3,7,\n")]
    [InlineData("\"a\"\t\"b\"\n\"x\"\t5\t\n\"y\"\t6\t\n\"z\"\t7\t\n")]
    public void A_file_that_can_be_read_in_two_ways_needs_the_option(string text)
    {
        Refuses(() => Read(text), "line 2", "--row-names");
        Assert.Equal([5, 6, 7], Read(text, new() { RowNames = true }).Numbers("a"));
        Assert.Equal([5, 6, 7], Read(text, new() { RowNames = false }).Numbers("b"));
    }

    [Theory]
    [InlineData("id,y\n1,80,5\n2,91,3\n3,77,1\n")]
    [InlineData("id,town,y\n1,Bath, UK,1.5\n2,York, UK,2.5\n3,Ely, UK,3.5\n")]
    [InlineData("id,y\n1,1,200.5\n2,3,400.5\n3,2,100.5\n")]
    public void A_comma_inside_a_cell_does_not_make_row_names(string text) =>
        Refuses(() => Read(text), "line 2", "cells");

    [Fact]
    public void A_spare_separator_is_noted_since_an_index_of_pandas_may_repeat() => Assert.Contains(
        "--row-names yes", Assert.Single(Read("y,z\n4,1.5,\n4,2.5,\n").Notes), StringComparison.Ordinal);

    [Fact]
    public void An_escaped_quote_may_first_come_late_and_at_the_edge_of_a_block()
    {
        var rows = Enumerable.Range(1, 60_000).Select(i => string.Create(
            CultureInfo.InvariantCulture, $"\"{i}\" {i} \"{(i < 500 ? "a" : "5\\\" by\n6\\\"")}\"\n"));
        Table table = Read("\"y\" \"size\"\n" + string.Concat(rows));
        Assert.Equal(Enumerable.Range(1, 60_000).Select(i => (double)i), table.Numbers("y"));
        Assert.Equal("a|5\" by\n6\"", string.Join('|', table.Column("size").Labels().Values));
    }
}
