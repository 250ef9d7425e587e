using System.Runtime.CompilerServices;
using Apache.Arrow;
using Aqmm.Data;
using ParquetSharp;
using Column = Aqmm.Data.Column;

namespace Aqmm.Cli.Input;

/// <summary>The row groups from one up to another, with their rows and those before them.</summary>
internal sealed record RowGroups(int First, int End, long RowsBefore, int Rows);

/// <summary>Reads the flat columns of a Parquet file, through Apache Arrow's own reader.</summary>
internal static class ParquetFiles
{
    // Not inlined, so that ParquetSharp is loaded only for a Parquet file.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static Table Read(Stream stream, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        try
        {
            return ReadFlatColumns(stream, origin, options, cancellation);
        }
        catch (Exception e) when ((e.InnerException ?? e) is DllNotFoundException)
        {
            throw origin.Error("the Parquet library does not load on this platform. Save the data as CSV.", e);
        }
        catch (Exception e) when (e is not (AqmmException or OperationCanceledException or OutOfMemoryException))
        {
            // The library throws many kinds of exception for a damaged file.
            throw origin.Error($"it is a damaged or unsupported Parquet file ({Names.Printable(e.Message, 200)}).", e);
        }
    }

    private static Table ReadFlatColumns(
        Stream stream, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        using var properties = ReaderProperties.GetDefaultReaderProperties();
        properties.EnablePageChecksumVerification();
        using var file = new ParquetFileReader(stream, properties, leaveOpen: true);
        using var metadata = file.FileMetaData;
        Names.RequireRoom(metadata.NumColumns, origin);
        RowGroups groups = ChooseGroups(file, metadata, origin, options.RowShare);
        int rowCount = groups.Rows;
        if (rowCount == 0 && !options.MayBeEmpty)
            throw origin.Error("it has no rows of data.");

        List<int> flat = [];
        List<string> names = [], skipped = [];
        for (int i = 0; i < metadata.NumColumns; i++)
        {
            ColumnDescriptor column = metadata.Schema.Column(i);
            using var path = column.Path;
            using var type = column.LogicalType;
            string[] steps = path.ToDotVector();
            bool isFlat = steps.Length == 1 && column.MaxRepetitionLevel == 0 && type is not IntervalLogicalType;
            (isFlat ? names : skipped).Add(steps[0]);
            if (isFlat)
                flat.Add(i);
        }
        if (flat.Count == 0)
            throw origin.Error("all its columns are lists or structures.");

        // Other writers put a dictionary in the order of the rows, whatever the order of the categories.
        bool keepsOrder = metadata.CreatedBy.StartsWith("parquet-cpp", StringComparison.Ordinal)
            && metadata.KeyValueMetadata.ContainsKey("ARROW:schema");
        var table = ColumnMaker.MakeTable(
            [.. names], ReadColumn, rowCount, origin, options,
            row => $"row {groups.RowsBefore + row + 1} of {origin.Name}");
        return skipped.Count == 0 ? table : table.WithNote("skipped-columns", $"Skipped the lists, structures and "
            + $"intervals in {origin.Name}: {Names.List([.. skipped.Distinct()])}.");

        Column ReadColumn(int i, ColumnMaker maker)
        {
            ColumnDescriptor descriptor = metadata.Schema.Column(flat[i]);
            Column column = new ParquetColumn(file, flat[i], descriptor, groups, maker, cancellation).Read();
            bool isText = descriptor.PhysicalType == PhysicalType.ByteArray && column is not ValueColumn;
            return keepsOrder && isText && rowCount > 0 && Categories(stream, flat[i], groups) is { } order
                ? new OrderedColumn(column, order)
                : column;
        }
    }

    // A group belongs to the share that holds its middle.
    private static RowGroups ChooseGroups(
        ParquetFileReader file, FileMetaData metadata, Origin origin, (double From, double To) share)
    {
        (int first, int end, long before, long own, long rows) = (0, 0, 0, 0, 0);
        for (int i = 0; i < metadata.NumRowGroups; i++)
        {
            using var group = file.RowGroup(i);
            long count = group.MetaData.NumRows;
            double middle = (rows + (count / 2.0)) / Math.Max(metadata.NumRows, 1);
            if (middle < share.From)
                (first, before) = (i + 1, before + count);
            else if (middle < share.To)
                (end, own) = (i + 1, own + count);
            rows += count;
        }
        return rows != metadata.NumRows ? throw new InvalidDataException("its counts of rows disagree")
            : own > System.Array.MaxLength ? throw origin.Error("it has more than two thousand million rows.")
            : new RowGroups(first, end, before, (int)own);
    }

    /// <summary>The levels of a factor from R or a categorical from pandas. Null for any other column.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static List<string>? Categories(Stream stream, int column, RowGroups groups)
    {
        using var properties = ParquetSharp.Arrow.ArrowReaderProperties.GetDefault();
        properties.PreBuffer = false;
        using var file = new ParquetSharp.Arrow.FileReader(stream, null, properties, leaveOpen: true);
        if (file.SchemaManifest.GetColumnField(column).Field.DataType is not Apache.Arrow.Types.DictionaryType)
            return null;

        var levels = new List<string>();
        var seen = new HashSet<string>();
        for (int group = groups.First; group < groups.End; group++)
        {
            // Each batch carries the dictionary of its whole row group.
            using var batches = file.GetRecordBatchReader([group], [column]);
            using RecordBatch? batch = batches.ReadNextRecordBatchAsync().AsTask().GetAwaiter().GetResult();
            if (batch?.Column(0) is DictionaryArray { Dictionary: IEnumerable<string?> dictionary })
                levels.AddRange(dictionary.OfType<string>().Where(seen.Add));
        }
        return levels.Count > 0 ? levels : null;
    }
}
