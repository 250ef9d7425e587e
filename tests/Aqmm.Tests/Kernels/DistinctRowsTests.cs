using Aqmm.Kernels;
using Aqmm.Kernels.Cpu;
using Aqmm.Kernels.Devices;
using CsCheck;

namespace Aqmm.Tests.Kernels;

public class DistinctRowsTests
{
    private const int Rows = 640, Distinct = 100;

    [Fact]
    public void Any_stretch_of_rows_meets_its_own_distinct_rows() =>
        Gen.Select(Gen.OneOfConst(1, 30, 1000), Gen.Int[0, Rows], Gen.Int[0, Rows], Gen.Int[1, 1000]).Seeded().Sample(
            (ramp, one, other, seed) =>
            {
                var random = new Random(seed);
                IndexedBlock block =
                    new SampleDesign([Rows]) { Blocks = [(1, Distinct)], MeanRamp = ramp }.Build(random).IndexedBlocks[0];
                (int start, int count) = (Math.Min(one, other), Math.Abs(one - other));
                (var rows, int[] index) = (new DistinctRows(block), block.Index[start..(start + count)]);
                double[] values = SampleDesign.Values(random, count), found = new double[count];

                rows.LookUp(start, block.Table, found);
                Assert.Equal(index.Select(place => block.Table[place]), found);
                rows.Add(start, values, block.Table, found);
                Assert.Equal(index.Select((place, row) => values[row] + block.Table[place]), found);
                var totals = new double[Distinct];
                rows.Tally(start, values, totals);
                Close.All(
                    Enumerable.Range(0, Distinct).Select(place => values.Where((_, row) => index[row] == place).Sum()),
                    totals, 1e-12);
            },
            iter: 200,
            threads: 1);
}
