using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Gpu;

/// <summary>Four addresses. A formula's places are constants, so the choice among them is compiled away.</summary>
internal readonly record struct Four(long A, long B, long C, long D)
{
    public long this[int place] => place == 0 ? A : place == 1 ? B : place == 2 ? C : D;

    public static Four Of(long[] addresses, int first)
    {
        long At(int place) => first + place < addresses.Length ? addresses[first + place] : 0;
        return new(At(0), At(1), At(2), At(3));
    }
}

/// <summary>The arrays of a <see cref="MapRows"/>. Each thread has its own row of partial sums.</summary>
internal readonly record struct MapArrays(
    Stripes Stripes,
    WeightView Weights,
    Four FirstInputs,
    Four LastInputs,
    Four Outputs,
    long Table,
    long Partials,
    int TableLength,
    int SumCount);

/// <summary>Applies a row formula to a thread's rows.</summary>
internal readonly record struct MapKernel<TFormula>(MapArrays Arrays, TFormula Formula) : IKernel
    where TFormula : unmanaged, IRowFormula
{
    public void Run(in Scene scene, int thread)
    {
        var row = new DeviceRow(scene, Arrays, Arrays.Partials + ((long)thread * Arrays.SumCount));
        row.Clear();
        int end = Arrays.Stripes.End(thread, scene.Design.Rows);
        for (int at = Arrays.Stripes.First(thread); at < end; at += Stripes.Warp)
        {
            double copies = scene.Copies(Arrays.Weights.Copies, at);
            if (copies == 0)
                continue;
            row.MoveTo(at, copies * scene.OrOne(Arrays.Weights.Rows, at));
            Formula.Apply<Scalar, DeviceRow>(ref row);
        }

        row.StoreSums();
    }
}

/// <summary>A formula's view of one row. Its sums stay in registers, and its tallies go to memory.</summary>
internal struct DeviceRow(Scene scene, MapArrays arrays, long partials) : IRow<Scalar>
{
    private int _row;
    private double _weight;
    private Quad _firstSums, _lastSums;

    public void MoveTo(int row, double weight)
    {
        _row = row;
        _weight = weight;
    }

    public readonly Scalar Input(int place) =>
        scene.Numbers[(place < 4 ? arrays.FirstInputs[place] : arrays.LastInputs[place - 4]) + _row];

    public readonly void Output(int place, Scalar value) => scene.Numbers[arrays.Outputs[place] + _row] = value.Value;

    public void Sum(int place, Scalar value)
    {
        if (place < 4)
            _firstSums = Add(_firstSums, place, _weight * value.Value);
        else
            _lastSums = Add(_lastSums, place - 4, _weight * value.Value);
    }

    public readonly void Tally(Scalar place, Scalar value, Scalar next)
    {
        long at = partials + place.Place(arrays.SumCount - 2);
        scene.Numbers[at] += _weight * value.Value;
        scene.Numbers[at + 1] += _weight * next.Value;
    }

    public readonly Scalar Lookup(Scalar place, out Scalar next)
    {
        long at = arrays.Table + place.Place(arrays.TableLength - 2);
        next = scene.Numbers[at + 1];
        return scene.Numbers[at];
    }

    public readonly void Clear()
    {
        for (int place = 0; place < arrays.SumCount; place++)
            scene.Numbers[partials + place] = 0;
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
        if (place < arrays.SumCount)
            scene.Numbers[partials + place] += sum;
    }
}
