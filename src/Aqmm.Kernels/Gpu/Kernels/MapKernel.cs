using Aqmm.Kernels.Shards;
using ILGPU;

namespace Aqmm.Kernels.Gpu;

/// <summary>Four addresses.</summary>
internal readonly record struct Four(long A, long B, long C, long D)
{
    public static Four Of(long[] addresses, int first)
    {
        long At(int place) => first + place < addresses.Length ? addresses[first + place] : 0;
        return new(At(0), At(1), At(2), At(3));
    }
}

/// <summary>Four arrays. A formula's places are constants, so the choice among them is compiled away.</summary>
internal readonly struct FourViews(in KernelArguments args, Four at)
{
    private readonly ArrayView<double> _a = args.From(at.A), _b = args.From(at.B);
    private readonly ArrayView<double> _c = args.From(at.C), _d = args.From(at.D);

    public ArrayView<double> this[int place] => place == 0 ? _a : place == 1 ? _b : place == 2 ? _c : _d;
}

/// <summary>The arrays of a <see cref="MapRows"/>. Each thread has its own row of partial sums.</summary>
internal readonly record struct MapArrays(
    WeightView Weights,
    Four FirstInputs,
    Four LastInputs,
    Four Outputs,
    long Table,
    long Partials,
    long TilesEach,
    int TableLength,
    int SumCount);

/// <summary>Applies a row formula to a thread's rows.</summary>
internal readonly record struct MapKernel<TFormula>(MapArrays Arrays, TFormula Formula) : IKernel
    where TFormula : unmanaged, IRowFormula
{
    public void Run(in KernelArguments args, int thread)
    {
        var row = new DeviceRow(args, Arrays, Arrays.Partials + ((long)thread * Arrays.SumCount));
        row.Clear();
        int first = (thread >> 5) * (int)Arrays.TilesEach, end = first + (int)Arrays.TilesEach;
        for (int tile = first; tile < end && tile < args.Design.TileCount; tile++)
        {
            var rows = ThreadRows.Of(args, tile, thread, Arrays.Weights.Copies);
            for (int at = rows.First; at < rows.End; at += RowTile.Warp)
            {
                if (!rows.Weighs(args, at, Arrays.Weights.Rows, out double weight))
                    continue;
                row.MoveTo(at, weight);
                Formula.Apply<Scalar, DeviceRow>(ref row);
            }
        }

        row.StoreSums();
    }
}

/// <summary>A formula's view of one row. Its sums stay in registers, and its tallies go to memory.</summary>
internal struct DeviceRow(KernelArguments args, MapArrays arrays, long partials) : IRow<Scalar>
{
    private readonly FourViews _firstInputs = new(args, arrays.FirstInputs), _lastInputs = new(args, arrays.LastInputs);
    private readonly FourViews _outputs = new(args, arrays.Outputs);
    private readonly ArrayView<double> _table = args.From(arrays.Table), _partials = args.From(partials);
    private readonly int _sums = arrays.SumCount, _tableLength = arrays.TableLength;
    private int _row;
    private double _weight;
    private Quad _firstSums, _lastSums;

    public void MoveTo(int row, double weight)
    {
        _row = row;
        _weight = weight;
    }

    public readonly Scalar Input(int place) => (place < 4 ? _firstInputs[place] : _lastInputs[place - 4])[_row];

    public readonly void Output(int place, Scalar value) => _outputs[place][_row] = value.Value;

    public void Sum(int place, Scalar value)
    {
        if (place < 4)
            _firstSums = Add(_firstSums, place, _weight * value.Value);
        else
            _lastSums = Add(_lastSums, place - 4, _weight * value.Value);
    }

    public readonly void Tally(Scalar place, Scalar value, Scalar next)
    {
        int at = place.Place(_sums - 2);
        double first = _partials[at], second = _partials[at + 1];
        _partials[at] = first + (_weight * value.Value);
        _partials[at + 1] = second + (_weight * next.Value);
    }

    public readonly Scalar Lookup(Scalar place, out Scalar next)
    {
        int at = place.Place(_tableLength - 2);
        next = _table[at + 1];
        return _table[at];
    }

    public readonly void Clear()
    {
        for (int place = 0; place < _sums; place++)
            _partials[place] = 0;
    }

    public readonly void StoreSums()
    {
        AddTo(0, _firstSums);
        AddTo(4, _lastSums);
    }

    private static Quad Add(Quad sums, int lane, double value) => new(
        lane == 0 ? sums.X + value : sums.X,
        lane == 1 ? sums.Y + value : sums.Y,
        lane == 2 ? sums.Z + value : sums.Z,
        lane == 3 ? sums.W + value : sums.W);

    private readonly void AddTo(int first, Quad sums)
    {
        AddTo(first, sums.X);
        AddTo(first + 1, sums.Y);
        AddTo(first + 2, sums.Z);
        AddTo(first + 3, sums.W);
    }

    private readonly void AddTo(int place, double sum)
    {
        if (place < _sums && sum != 0)
            _partials[place] += sum;
    }
}
