using System.Numerics;

namespace Aqmm.Kernels;

/// <summary>The operations that the loss needs. They are instance methods because ILGPU compiles those.</summary>
internal interface IArithmetic<T>
{
    T Of(double value);

    T Add(T left, T right);

    T Subtract(T left, T right);

    T Multiply(T left, T right);

    T Min(T left, T right);

    T Max(T left, T right);

    /// <summary>One where left is less than right, and zero elsewhere.</summary>
    T IsLess(T left, T right);
}

internal readonly struct ScalarMath : IArithmetic<double>
{
    public double Of(double value) => value;

    public double Add(double left, double right) => left + right;

    public double Subtract(double left, double right) => left - right;

    public double Multiply(double left, double right) => left * right;

    public double Min(double left, double right) => left < right ? left : right;

    public double Max(double left, double right) => left > right ? left : right;

    public double IsLess(double left, double right) => left < right ? 1.0 : 0.0;
}

internal readonly struct VectorMath : IArithmetic<Vector<double>>
{
    public Vector<double> Of(double value) => new(value);

    public Vector<double> Add(Vector<double> left, Vector<double> right) => left + right;

    public Vector<double> Subtract(Vector<double> left, Vector<double> right) => left - right;

    public Vector<double> Multiply(Vector<double> left, Vector<double> right) => left * right;

    public Vector<double> Min(Vector<double> left, Vector<double> right) => Simd.Min(left, right);

    public Vector<double> Max(Vector<double> left, Vector<double> right) => Simd.Max(left, right);

    public Vector<double> IsLess(Vector<double> left, Vector<double> right) =>
        Vector.LessThan<double>(left, right) & Vector<double>.One;
}
