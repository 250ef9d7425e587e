using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Aqmm.Persistence;

/// <summary>
/// Writes a long list of numbers as the Base64 of its little-endian doubles, which is half the size of their digits and
/// far quicker to write and read. Either form is read.
/// </summary>
internal sealed class PackedNumbers : JsonConverter<double[]>
{
    private const int MostSpelled = 32;

    public override double[] Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        double[] values = reader.TokenType == JsonTokenType.StartArray ? Spelled(ref reader)
            : reader.TryGetBytesFromBase64(out byte[]? bytes) && bytes.Length % sizeof(double) == 0
                ? LittleEndian(MemoryMarshal.Cast<byte, double>(bytes.AsSpan()).ToArray())
                : throw new JsonException();
        return AreFinite(values) ? values : throw new JsonException();
    }

    public override void Write(Utf8JsonWriter writer, double[] value, JsonSerializerOptions options)
    {
        if (value.Length > MostSpelled && AreFinite(value))
        {
            writer.WriteBase64StringValue(MemoryMarshal.AsBytes(LittleEndian(value).AsSpan()));
            return;
        }

        // The writer refuses a number that is not finite, as the reader would.
        writer.WriteStartArray();
        foreach (double number in value)
            writer.WriteNumberValue(number);
        writer.WriteEndArray();
    }

    private static double[] Spelled(ref Utf8JsonReader reader)
    {
        List<double> values = [];
        while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
            values.Add(reader.GetDouble());
        return [.. values];
    }

    private static bool AreFinite(double[] values) => Array.TrueForAll(values, double.IsFinite);

    private static double[] LittleEndian(double[] values) => BitConverter.IsLittleEndian
        ? values
        : Array.ConvertAll(values, value =>
            BitConverter.Int64BitsToDouble(BinaryPrimitives.ReverseEndianness(BitConverter.DoubleToInt64Bits(value))));
}
