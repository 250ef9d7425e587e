using System.Runtime.CompilerServices;
using Apache.Arrow;
using System.Text.Json.Nodes;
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
            string[] steps = path.ToDotVector();
            bool isFlat = steps.Length == 1 && column.MaxRepetitionLevel == 0 && HasPlainType(column);
            (isFlat ? names : skipped).Add(steps[0]);
            if (isFlat)
                flat.Add(i);
        }
        if (flat.Count == 0)
            throw origin.Error("all its columns are lists, structures or the like.");

        // Other writers put a dictionary in the order of the rows, whatever the order of the categories.
        bool keepsOrder = metadata.CreatedBy.StartsWith("parquet-cpp", StringComparison.Ordinal)
            && metadata.KeyValueMetadata.ContainsKey("ARROW:schema");
        var table = ColumnMaker.MakeTable(
            [.. names], ReadColumn, rowCount, origin, options,
            row => $"row {groups.RowsBefore + row + 1} of {origin.Name}");
        return skipped.Count == 0 ? table : table.WithNote("skipped-columns", $"Skipped the lists, structures, "
            + $"intervals and geometries in {origin.Name}: {Names.List([.. skipped.Distinct()])}.");

        Column ReadColumn(int i, ColumnMaker maker)
        {
            ColumnDescriptor descriptor = metadata.Schema.Column(flat[i]);
            var stored = new ParquetColumn(file, flat[i], descriptor, groups, maker, cancellation);
            if (descriptor.PhysicalType == PhysicalType.Int64
                && DurationUnit(flat[i], descriptor, maker.Name) is long unit)
                return stored.Durations(unit);
            Column column = stored.Read();
            bool isText = descriptor.PhysicalType == PhysicalType.ByteArray && column is not ValueColumn;
            return keepsOrder && isText && rowCount > 0 && Categories(stream, flat[i], groups) is { } order
                ? new OrderedColumn(column, order)
                : column;
        }

        // Parquet has no type for durations, so Arrow and fastparquet each say in their own metadata what is one.
        long? DurationUnit(int column, ColumnDescriptor descriptor, string name)
        {
            using LogicalType type = descriptor.LogicalType;
            return type switch
            {
                NoneLogicalType when metadata.KeyValueMetadata.ContainsKey("ARROW:schema") =>
                    ArrowDuration(stream, column),
                TimeLogicalType time when IsTimedelta(metadata.KeyValueMetadata.GetValueOrDefault("pandas"), name) =>
                    ParquetColumn.Nanoseconds(time.TimeUnit),
                _ => null,
            };
        }
    }

    private static bool HasPlainType(ColumnDescriptor column)
    {
        try
        {
            using LogicalType type = column.LogicalType;
            return type is not IntervalLogicalType;
        }
        catch (ArgumentOutOfRangeException)
        {
            // A type that is newer than the library's wrapper, such as a geometry.
            return false;
        }
    }

    private static bool IsTimedelta(string? pandas, string name) => pandas is not null
        && JsonNode.Parse(pandas)?["columns"] is JsonArray columns
        && columns.Any(column => $"{column?["name"]}" == name
            && $"{column?["numpy_type"]}".StartsWith("timedelta64", StringComparison.Ordinal));

    /// <summary>The nanoseconds in a duration's unit. Null for any other column.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static long? ArrowDuration(Stream stream, int column)
    {
        using var file = new ParquetSharp.Arrow.FileReader(stream, null, null, leaveOpen: true);
        return (
            file.SchemaManifest.GetColumnField(column).Field.DataType as Apache.Arrow.Types.DurationType)?.Unit switch
        {
            null => null,
            Apache.Arrow.Types.TimeUnit.Second => 1_000_000_000,
            Apache.Arrow.Types.TimeUnit.Millisecond => 1_000_000,
            Apache.Arrow.Types.TimeUnit.Microsecond => 1000,
            _ => 1,
        };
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
