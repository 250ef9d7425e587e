using System.IO.Compression;
using System.Text;
using Aqmm.Data;

namespace Aqmm.Tests.Data;

/// <summary>Short ways to make tables and to look into them.</summary>
internal static class Tables
{
    public static Table Read(string text, CsvOptions? options = null) => Read(Encoding.UTF8.GetBytes(text), options);

    public static Table Read(byte[] bytes, CsvOptions? options = null) =>
        Table.ReadCsv(new MemoryStream(bytes), options);

    /// <summary>Reads cells, given with bars between them, as the column x of a file.</summary>
    public static Column Cells(string cells, CsvOptions? options = null, char separator = '\t') =>
        Read($"g{separator}x\n" + string.Concat(cells.Split('|').Select(cell => $"a{separator}\"{cell}\"\n")), options)
            .Column("x");

    public static T[] Rows<T>(this Coded<T> coded) =>
        [.. Enumerable.Range(0, coded.Codes?.Length ?? coded.Values.Length).Select(row => coded[row])];

    public static double[] Numbers(this Table table, string name) => table.Column(name).Numbers().Rows();

    /// <summary>The rows' levels with bars between them, and a question mark for missing.</summary>
    public static string Levels(this Column column) =>
        string.Join('|', column.Labels().Rows().Select(label => label ?? "?"));

    public static void Refuses(Func<object> action, params string[] parts)
    {
        string message = Assert.Throws<AqmmException>(action).Message;
        Assert.All(parts, part => Assert.Contains(part, message, StringComparison.Ordinal));
    }

    public static byte[] Gzip(string text)
    {
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
            gzip.Write(Encoding.UTF8.GetBytes(text));
        return packed.ToArray();
    }
}
