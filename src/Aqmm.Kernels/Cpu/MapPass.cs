using System.Buffers;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Cpu;

/// <summary>Runs a row formula on vectors of rows.</summary>
internal static unsafe class MapPass
{
    private const int Inputs = IRow<Lanes>.MostInputs, Outputs = IRow<Lanes>.MostOutputs, Sums = IRow<Lanes>.MostSums;

    // The streams are the inputs, the outputs and the weights.
    private const int WeightStream = Inputs + Outputs, Streams = WeightStream + 1;

    // Successive vectors add to different copies of a sum, so that none waits for the store of the last.
    private const int Banks = 4;

    public static void Run(WeightedRows rows, MapRows operation, double[][] inputs, double[][] outputs)
    {
        var streams = new double[]?[Streams];
        inputs.CopyTo(streams, 0);
        outputs.CopyTo(streams, Inputs);
        streams[WeightStream] = rows.Weights;
        var arrays = new Arrays(streams, operation.Table);
        rows.Store.Workers.Sum(
            rows.Runs.Length, operation.Sums, (chunk, sums) => operation.Apply(arrays, rows.Runs[chunk], sums));
    }

    public static void Apply<TFormula>(TFormula formula, Arrays arrays, Tile[] tiles, Span<double> sums)
        where TFormula : unmanaged, IRowFormula
    {
        var pins = new MemoryHandle[Streams];
        for (int stream = 0; stream < Streams; stream++)
            pins[stream] = arrays.Streams[stream].AsMemory().Pin();
        double** starts = stackalloc double*[Streams];
        Vector<double>* totals = stackalloc Vector<double>[Sums * Banks], last = stackalloc Vector<double>[Streams];
        Vector<double>* noted = stackalloc Vector<double>[3 * Tallies.Capacity];
        fixed (double* table = arrays.Table, histogram = sums, ones = LossPass.UnitWeights)
        {
            var tallies = new Tallies(histogram, noted);
            var row = new Row(starts, totals, table, arrays.Table.Length - 2, &tallies, sums.Length - 2);
            foreach (Tile tile in tiles)
            {
                Aim(starts, pins, tile.Start, ones);
                int whole = tile.Length / Simd.Lanes * Simd.Lanes;
                Loop(formula, row, whole);
                if (whole == tile.Length)
                    continue;
                Pad(starts, last, whole, tile.Length);
                Loop(formula, row, Simd.Lanes);
                Unpad(pins, last, tile.Start + whole, tile.Length - whole);
            }

            tallies.Flush();
        }

        for (int item = 0; item < Math.Min(Sums, sums.Length) * Banks; item++)
            sums[item / Banks] += Vector.Sum(totals[item]);
        Array.ForEach(pins, pin => pin.Dispose());
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void Loop<TFormula>(TFormula formula, Row row, nint length)
        where TFormula : unmanaged, IRowFormula
    {
        for (row.At = 0; row.At < length; row.At += Simd.Lanes)
            formula.Apply<Lanes, Row>(ref row);
    }

    private static void Aim(double** starts, MemoryHandle[] pins, int row, double* ones)
    {
        for (int stream = 0; stream < Streams; stream++)
            starts[stream] = pins[stream].Pointer is null ? null : (double*)pins[stream].Pointer + row;
        if (starts[WeightStream] is null)
            starts[WeightStream] = ones;
    }

    // The last rows of a tile go through the same code, padded with copies of the very last at zero weight.
    private static void Pad(double** starts, Vector<double>* last, int first, int end)
    {
        for (int stream = 0; stream < Streams; stream++)
        {
            if (starts[stream] is null)
                continue;
            var padded = (double*)(last + stream);
            for (int lane = 0, row = first; lane < Simd.Lanes; lane++, row++)
                padded[lane] = row < end ? starts[stream][row] : stream == WeightStream ? 0 : starts[stream][end - 1];
            starts[stream] = padded;
        }
    }

    private static void Unpad(MemoryHandle[] pins, Vector<double>* last, int first, int count)
    {
        for (int stream = Inputs; stream < WeightStream && pins[stream].Pointer is not null; stream++)
        {
            for (int lane = 0; lane < count; lane++)
                ((double*)pins[stream].Pointer)[first + lane] = ((double*)(last + stream))[lane];
        }
    }

    internal sealed record Arrays(double[]?[] Streams, double[] Table);

    // A store to a place that is known late would hold up the loads of the next rows, so tallies are noted first.
    private struct Tallies(double* sums, Vector<double>* noted)
    {
        public const int Capacity = 32;

        public readonly Vector<double>* Noted = noted;
        public int Count;

        [MethodImpl(MethodImplOptions.NoInlining)]
        public void Flush()
        {
            for (double* item = (double*)Noted, end = (double*)(Noted + (3 * Count)); item < end; item += 2 * Simd.Lanes)
            {
                for (double* stop = item + Simd.Lanes; item < stop; item++)
                {
                    double* pair = sums + Simd.Truncate(*item);
                    (pair[0], pair[1]) = (pair[0] + item[Simd.Lanes], pair[1] + item[2 * Simd.Lanes]);
                }
            }

            Count = 0;
        }
    }

    private struct Row(
        double** starts, Vector<double>* totals, double* table, double lastEntry, Tallies* tallies, double lastTally)
        : IRow<Lanes>
    {
        public nint At;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly Lanes Input(int place) => new(Vector.Load(starts[place] + At));

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly void Output(int place, Lanes value) => value.Value.Store(starts[Inputs + place] + At);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly void Sum(int place, Lanes value)
        {
            Vector<double>* total = totals + (place * Banks) + ((nuint)At / (uint)Simd.Lanes % Banks);
            *total = Simd.MultiplyAdd(value.Value, Input(WeightStream).Value, *total);
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly void Tally(Lanes place, Lanes value, Lanes next)
        {
            if (tallies->Count == Tallies.Capacity)
                tallies->Flush();
            Vector<double> weights = Input(WeightStream).Value;
            Vector<double>* noted = tallies->Noted + (3 * tallies->Count++);
            (noted[0], noted[1], noted[2]) = (Within(place, lastTally), value.Value * weights, next.Value * weights);
        }

        // Four loads of a pair cost half as much as two gathers.
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly Lanes Lookup(Lanes place, out Lanes next)
        {
            Vector<double> places = Within(place, lastEntry);
            if (!Avx2.IsSupported || Simd.Lanes != 4)
            {
                next = new(LookupEach(table + 1, places));
                return new(LookupEach(table, places));
            }

            Vector128<int> at = Avx.ConvertToVector128Int32WithTruncation(places.AsVector256());
            var even = Vector256.Create(Vector128.Load(table + at[0]), Vector128.Load(table + at[2]));
            var odd = Vector256.Create(Vector128.Load(table + at[1]), Vector128.Load(table + at[3]));
            next = new(Avx.UnpackHigh(even, odd).AsVector());
            return new(Avx.UnpackLow(even, odd).AsVector());
        }

        // NaN fails the first comparison, and so becomes zero.
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private static Vector<double> Within(Lanes place, double last) => Simd.Min(
            Vector.GreaterThan<double>(place.Value, Vector<double>.Zero) & place.Value, new Vector<double>(last));

        private static Vector<double> LookupEach(double* entries, Vector<double> places)
        {
            for (int lane = 0; lane < Simd.Lanes; lane++)
                ((double*)&places)[lane] = entries[(int)places[lane]];
            return places;
        }
    }
}
