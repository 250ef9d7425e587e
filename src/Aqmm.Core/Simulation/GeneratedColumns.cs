using System.Globalization;
using Aqmm.Data;

namespace Aqmm.Simulation;

/// <summary>Columns that are coded from the start, so that a large table needs no string for each cell.</summary>
internal static class GeneratedColumns
{
    public static Table ToTable(int rows, Column[] columns) =>
        new(Array.ConvertAll(columns, column => column.Name), columns, rows, row => $"row {row + 1}", []);

    public static Column Numbers(string name, int decimals, double[] values, int[]? codes = null) =>
        new NumberColumn(name, $"F{decimals}", new(values, codes));

    public static Column Labels(string name, string?[] values, int[] codes) =>
        new LabelColumn(name, new(values, codes));

    // The values may repeat, but levels must not, and they are spelled as in any other table.
    private static Coded<string?> Levels<T>(Coded<T> cells)
    {
        Coded<string?> levels = Table.FromColumns(("values", cells.Values)).Column("values").Labels();
        return cells.Codes is null ? levels
            : levels with { Codes = Array.ConvertAll(cells.Codes, code => levels.Codes![code]) };
    }

    private sealed class NumberColumn(string name, string format, Coded<double> numbers) : Column(name)
    {
        public override bool IsNumeric => true;

        public override ColumnUnit Unit => ColumnUnit.None;

        public override Coded<double> Numbers() => numbers;

        public override Coded<string?> Labels() => Levels(numbers);

        public override string Text(int row) => numbers[row].ToString(format, CultureInfo.InvariantCulture);
    }

    private sealed class LabelColumn(string name, Coded<string?> labels) : Column(name)
    {
        public override bool IsNumeric => false;

        public override ColumnUnit Unit => ColumnUnit.None;

        public override Coded<double> Numbers() =>
            throw new AqmmException($"Column '{Name}' must hold numbers, but row 1 has '{Text(0)}'.");

        public override Coded<string?> Labels() => Levels(labels);

        public override string Text(int row) => labels[row]!;
    }
}
