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

    public static void Run(WeightedRows rows, MapRows operation, double[][] inputs, double[][] outputs)
    {
        var streams = new double[]?[Streams];
        inputs.CopyTo(streams, 0);
        outputs.CopyTo(streams, Inputs);
        streams[WeightStream] = rows.Weights;
        var arrays = new Arrays(streams, operation.Table);
        rows.Sum(operation.Sums, (tiles, sums) => operation.Apply(arrays, tiles, sums));
    }

    public static void Apply<TFormula>(TFormula formula, Arrays arrays, Tile[] tiles, Span<double> sums)
        where TFormula : unmanaged, IRowFormula
    {
        var pins = new MemoryHandle[Streams];
        for (int stream = 0; stream < Streams; stream++)
            pins[stream] = arrays.Streams[stream].AsMemory().Pin();
        double** starts = stackalloc double*[Streams];
        Vector<double>* totals = stackalloc Vector<double>[Sums], last = stackalloc Vector<double>[Streams];
        fixed (double* table = arrays.Table, tallies = sums, ones = LossPass.UnitWeights)
        {
            var row = new Row(starts, totals, table, arrays.Table.Length - 1, tallies, sums.Length - 1);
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
        }

        for (int place = 0; place < Math.Min(Sums, sums.Length); place++)
            sums[place] += Vector.Sum(totals[place]);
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

    private struct Row(
        double** starts, Vector<double>* totals, double* table, double lastEntry, double* tallies, double lastTally)
        : IRow<Lanes>
    {
        public nint At;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly Lanes Input(int place) => new(Vector.Load(starts[place] + At));

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly void Output(int place, Lanes value) => value.Value.Store(starts[Inputs + place] + At);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly void Sum(int place, Lanes value) =>
            totals[place] = Simd.MultiplyAdd(value.Value, Input(WeightStream).Value, totals[place]);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly void Tally(Lanes place, Lanes value)
        {
            Vector<double> places = Within(place, lastTally), amounts = value.Value * Input(WeightStream).Value;
            if (Avx2.IsSupported && Simd.Lanes == 4)
            {
                Vector128<int> at = Avx.ConvertToVector128Int32WithTruncation(places.AsVector256());
                tallies[at[0]] += amounts[0];
                tallies[at[1]] += amounts[1];
                tallies[at[2]] += amounts[2];
                tallies[at[3]] += amounts[3];
                return;
            }

            for (int lane = 0; lane < Simd.Lanes; lane++)
                tallies[(int)places[lane]] += amounts[lane];
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly Lanes Lookup(Lanes place)
        {
            Vector<double> places = Within(place, lastEntry);
            if (!Avx2.IsSupported || Simd.Lanes != 4)
                return new(LookupEach(table, places));
            Vector128<int> at = Avx.ConvertToVector128Int32WithTruncation(places.AsVector256());
            return new(Avx2.GatherVector256(table, at, sizeof(double)).AsVector());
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
