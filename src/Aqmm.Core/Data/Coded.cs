namespace Aqmm.Data;

/// <summary>
/// A column as a list of values and, for each row, its place in that list. Without codes the list has a value for
/// each row. A missing number is NaN and a missing label is null. The list may hold a value twice, or one that no row
/// has.
/// </summary>
internal readonly record struct Coded<T>(T[] Values, int[]? Codes)
{
    public T this[int row] => Values[Codes is null ? row : Codes[row]];
}
