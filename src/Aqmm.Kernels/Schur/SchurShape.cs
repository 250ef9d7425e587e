using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Schur;

/// <summary>
/// Which shared columns a Schur complement has, and where its entries are kept: the tail by rows, then each column of
/// the head (its diagonal, its links, and its entries in the dense rows), and then one spare value.
/// </summary>
/// <param name="Columns">The column of C at each place.</param>
/// <param name="Places">The place of each column of C, or -1.</param>
/// <param name="Links">For each column of the head, its later rows before the first dense one, ascending.</param>
/// <param name="FirstDense">From this place on, every column has every row.</param>
/// <param name="Starts">Where each column of the head starts, and where the last ends.</param>
internal sealed record SchurShape(int[] Columns, int[] Places, int[][] Links, int FirstDense, int[] Starts)
{
    public bool HasSparseColumns => FirstDense > 0;

    public int Length => Starts[^1] + 1;

    /// <summary>These dense columns, after all the sparse ones or none of them.</summary>
    public static SchurShape Of(SharedLayout layout, bool withSparse, IEnumerable<int> dense)
    {
        int[] columns = [.. withSparse ? layout.Order.Columns : [], .. dense], places = new int[layout.SharedWidth];
        Array.Fill(places, -1);
        for (int place = 0; place < columns.Length; place++)
            places[columns[place]] = place;
        int[][] links = withSparse ? layout.Order.Later : [];
        int firstDense = withSparse ? layout.SparseWidth : 0, tail = columns.Length - links.Length;
        var starts = new int[links.Length + 1];
        starts[0] = tail * tail;
        for (int column = 0; column < links.Length; column++)
            starts[column + 1] = starts[column] + 1 + links[column].Length + columns.Length - firstDense;
        return new SchurShape(columns, places, links, firstDense, starts);
    }
}

/// <summary>
/// The inverse of the Schur complement by the columns of C, and zero for those that take no part. Two sparse columns
/// must share a cluster.
/// </summary>
internal sealed class SchurInverse(SchurMatrix entries)
{
    private readonly int[] _places = entries.Shape.Places;

    public SchurMatrix Entries => entries;

    public double this[int row, int column] =>
        _places[row] < 0 || _places[column] < 0 ? 0 : entries[_places[row], _places[column]];

    /// <summary>The rows from <paramref name="firstRow"/> on, at the first <paramref name="width"/> columns.</summary>
    public double[] Rows(int firstRow, int rows, int width)
    {
        var values = new double[rows * width];
        for (int row = 0; row < rows; row++)
        {
            for (int column = 0; column < width; column++)
                values[(row * width) + column] = this[firstRow + row, column];
        }

        return values;
    }
}
