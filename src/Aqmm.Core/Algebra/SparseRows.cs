using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>The entries of a matrix that are not zero, row by row. A factor of many levels leaves few.</summary>
internal sealed class SparseRows(int[] starts, int[] columns, double[] values)
{
    /// <summary>Null unless its cross-products should be quicker than those of the whole rows.</summary>
    /// <param name="rows">Each has the matrix's entries as its last.</param>
    /// <param name="length">Of a row.</param>
    /// <param name="width">Of the matrix.</param>
    public static SparseRows? Of(ReadOnlySpan<double> rows, int length, int width)
    {
        // A scattered product costs about as much as four vectors of them.
        int count = rows.Length / length;
        double allowed = (double)count * width * width / (4 * Simd.Lanes);
        (int[] starts, List<int> columns, List<double> values) = (new int[count + 1], [], []);
        for (int row = 0; row < count && allowed > 0; row++)
        {
            ReadOnlySpan<double> entries = rows.Slice(((row + 1) * length) - width, width);
            for (int column = 0; column < width; column++)
            {
                if (entries[column] == 0)
                    continue;
                columns.Add(column);
                values.Add(entries[column]);
            }

            starts[row + 1] = columns.Count;
            allowed -= Math.Pow(starts[row + 1] - starts[row], 2);
        }

        return allowed > 0 ? new(starts, [.. columns], [.. values]) : null;
    }

    /// <summary>Adds X' diag(factors) X to the lower triangle.</summary>
    public void AddProducts(ReadOnlySpan<double> factors, Matrix sum)
    {
        for (int row = 0; row < starts.Length - 1; row++)
        {
            for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            {
                Span<double> line = sum.Row(columns[entry]);
                for (int other = starts[row]; other <= entry; other++)
                    line[columns[other]] += factors[row] * values[entry] * values[other];
            }
        }
    }
}
