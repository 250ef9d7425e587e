using Aqmm.Formulas;

namespace Aqmm.Design;

/// <summary>
/// One curve or surface of a smooth: the smooth times <paramref name="By"/>, which is a level of its factor, its
/// number, or one. A column that the curve does not have is -1.
/// </summary>
internal sealed record Curve(
    string Label, int Smooth, TermColumn By, int ConstantColumn, int LinearColumn, int PenalisedStart,
    int PenalisedCount)
{
    /// <summary>The columns of the basis's unpenalised functions, other than its constant and its line.</summary>
    public int[] FreeColumns { get; init; } = [];

    public int[] FixedColumns =>
        [.. new[] { ConstantColumn, LinearColumn }.Where(column => column >= 0), .. FreeColumns];

    public int[] Columns => [.. FixedColumns, .. Enumerable.Range(PenalisedStart, PenalisedCount)];

    /// <summary>The column of each of the basis's functions.</summary>
    public int[] FunctionColumns => [.. FreeColumns, .. Enumerable.Range(PenalisedStart, PenalisedCount)];
}
