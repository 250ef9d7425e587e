using System.Runtime.CompilerServices;
using Aqmm.Data;
using Apache.Arrow;
using ParquetSharp;
using Column = Aqmm.Data.Column;

namespace Aqmm.Cli.Input;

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
        int rowCount = CountRows(file, metadata, origin);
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
        var table = ColumnMaker.MakeTable([.. names], ReadColumn, rowCount, origin, options);
        return skipped.Count == 0 ? table : table.WithNote(
            $"Skipped the lists, structures and intervals in {origin.Name}: {Names.List([.. skipped.Distinct()])}.");

        Column ReadColumn(int i, ColumnMaker maker)
        {
            ColumnDescriptor descriptor = metadata.Schema.Column(flat[i]);
            Column column = new ParquetColumn(file, flat[i], descriptor, rowCount, maker, cancellation).Read();
            bool isText = descriptor.PhysicalType == PhysicalType.ByteArray && column is not ValueColumn;
            return keepsOrder && isText && rowCount > 0 && Categories(stream, flat[i]) is { } order
                ? new OrderedColumn(column, order)
                : column;
        }
    }

    private static int CountRows(ParquetFileReader file, FileMetaData metadata, Origin origin)
    {
        long rows = 0;
        for (int i = 0; i < metadata.NumRowGroups; i++)
        {
            using var group = file.RowGroup(i);
            rows += group.MetaData.NumRows;
        }
        return rows != metadata.NumRows ? throw new InvalidDataException("its counts of rows disagree")
            : rows > System.Array.MaxLength ? throw origin.Error("it has more than two thousand million rows.")
            : (int)rows;
    }

    /// <summary>The levels of a factor from R or a categorical from pandas. Null for any other column.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static List<string>? Categories(Stream stream, int column)
    {
        using var properties = ParquetSharp.Arrow.ArrowReaderProperties.GetDefault();
        properties.PreBuffer = false;
        using var file = new ParquetSharp.Arrow.FileReader(stream, null, properties, leaveOpen: true);
        if (file.SchemaManifest.GetColumnField(column).Field.DataType is not Apache.Arrow.Types.DictionaryType)
            return null;

        var levels = new List<string>();
        var seen = new HashSet<string>();
        for (int group = 0; group < file.NumRowGroups; group++)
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
