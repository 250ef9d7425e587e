using System.Globalization;
using System.Text;
using Aqmm.Cli.Mpi;
using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Kernels;
using nietras.SeparatedValues;

namespace Aqmm.Cli.Output;

/// <summary>
/// A table on its way to CSV, with commas and decimal points, in which no cell is a formula to a spreadsheet.
/// </summary>
internal sealed class CsvOutput(int rowCount)
{
    private const int MostChunkRows = 512, ChunkCells = 1 << 15, ChunksInMemory = 32;

    private readonly List<OutputColumn> _columns = [];
    private readonly List<Note> _notes = [];
    private int _copied;

    /// <summary>The ranks whose rows come before and after these.</summary>
    public Communicator Communicator { get; set; } = Communicator.Alone;

    private int ChunkRows => Math.Clamp(ChunkCells / Math.Max(_columns.Count, 1), 1, MostChunkRows);

    public CsvOutput Add(string name, Func<int, string> text) => Add(new OutputColumn(name) { Text = text });

    /// <summary>NaN is written as an empty cell.</summary>
    public CsvOutput Add(string name, Func<int, double> number) => Add(new OutputColumn(name) { Number = number });

    /// <summary>
    /// Puts a table's columns, as they were written, before the others. Scripts rely on the others' names, so those
    /// win.
    /// </summary>
    public CsvOutput Prepend(Table table)
    {
        HashSet<string> added = [.. _columns.Select(column => column.Name)], taken = [.. added, .. table.ColumnNames];
        List<OutputColumn> copies = [];
        for (int i = 0; i < table.ColumnNames.Count; i++)
        {
            string original = table.ColumnNames[i], name = original;
            if (added.Contains(original))
            {
                while (!taken.Add(name))
                    name += "_input";
                _notes.Add("column-renamed", $"The input's column {original} is written as {name}, because a result "
                    + $"has that name.");
            }

            Column column = table.ReadColumns[i]!;
            copies.Add(new OutputColumn(name) { Text = column.Text, Source = column });
        }

        _columns.InsertRange(0, copies);
        _copied += copies.Count;
        return this;
    }

    /// <summary>
    /// Writes to a file, or to standard output if there is no path, and then notes each change that was made.
    /// </summary>
    public void Write(string? path, Terminal terminal, int threads, CancellationToken cancellationToken)
    {
        if (path is not null && path.EndsWith(Input.ColumnFiles.Extension, StringComparison.Ordinal))
        {
            if (!Communicator.IsAlone)
                throw new AqmmException($"With --mpi the output is CSV, and not {Input.ColumnFiles.Extension}.");

            // The program that reads this has its input already.
            List<OutputColumn> results = _columns[_copied..];
            Persistence.WholeFile.Write(
                path, stream => ColumnFileWriter.Write(stream, results, rowCount), cancellationToken);
            return;
        }

        bool screen = path is null && terminal.OutputIsScreen;
        using var workers = new Workers(threads, cancellationToken);
        Func<bool> wanted = () => path is not null || !terminal.OutputIsAbandoned;
        if (Communicator.IsAlone)
            Destinations.Write(path, terminal, writer => Write(writer, screen, workers, wanted), cancellationToken);
        else
            RankOutput.Write(Communicator, path, terminal, writer => Write(writer, screen, workers, wanted), cancellationToken);
        terminal.Notes(_notes);
        if (_columns.FindAll(column => Communicator.Any(column.Respelled)) is [_, ..] respelled)
            terminal.Note("numbers-respelled", $"Numbers in {Listing.Of(respelled.Select(column => column.Name))} are "
                + $"written with a decimal point and no grouping.");
        if (_columns.FindAll(column => Communicator.Any(column.Guarded > 0)) is [_, ..] guarded)
        {
            long cells = Communicator.Count(guarded.Sum(column => column.Guarded));
            terminal.Note("cells-guarded", $"Put an apostrophe before {Listing.Count(cells, "cell")} in "
                + $"{Listing.Of(guarded.Select(column => column.Name))} that a spreadsheet would run as a formula.");
        }
    }

    // Adding zero turns -0 into 0.
    private static Span<char> Spell(double number, Span<char> digits) =>
        !double.IsNaN(number) && (number + 0.0).TryFormat(digits, out int length, default, CultureInfo.InvariantCulture)
            ? digits[..length]
            : [];

    private CsvOutput Add(OutputColumn column)
    {
        _columns.Add(column);
        return this;
    }

    private void Write(TextWriter writer, bool screen, Workers workers, Func<bool> wanted)
    {
        StringBuilder[] chunks = Array.ConvertAll(new int[ChunksInMemory], _ => new StringBuilder());
        Format(Communicator.Rank == 0 ? -1 : 0, 0, screen, chunks[0]);
        writer.Write(chunks[0]);
        for (int start = 0; start < rowCount && wanted(); start += ChunkRows * ChunksInMemory)
        {
            int count = Math.Min(ChunksInMemory, (rowCount - start + ChunkRows - 1) / ChunkRows);
            workers.For(count, i =>
                Format(start + (i * ChunkRows), Math.Min(rowCount, start + ((i + 1) * ChunkRows)), screen, chunks[i]));
            foreach (StringBuilder chunk in chunks.AsSpan(0, count))
                writer.Write(chunk);
        }
    }

    /// <summary>Row -1 is the header.</summary>
    private void Format(int start, int end, bool screen, StringBuilder chunk)
    {
        using var text = new StringWriter(chunk.Clear(), CultureInfo.InvariantCulture) { NewLine = "\n" };
        using SepWriter csv = Sep.New(',').Writer(options => options with { WriteHeader = false, Escape = true })
            .To(text);
        Span<char> digits = stackalloc char[32];
        for (int row = start; row < end; row++)
        {
            using SepWriter.Row line = csv.NewRow();
            for (int i = 0; i < _columns.Count; i++)
            {
                OutputColumn column = _columns[i];
                if (row >= 0 && column.Number?.Invoke(row) is { } number)
                    line[i].Set(Spell(number, digits));
                else
                    line[i].Set(screen ? Terminal.Plain(column.Cell(row)) : column.Cell(row));
            }
        }
    }
}
