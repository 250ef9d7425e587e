using System.Runtime.CompilerServices;
using Aqmm.Data;
using Parquet;
using Parquet.Schema;

namespace Aqmm.Cli.Input;

/// <summary>Reads the flat columns of a Parquet file.</summary>
internal sealed class ParquetFiles(ParquetReader reader, int rowCount, CancellationToken cancellation)
{
    // Not inlined, so that Parquet.Net is loaded only for a Parquet file.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static Table Read(Stream stream, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        try
        {
            return ReadAsync(stream, origin, options, cancellation).GetAwaiter().GetResult();
        }
        catch (Exception e) when (e is not (AqmmException or OperationCanceledException))
        {
            // The library throws many kinds of exception for a damaged file.
            throw origin.Error($"it is a damaged or unsupported Parquet file ({Names.Printable(e.Message, 200)}).", e);
        }
    }

    private static async Task<Table> ReadAsync(Stream stream, Origin origin, CsvOptions options, CancellationToken cancellation)
    {
        await using var reader = await ParquetReader.CreateAsync(stream, leaveStreamOpen: true, cancellationToken: cancellation);
        int rowCount = checked((int)reader.RowGroups.Sum(group => group.RowCount));
        if (rowCount != reader.Metadata!.NumRows)
            throw new InvalidDataException("its counts of rows disagree");
        if (rowCount == 0)
            throw origin.Error("it has no rows of data.");

        DataField[] fields = [.. reader.Schema.Fields.OfType<DataField>().Where(field => !field.IsArray)];
        string[] nested = [.. reader.Schema.Fields.Where(field => field is not DataField { IsArray: false }).Select(field => field.Name)];
        if (fields.Length == 0)
            throw origin.Error("all its columns are lists or structures.");
        var file = new ParquetFiles(reader, rowCount, cancellation);
        var table = ArrayTables.Make(
            [.. fields.Select(field => field.Name)], i => file.Values(fields[i]), rowCount, origin, options,
            row => $"row {row + 1} of {origin.Name}");
        return nested.Length == 0 ? table : table.WithNote($"Skipped the lists and structures in {origin.Name}: {Names.List(nested)}.");
    }

    private Array Values(DataField field)
    {
        // A column of Arrow's null type may be stored as zeros.
        if (field.SchemaElement?.LogicalType?.UNKNOWN is not null)
            return new double?[rowCount];
        var type = field.ClrType;
        if (field is TimeDataField time)
        {
            long nanoseconds = time.Precision switch { TimeUnitPrecision.Millis => 1_000_000, TimeUnitPrecision.Micros => 1000, _ => 1 };
            long?[] counts = type == typeof(int) ? Array.ConvertAll(Structs<int>(field), count => (long?)count) : Structs<long>(field);
            return Array.ConvertAll(counts, count => count is { } n ? new TimeSpan(n * nanoseconds / 100) : (TimeSpan?)null);
        }
        return Type.GetTypeCode(type) switch
        {
            TypeCode.Double => Array.ConvertAll(Structs<double>(field), value => value ?? double.NaN),
            TypeCode.Single => Structs<float>(field),
            TypeCode.Decimal => Structs<decimal>(field),
            TypeCode.SByte => Structs<sbyte>(field),
            TypeCode.Byte => Structs<byte>(field),
            TypeCode.Int16 => Structs<short>(field),
            TypeCode.UInt16 => Structs<ushort>(field),
            TypeCode.Int32 => Structs<int>(field),
            TypeCode.UInt32 => Structs<uint>(field),
            TypeCode.Int64 => Structs<long>(field),
            TypeCode.UInt64 => Structs<ulong>(field),
            TypeCode.Boolean => Structs<bool>(field),
            TypeCode.DateTime => Structs<DateTime>(field),
            _ when type == typeof(DateOnly) => Structs<DateOnly>(field),
            _ when type == typeof(Guid) => Structs<Guid>(field),
            _ when type == typeof(string) || type == typeof(ReadOnlyMemory<char>) =>
                Gather<string?>((group, part) => group.ReadAsync(field, part, cancellationToken: cancellation)),
            _ when type == typeof(byte[]) || type == typeof(ReadOnlyMemory<byte>) =>
                Gather<byte[]?>((group, part) => group.ReadAsync(field, part, cancellationToken: cancellation)),
            _ => throw new NotSupportedException($"column '{field.Name}' is of type {type.Name}"),
        };
    }

    private T?[] Structs<T>(DataField field)
        where T : struct => field.IsNullable
        ? Gather<T?>((group, part) => group.ReadAsync(field, part, cancellationToken: cancellation))
        : Array.ConvertAll(Gather<T>((group, part) => group.ReadAsync(field, part, cancellationToken: cancellation)), value => (T?)value);

    private T[] Gather<T>(Func<ParquetRowGroupReader, Memory<T>, ValueTask> read)
    {
        var values = new T[rowCount];
        for (int i = 0, start = 0; i < reader.RowGroupCount; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            using var group = reader.OpenRowGroupReader(i);
            if (group.RowCount > 0)
                read(group, values.AsMemory(start, (int)group.RowCount)).AsTask().GetAwaiter().GetResult();
            start += (int)group.RowCount;
        }
        return values;
    }
}
