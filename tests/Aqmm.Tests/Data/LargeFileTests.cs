using System.Globalization;
using System.IO.Pipes;
using System.Text;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Data;

public class LargeFileTests
{
    private const int RowCount = 90_000;

    private static readonly string[][] Written = MakeRows();

    [Theory]
    [InlineData(1, "\n", false)]
    [InlineData(4, "\r\n", false)]
    [InlineData(4, "\r", true)]
    public void Blocks_join_to_what_was_written(int threads, string lineEnd, bool packed)
    {
        string text = Csv(Written, lineEnd);
        var table =
            Read(packed ? Gzip(text) : Encoding.UTF8.GetBytes(text), new() { Threads = threads, KeepText = true });

        Assert.Equal(RowCount, table.RowCount);
        for (int i = 0; i < table.ColumnNames.Count; i++)
            Assert.Equal(Written.Select(row => row[i]),
                Enumerable.Range(0, RowCount).Select(table.Column(table.ColumnNames[i]).Text));
        Assert.Equal(
            Written.Select(row => row[1] == "NA" ? double.NaN : double.Parse(row[1], CultureInfo.InvariantCulture)),
            table.Numbers("y"));
        Assert.Equal(string.Join('|', Written.Select(row => row[0])), table.Column("id").Levels());
        Assert.Null(table.Column("y").Numbers().Codes);
        Assert.Equal(300, table.Column("dose").Numbers().Values.Length);
        for (int row = 0, line = 2; row < RowCount; line += Written[row++][3].Contains('\n') ? 2 : 1)
            Assert.Equal($"line {line} of the data", table.Place(row));
    }

    [Fact]
    public void Codes_do_not_depend_on_the_thread_count()
    {
        string text = Csv(Written, "\n");
        Table one = Read(text, new() { Threads = 1 }), many = Read(text, new() { Threads = 4 });
        foreach (string name in one.ColumnNames)
        {
            Assert.Equal(one.Column(name).Labels().Values, many.Column(name).Labels().Values);
            Assert.Equal(one.Column(name).Labels().Codes, many.Column(name).Labels().Codes);
        }
    }

    [Fact]
    public void A_level_is_spelled_alike_in_a_large_file_and_a_small_one() =>
        Assert.StartsWith(
            Read(Csv(Written[..500], "\n")).Column("y").Levels(), Read(Csv(Written, "\n")).Column("y").Levels(),
            StringComparison.Ordinal);

    [Fact]
    public void Thousands_of_numbers_that_repeat_are_still_coded()
    {
        int[] ids = [.. Enumerable.Range(0, 150_000).Select(i => i * 7 % 5000)];
        var table = Read(
            "id,x\n" + string.Concat(ids.Select(id => id == 0 ? "NA,NA\n" : id == 1 ? "1.0,.5\n" : $"{id},{id}.5\n")));
        Assert.Equal(ids.Select(id => id == 0 ? double.NaN : id == 1 ? 0.5 : id + 0.5), table.Numbers("x"));
        Assert.Equal(5000, table.Column("x").Numbers().Values.Length);
        Assert.Equal(string.Join('|', ids.Select(id => id == 0 ? "?" : $"{id}")), table.Column("id").Levels());
    }

    [Fact]
    public void The_first_error_is_the_one_reported()
    {
        string Broken(string bad) =>
            "a,b\n" + string.Concat(
                Enumerable.Range(0, 300_000).Select(i => i >= 150_000 && i % 10_000 == 0 ? bad : $"{i},1\n"));
        Refuses(() => Read(Broken("1\n"), new() { Threads = 4 }), "line 150002 ", "1 cell");
        Refuses(() => Read(Broken("1,\"a\n"), new() { Threads = 4 }), "line 150002 ", "quote");
        Refuses(() => Read(Broken("oops,1\n"), new() { Threads = 4 }).Numbers("a"), "'oops' on line 150002 ");
    }

    [Fact]
    public async Task Cancellation_ends_the_wait_for_a_quiet_pipe()
    {
        using var writer = new AnonymousPipeServerStream(PipeDirection.Out);
        using var reader = new AnonymousPipeClientStream(PipeDirection.In, writer.ClientSafePipeHandle);
        using var cancellation = new CancellationTokenSource();
        var reading = Task.Run(() => Table.ReadCsv(reader, null, cancellation.Token));
        writer.Write(Encoding.UTF8.GetBytes(Csv(Written[..20_000], "\n")));
        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => reading);
    }

    [Fact]
    public void Mangled_files_are_read_or_refused_but_never_crash()
    {
        var random = new Random(5);
        byte[] alphabet = [.. ",,;\t\"\"\n\n\r .-:/e019aT#"u8, 0, 1, 0xC3, 0xA9, 0xFF];
        int read = 0;
        for (int trial = 0; trial < 4000; trial++)
        {
            byte[] bytes = "a,b,c\n1.5,\"x, y\",2024-01-31 10:00\n\"1,234\",z,1/2/2024\n-3e+2,,7:30 pm\n"u8.ToArray();
            for (int changes = random.Next(1, 12); changes > 0; changes--)
                bytes[random.Next(bytes.Length)] = alphabet[random.Next(alphabet.Length)];
            try
            {
                var table = Read(bytes[..random.Next(bytes.Length + 1)]);
                read++;
                foreach (var column in table.ColumnNames.Select(table.Column))
                {
                    Assert.Equal(table.RowCount, column.Labels().Codes!.Length);
                    if (column.IsNumeric)
                        Assert.Equal(table.RowCount, column.Numbers().Rows().Length);
                }
            }
            catch (AqmmException)
            {
                // A clear refusal is a right answer.
            }
        }
        Assert.InRange(read, 200, 3800);
    }

    private static string[][] MakeRows()
    {
        var random = new Random(1);
        string[] notes = ["", "plain", "two\nlines", "a, \"b\"", "é😀"], formats = ["F6", "R", "F2", "0.000e+00"];
        return [.. Enumerable.Range(0, RowCount).Select(i => new[]
        {
            (i % 5) switch { 0 =>
                $"{i}.1", 1 => $"{i - 1}.10", 2 => $"0{i + 1}", 3 => $"{i}", _ => $"{9007199254740992 + (i / 5)}" },
            i % 97 == 0
                ? "NA"
                : ((random.NextDouble() - 0.5) * 2000).ToString(formats[i % 4], CultureInfo.InvariantCulture),
            $"{random.Next(300)}",
            notes[random.Next(notes.Length)],
            $"subject-{i}",
        })];
    }

    private static string Csv(string[][] rows, string lineEnd) =>
        $"id,y,dose,note,name{lineEnd}" + string.Concat(rows.Select(
        row =>
            $"{row[0]},{row[1]},{row[2]},"
            + $"\"{row[3].Replace("\"", "\"\"", StringComparison.Ordinal)}\",{row[4]}{lineEnd}"));
}
