namespace Aqmm.Data.Cells;

/// <summary>The cells of one column, with no loss.</summary>
/// <param name="Texts">The distinct cells that are kept as text, in order of first appearance.</param>
/// <param name="Codes">
/// The code in <paramref name="Texts"/> of each row or, with plain numbers, of each row that is not one.
/// </param>
/// <param name="Plain">The numbers of a column in which they seldom repeat.</param>
internal sealed record CellStore(CellDictionary Texts, int[] Codes, PlainNumbers? Plain = null)
{
    public int FirstRow(int code) => Plain?.TextRows[Array.IndexOf(Codes, code)] ?? Array.IndexOf(Codes, code);
}

/// <summary>Numbers that are kept without their text.</summary>
/// <param name="Values">A value for each row; NaN where the cell is kept as text.</param>
/// <param name="Decimals">For each row, what <see cref="NumberText.Format"/> needs to spell the value.</param>
/// <param name="TextRows">The rows that are kept as text, in order.</param>
internal sealed record PlainNumbers(double[] Values, byte[] Decimals, int[] TextRows)
{
    /// <summary>With more distinct numbers than this, parsing a number costs less than looking it up.</summary>
    public const int Threshold = 1 << 11;

    public bool HasFractions => Decimals.AsSpan().ContainsAnyExcept((byte)0);
}
