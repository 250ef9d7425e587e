using System.Runtime.CompilerServices;
using Aqmm.Kernels.Lapack;

namespace Aqmm.Kernels.Schur;

/// <summary>
/// The lower triangle of the Schur complement, then of its Cholesky factor, or of its inverse. The first columns, its
/// head, hold only the entries that elimination can fill. The rest, its tail, are one dense block for the provider.
/// </summary>
internal sealed class SchurMatrix(SchurShape shape, double[] values)
{
    private readonly double[] _values = values;
    private readonly int[] _starts = shape.Starts;
    private readonly int[][] _links = shape.Links;
    private readonly int _size = shape.Columns.Length, _firstDense = shape.FirstDense;

    public SchurShape Shape => shape;

    public double[] Values => _values;

    public int Head => _links.Length;

    private int Tail => _size - Head;

    private int Dense => _size - _firstDense;

    // Fresh pages that are read before they are written fault twice, and the second time stops every core.
    public static SchurMatrix Zero(SchurShape shape)
    {
        double[] values = GC.AllocateUninitializedArray<double>(shape.Length);
        Array.Clear(values);
        return new(shape, values);
    }

    /// <summary>An entry in either triangle. It must be one that is held.</summary>
    public ref double this[int row, int column] => ref _values[Position(Math.Max(row, column), Math.Min(row, column))];

    /// <summary>
    /// Writes the entries among the sparse places that are stored with one of them, each at the other's place: its
    /// column from the diagonal down if it is in the head, and else its row of the tail.
    /// </summary>
    public void ReadLine(int place, Span<double> line)
    {
        if (place >= Head)
        {
            TailRow(place).CopyTo(line[Head..]);
            return;
        }

        line[place] = _values[_starts[place]];
        for (int i = 0; i < _links[place].Length; i++)
            line[_links[place][i]] = _values[_starts[place] + 1 + i];
    }

    /// <summary>Subtracts a line from those entries, and clears it there.</summary>
    public void SubtractLine(int place, Span<double> line)
    {
        if (place >= Head)
        {
            Simd.AddScaled(TailRow(place), -1, line[Head..]);
            line[Head..(place + 1)].Clear();
            return;
        }

        for (int i = -1; i < _links[place].Length; i++)
        {
            ref double entry = ref line[i < 0 ? place : _links[place][i]];
            (_values[_starts[place] + 1 + i], entry) = (_values[_starts[place] + 1 + i] - entry, 0);
        }
    }

    /// <summary>Overwrites the matrix with L. False if it is not positive definite.</summary>
    public bool TryFactor()
    {
        var positions = new int[Head == 0 ? 0 : _size];
        for (int column = 0; column < Head; column++)
        {
            ref double pivot = ref _values[_starts[column]];
            if (pivot is not (> 0 and < double.PositiveInfinity))
                return false;
            Span<double> below = Below(column);
            Simd.Scale(below, 1 / (pivot = Math.Sqrt(pivot)));
            for (int i = 0; i < below.Length; i++)
            {
                Locate(column, i, positions);
                for (int j = i; j < below.Length; j++)
                    _values[positions[j]] -= below[i] * below[j];
            }
        }

        return CholeskyProvider.Current.TryFactor(_values, Tail);
    }

    /// <summary>Overwrites b with the solution of L L' x = b.</summary>
    public void Solve(Span<double> b)
    {
        for (int column = 0; column < Head; column++)
        {
            double solved = b[column] /= _values[_starts[column]];
            int[] links = _links[column];
            Span<double> below = Below(column);
            for (int i = 0; i < links.Length; i++)
                b[links[i]] -= solved * below[i];
            Simd.AddScaled(b[_firstDense..], -solved, below[links.Length..]);
        }

        CholeskyProvider.Current.Solve(_values, Tail, b[Head..]);
        for (int column = Head - 1; column >= 0; column--)
        {
            int[] links = _links[column];
            Span<double> below = Below(column);
            double known = Simd.Dot(b[_firstDense..], below[links.Length..]);
            for (int i = 0; i < links.Length; i++)
                known += b[links[i]] * below[i];
            b[column] = (b[column] - known) / _values[_starts[column]];
        }
    }

    /// <summary>
    /// The inverse of L D^2 L' at the entries that are held, with D the diagonal of <paramref name="scales"/>. Those of
    /// a column follow from later ones that are held too (Takahashi's equations).
    /// </summary>
    public SchurMatrix Invert(double[]? scales)
    {
        SchurMatrix inverse = Zero(shape);
        double[] entries = inverse._values;
        Array.Copy(_values, entries, Tail * Tail);
        for (int row = 0; scales is not null && row < Tail; row++)
            Simd.Multiply(entries.AsSpan(row * Tail, row + 1), scales.AsSpan(Head));
        CholeskyProvider.Current.Invert(entries, Tail);
        var positions = new int[Head == 0 ? 0 : _size];
        for (int column = Head - 1; column >= 0; column--)
        {
            Span<double> below = Below(column), sums = inverse.Below(column);
            for (int i = 0; i < below.Length; i++)
            {
                Locate(column, i, positions);
                double sum = entries[positions[i]] * below[i];
                for (int j = i + 1; j < below.Length; j++)
                {
                    sum += entries[positions[j]] * below[j];
                    sums[j] += entries[positions[j]] * below[i];
                }

                sums[i] += sum;
            }

            double pivot = _values[_starts[column]], scaled = pivot * (scales?[column] ?? 1);
            Simd.Scale(sums, -1 / pivot);
            entries[_starts[column]] = (1 / (scaled * scaled)) - (Simd.Dot(sums, below) / pivot);
        }

        return inverse;
    }

    private Span<double> TailRow(int place) => _values.AsSpan((place - Head) * Tail, place - Head + 1);

    private Span<double> Below(int column) =>
        _values.AsSpan(_starts[column] + 1, _starts[column + 1] - _starts[column] - 1);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Position(int row, int column) =>
        column >= Head ? ((row - Head) * Tail) + column - Head : PositionInHead(row, column);

    private int PositionInHead(int row, int column)
    {
        if (row == column || row >= _firstDense)
            return row == column ? _starts[column] : _starts[column + 1] - (_size - row);
        int[] links = _links[column];
        int low = 0;
        for (int high = links.Length - 1; low < high;)
        {
            int middle = (low + high) / 2;
            (low, high) = links[middle] < row ? (middle + 1, high) : (low, middle);
        }

        return links.Length > 0 && links[low] == row ? _starts[column] + 1 + low
            : throw new ArgumentOutOfRangeException(nameof(row));
    }

    // For each j from i on, where the rows of a head column's entries i and j meet.
    private void Locate(int column, int i, int[] positions)
    {
        int[] links = _links[column];
        int target = i < links.Length ? links[i] : _firstDense + i - links.Length,
            firstDense = Math.Max(i, links.Length);
        positions[i] = Position(target, target);
        for (int j = i + 1, at = 0; j < links.Length; j++)
        {
            while (target < Head && _links[target][at] != links[j])
                at++;
            positions[j] = target < Head ? _starts[target] + 1 + at : ((links[j] - Head) * Tail) + target - Head;
        }

        int end = links.Length + Dense, step = target < Head ? 1 : Tail;
        for (int j = firstDense, at = j < end ? Position(_firstDense + j - links.Length, target) : 0; j < end;
            j++, at += step)
            positions[j] = at;
    }
}
