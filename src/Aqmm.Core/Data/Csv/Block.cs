using System.Text;
using nietras.SeparatedValues;

namespace Aqmm.Data.Csv;

/// <summary>Whole rows of a file, as bytes.</summary>
/// <param name="Bytes">A buffer that starts with the rows.</param>
/// <param name="Scan">Their length, and what quotes they have.</param>
/// <param name="FirstLine">The number of their first line in the file.</param>
/// <param name="LineCount">The number of line ends in them.</param>
internal sealed record Block(byte[] Bytes, QuoteScan Scan, int FirstLine, int LineCount)
{
    public ReadOnlySpan<byte> Span => Bytes.AsSpan(0, Scan.End);

    public SepReader Open(char separator, Encoding encoding)
    {
        var options = new SepReaderOptions(new Sep(separator))
        {
            HasHeader = false,
            DisableColCountCheck = true,
            DisableFastFloat = true,
            Unescape = Scan.HasQuotes,
            Trim = Scan.Padded ? SepTrim.Outer : SepTrim.None,
        };
        return options.From(
            new StreamReader(new MemoryStream(Bytes, 0, Scan.End), encoding, false, bufferSize: 1 << 13));
    }

    /// <summary>
    /// The line after a row. Sep's own first line of a row is wrong for the first row of a text without a header.
    /// </summary>
    public int LineAfter(SepReader.Row row) => FirstLine + row.LineNumberToExcl - 1;

    public string Unmask(ReadOnlySpan<char> cell) =>
        Scan.Masked ? cell.ToString().Replace((char)QuoteScan.Mask, '"') : cell.ToString();
}
