using System.Numerics;
using System.Runtime.CompilerServices;

namespace Aqmm.Kernels;

/// <summary>Three by three vectors of a matrix product. With its operands it fills sixteen registers.</summary>
internal unsafe struct RegisterBlock
{
    private Vector<double> _s00, _s01, _s02, _s10, _s11, _s12, _s20, _s21, _s22;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public RegisterBlock(Vector<double>* top, Vector<double>* middle, Vector<double>* bottom)
    {
        (_s00, _s01, _s02) = (top[0], top[1], top[2]);
        (_s10, _s11, _s12) = (middle[0], middle[1], middle[2]);
        (_s20, _s21, _s22) = (bottom[0], bottom[1], bottom[2]);
    }

    /// <summary>Adds the outer product of a column and a row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(
        Vector<double> top, Vector<double> middle, Vector<double> bottom, Vector<double> x0, Vector<double> x1,
        Vector<double> x2)
    {
        Simd.Accumulate(ref _s00, top, x0);
        Simd.Accumulate(ref _s01, top, x1);
        Simd.Accumulate(ref _s02, top, x2);
        Simd.Accumulate(ref _s10, middle, x0);
        Simd.Accumulate(ref _s11, middle, x1);
        Simd.Accumulate(ref _s12, middle, x2);
        Simd.Accumulate(ref _s20, bottom, x0);
        Simd.Accumulate(ref _s21, bottom, x1);
        Simd.Accumulate(ref _s22, bottom, x2);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly void Store(Vector<double>* top, Vector<double>* middle, Vector<double>* bottom)
    {
        (top[0], top[1], top[2]) = (_s00, _s01, _s02);
        (middle[0], middle[1], middle[2]) = (_s10, _s11, _s12);
        (bottom[0], bottom[1], bottom[2]) = (_s20, _s21, _s22);
    }
}
