using System.Runtime.InteropServices;
using System.Text;

namespace Aqmm.Tests.Cli.Input;

/// <summary>Data as the R and Python packages send it.</summary>
internal static class Frames
{
    /// <summary>A heading is a column's JSON without its braces. The values are doubles, or a factor's codes.</summary>
    public static Table Of(params (string Heading, Array Values)[] columns)
    {
        string headings = string.Join(',', columns.Select(column => $"{{{column.Heading.Replace('\'', '"')}}}"));
        string header = $"AQMM COLUMNS 1\n{{\"rows\":{columns[0].Values.Length},\"columns\":[{headings}]}}\n";
        return Files.Open([.. Encoding.UTF8.GetBytes(header), .. columns.SelectMany(column => Bytes(column.Values))]);
    }

    public static (string, Array) Numbers(string name, double[] values, string more = "") =>
        ($"'name':'{name}','type':'number'{more}", values);

    public static (string, Array) Factor(string name, string levels, IEnumerable<double> codes, string more = "") =>
        ($"'name':'{name}','type':'factor','levels':[{levels}]{more}", codes.Select(code => (int)code).ToArray());

    private static byte[] Bytes(Array values) => values is double[] numbers
        ? MemoryMarshal.AsBytes(numbers.AsSpan()).ToArray()
        : MemoryMarshal.AsBytes(((int[])values).AsSpan()).ToArray();
}
