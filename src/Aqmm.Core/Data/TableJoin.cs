using System.Runtime.ExceptionServices;
using Aqmm.Kernels;

namespace Aqmm.Data;

/// <summary>Rows that were read on their own: a file, or a share of one.</summary>
internal sealed record TablePart(Origin Origin, Table Table);

/// <summary>Joins parts, in order, into the table that one file with all their rows would give.</summary>
internal static class TableJoin
{
    /// <summary>Reads parts side by side and joins them. If several fail, the error of the first is thrown.</summary>
    /// <param name="count">The number of parts.</param>
    /// <param name="read">Reads the part of a given number, with the options that it is given.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static Table Read(
        int count, Func<int, CsvOptions, TablePart> read, CsvOptions options, CancellationToken cancellation)
    {
        Table table = Join(ReadParts(count, read, options, cancellation), options, cancellation);
        return table.RowCount > 0 || options.MayBeEmpty
            ? table
            : throw new AqmmException($"None of the {count} data files has a row of data.");
    }

    public static TablePart[] ReadParts(
        int count, Func<int, CsvOptions, TablePart> read, CsvOptions options, CancellationToken cancellation)
    {
        // A few parts take turns with all the threads, and many take one thread each.
        int threads = options.Threads > 0 ? options.Threads : Environment.ProcessorCount;
        bool many = count >= 2 * threads;
        CsvOptions each = options with { MayBeEmpty = true, Threads = many ? 1 : threads };
        var parts = new TablePart[count];
        var failures = new ExceptionDispatchInfo?[count];
        int firstFailed = count;
        using var workers = new Workers(many ? threads : 1, cancellation);
        workers.For(count, i =>
        {
            try
            {
                if (i < Volatile.Read(ref firstFailed))
                    parts[i] = read(i, each);
            }
            catch (AqmmException failure)
            {
                failures[i] = ExceptionDispatchInfo.Capture(failure);
                Volatile.Write(ref firstFailed, i);
            }
        });
        Array.Find(failures, failure => failure is not null)?.Throw();
        return parts;
    }

    public static Table Join(TablePart[] parts, CsvOptions options, CancellationToken cancellation)
    {
        string[] names = [.. parts[0].Table.ColumnNames];
        int[][] positions = Array.ConvertAll(parts, part => Positions(names, parts[0].Origin, part));
        Origin[] origins = Array.ConvertAll(parts, part => part.Origin);
        var rows = RowMap.FromCounts(Array.ConvertAll(parts, part => part.Table.RowCount));

        // Only these outlive the join, so that the parts' columns can go.
        Func<int, string>[] places = Array.ConvertAll(parts, part => part.Table.Place);
        Func<int, string> place = rows.Across(places);
        bool[] asText = Names.SelectText(names, options);
        var columns = new Column?[names.Length];
        for (int i = 0; i < names.Length; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            Column[] pieces = [.. parts.Select((part, k) => part.Table.ReadColumns[positions[k][i]]).OfType<Column>()];
            if (pieces.Length > 0)
                columns[i] = new ColumnJoin(names[i], origins, rows, place, options, asText[i]).Join(pieces);
        }
        return new Table(names, columns, rows.Count, place, Notes(parts));
    }

    /// <summary>Where a part has each of the first part's columns.</summary>
    private static int[] Positions(string[] names, Origin first, TablePart part)
    {
        string[] own = [.. part.Table.ColumnNames];
        if (own.AsSpan().SequenceEqual(names))
            return [.. Enumerable.Range(0, names.Length)];
        string[] lacking = [.. names.Except(own)], further = [.. own.Except(names)];
        if (lacking.Length + further.Length == 0 && own.Length == names.Length)
            return Array.ConvertAll(names, name => Array.IndexOf(own, name));
        string?[] differences =
        [
            lacking.Length > 0 ? $"lacks {Names.List(lacking)}" : null,
            further.Length > 0 ? $"adds {Names.List(further)}" : null,
            lacking.Length + further.Length == 0 ? "repeats a name a different number of times" : null,
        ];
        throw part.Origin.Error(
            $"its columns differ from those of {first.Name}. It {Listing.Of(differences.OfType<string>())}.");
    }

    /// <summary>A note that holds for many files is given once.</summary>
    private static List<Note> Notes(TablePart[] parts) =>
    [
        .. parts.SelectMany(part => part.Table.ReaderNotes.Select(
                note => (Note: note, Kind: note.Text.Replace(part.Origin.Name, "", StringComparison.Ordinal))))
            .Distinct()
            .GroupBy(note => note.Kind, note => note.Note)
            .Select(same => same.Count() == 1
                ? same.First() : same.First() with
            {
                Message = $"{same.First()} The same holds for {Listing.Count(same.Count() - 1, "other file")}.",
            }),
    ];
}
