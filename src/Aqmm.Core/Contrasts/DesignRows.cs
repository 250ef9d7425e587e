using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Contrasts;

/// <summary>The model's shared columns at the rows of a table, as prediction evaluates them.</summary>
internal static class DesignRows
{
    /// <summary>
    /// A row for each of the table's, which is NaN where a covariate is missing. If the formula has offsets, their sum
    /// is one more column, the last.
    /// </summary>
    public static Matrix Evaluate(FittedModel model, Table table)
    {
        ModelColumns columns = model.Columns;
        var data = NewRows.Of(model, table, Partition.Sequence(table.RowCount), RowUse.Typical, []);
        double[][] values = Array.ConvertAll(new int[columns.Width], _ => new double[data.Rows.Length]);
        foreach (ColumnGroup group in columns.Groups)
            columns.Evaluate(group, data.Frame, data.Rows, values, 0);
        if (columns.Offset(data.Frame, data.Rows) is { } offset)
            values = [.. values, offset];
        var design = new Matrix(table.RowCount, values.Length);
        Array.Fill(design.Values, double.NaN);
        for (int i = 0; i < data.Rows.Length; i++)
        {
            for (int column = 0; column < values.Length; column++)
                design[data.Rows[i], column] = values[column][i];
        }

        return design;
    }
}
