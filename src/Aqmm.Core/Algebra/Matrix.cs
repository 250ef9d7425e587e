using Aqmm.Kernels;

namespace Aqmm.Algebra;

/// <summary>
/// A small row-major matrix. The solver makes thousands of these, most of them 1 x 1 to 4 x 4, where a general
/// library's dispatch would cost more than the arithmetic.
/// </summary>
internal sealed class Matrix(int rows, int columns, double[] values)
{
    public Matrix(int rows, int columns)
        : this(rows, columns, new double[rows * columns])
    {
    }

    public int Rows => rows;

    public int Columns => columns;

    public double[] Values => values;

    public ref double this[int row, int column] => ref values[(row * columns) + column];

    public static Matrix Identity(int size, double scale = 1)
    {
        var identity = new Matrix(size, size);
        for (int i = 0; i < size; i++)
            identity[i, i] = scale;
        return identity;
    }

    public static Matrix Of(int rows, int columns, Func<int, int, double> entry)
    {
        var matrix = new Matrix(rows, columns);
        for (int i = 0; i < rows; i++)
        {
            for (int j = 0; j < columns; j++)
                matrix[i, j] = entry(i, j);
        }

        return matrix;
    }

    public static Matrix operator *(Matrix left, Matrix right) =>
        new Matrix(left.Rows, right.Columns).AddProduct(left, right);

    public static Matrix operator *(double scale, Matrix matrix) =>
        new Matrix(matrix.Rows, matrix.Columns).Add(scale, matrix);

    public static Matrix operator +(Matrix left, Matrix right) => left.Clone().Add(1, right);

    public static Matrix operator -(Matrix left, Matrix right) => left.Clone().Add(-1, right);

    public Span<double> Row(int row) => values.AsSpan(row * columns, columns);

    public Matrix Clone() => new(rows, columns, [.. values]);

    public Matrix Clear()
    {
        Array.Clear(values);
        return this;
    }

    /// <summary>this += left * right.</summary>
    public Matrix AddProduct(Matrix left, Matrix right)
    {
        for (int i = 0; i < left.Rows; i++)
        {
            for (int k = 0; k < left.Columns; k++)
            {
                if (left[i, k] != 0)
                    Simd.AddScaled(Row(i), left[i, k], right.Row(k));
            }
        }

        return this;
    }

    /// <summary>this += scale * other.</summary>
    public Matrix Add(double scale, Matrix other)
    {
        Simd.AddScaled(values, scale, other.Values);
        return this;
    }

    /// <summary>In a new matrix or the given one.</summary>
    public Matrix Transpose(Matrix? transposed = null)
    {
        transposed ??= new Matrix(columns, rows);
        for (int i = 0; i < rows; i++)
        {
            for (int j = 0; j < columns; j++)
                transposed[j, i] = this[i, j];
        }

        return transposed;
    }

    /// <summary>The square part at these rows and columns.</summary>
    public Matrix Part(int[] indices) => Of(indices.Length, indices.Length, (i, j) => this[indices[i], indices[j]]);

    /// <summary>this * middle * this'.</summary>
    public Matrix Sandwich(Matrix middle) => this * middle * Transpose();

    /// <summary>The sum of the entrywise product: the trace of the product, for symmetric matrices.</summary>
    public double Dot(Matrix other) => Simd.Dot(values, other.Values);

    public double Trace() => Dot(Identity(rows));

    public double[] Times(ReadOnlySpan<double> vector)
    {
        var product = new double[rows];
        for (int i = 0; i < rows; i++)
            product[i] = Simd.Dot(Row(i), vector);
        return product;
    }

    /// <summary>The ascending eigenvalues of a symmetric matrix, and its eigenvectors as columns.</summary>
    public (double[] Values, Matrix Vectors) Eigen()
    {
        (double[] eigenvalues, Matrix vectors) = SymmetricEigen.Decompose(this);
        return (eigenvalues, vectors.Transpose());
    }

    /// <summary>A symmetric matrix with each eigenvalue replaced by a function of it and of the greatest.</summary>
    public Matrix MapEigenvalues(Func<double, double, double> map)
    {
        (double[] eigenvalues, Matrix vectors) = Eigen();
        return vectors.Sandwich(Of(rows, rows, (i, j) => i == j ? map(eigenvalues[i], eigenvalues[^1]) : 0));
    }

    public double QuadraticForm(ReadOnlySpan<double> vector)
    {
        double sum = 0;
        for (int i = 0; i < rows; i++)
            sum += vector[i] * Simd.Dot(Row(i), vector);
        return sum;
    }
}
