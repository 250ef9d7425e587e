using Aqmm.Kernels.Schur;
using Aqmm.Kernels.Shards;

namespace Aqmm.Kernels.Devices;

/// <summary>
/// Each operation of a shard on seeded random inputs, which are the same for every shard of one design. Some rows and
/// some clusters have no weight.
/// </summary>
internal sealed class SampleOperations : IDisposable
{
    private const int TableLength = 40, Directions = 2, Influences = 3;

    // A fifth of the values lie in this band.
    private static readonly SmoothedLoss Loss = SmoothedLoss.Centred(0.3, 0.4);

    private readonly Weighting _weights = new();
    private readonly RowVector _values = new(), _positive = new();
    private readonly ClusterBlocks _blocks = new();
    private readonly ClusterVector _effects, _scores, _inverses;
    private readonly IShard _shard;
    private readonly RowDesign _design;
    private double[]? _copies;
    private double[] _root = [];
    private SchurInverse _inverse = null!;

    private SampleOperations(IShard shard, RowDesign design)
    {
        (_shard, _design) = (shard, design);
        (_effects, _scores, _inverses) = (new(Size), new(Size), new(Size * Size));
    }

    /// <summary>Those that need cluster effects come last, from <see cref="Combine"/> on.</summary>
    public static string[] All { get; } =
    [
        nameof(MapRows), nameof(IRow<>.Tally), nameof(Subtract), nameof(Score), nameof(CrossMultiply), nameof(Reweigh),
        nameof(Bracket), nameof(GatherRows), nameof(AddInfluences), nameof(FitVariances), nameof(Combine),
        nameof(Transform), nameof(InnerProduct), nameof(OuterProduct), nameof(CombineBlocks), nameof(ChangeColumns),
        nameof(MultiplyBlocks), nameof(Eliminate), nameof(Reduce), nameof(Substitute), nameof(RemlTrace),
        nameof(RemlInformation), nameof(WriteBlocks),
    ];

    /// <summary>Those that this design has.</summary>
    public string[] Names => Size == 0 ? All[..Array.IndexOf(All, nameof(Combine))] : All;

    private int Size => _design.EffectWidth;

    private int Dense => _design.DenseWidth;

    private int Width => _design.SharedWidth;

    private ClusterVector? Effects => Size == 0 ? null : _effects;

    public static SampleOperations On(
        IShard shard, RowDesign design, bool weighted = true, int seed = 1, double[]? copies = null)
    {
        var sample = new SampleOperations(shard, design) { _copies = copies };
        sample.Prepare(new Random(seed), weighted);
        return sample;
    }

    /// <summary>The operation has finished when this returns, on any device.</summary>
    public void Run(string name)
    {
        (Operation[] operations, Resident[] written) = Build(name);
        _shard.Run(operations);

        // A sum comes back only after the problem's earlier kernels have run.
        if (!operations[^1].Answers && Size > 0)
            _shard.Run(new InnerProduct(_weights, _effects, _effects) { Sums = new double[1] });
        Array.ForEach(written, array => array.Dispose());
    }

    /// <summary>Runs the operation, and returns all that it specifies, in groups of one scale.</summary>
    public double[][] Results(string name)
    {
        (Operation[] operations, Resident[] written) = Build(name);
        _shard.Run(operations);
        double[][] results = [.. operations.SelectMany(Answers), .. written.SelectMany(Read)];
        Array.ForEach(written, array => array.Dispose());
        return results;
    }

    public void Dispose()
    {
        _weights.Dispose();
        _values.Dispose();
        _positive.Dispose();
        _blocks.Dispose();
        _effects.Dispose();
        _scores.Dispose();
        _inverses.Dispose();
    }

    // Shards gather in their own orders, and may leave out a triangle of the information.
    private IEnumerable<double[]> Answers(Operation operation)
    {
        if (operation is RemlInformation)
            operation.Sums[(Size * Size) + 1] = 0;
        int length = 2 + ((operation as GatherRows)?.Columns.Length ?? 0);
        return [operation.Sums,
            [.. (operation.Gathered ?? []).Chunk(length).OrderBy(row => row.Sum()).SelectMany(row => row)]];
    }

    private void Prepare(Random random, bool weighted)
    {
        double[] Values(int count) => SampleDesign.Values(random, count);
        _copies ??= weighted ? [1, .. random.GetItems([0, 0.5, 1, 2], _design.Clusters - 1)] : null;
        _shard.Run(
            new Weigh(weighted ? [1, .. random.GetItems([0, 0.5, 1, 3], _design.Rows - 1)] : null, _copies, _weights),
            new WriteRows(Values(_design.Rows), _values),
            new WriteRows(Array.ConvertAll(Values(_design.Rows), value => Math.Max(value + 0.5, 0)), _positive),
            new WriteClusters(Values(_design.Clusters * Size), _effects),
            new WriteClusters(Values(_design.Clusters * Size), _scores),
            new CrossMultiply(_weights, null, _blocks) { Sums = new double[Width * Width] });
        _root = [.. Values(Size * Size).Select((value, at) => at % Size > at / Size ? 0 : value)];
        SchurShape shape = Shape();
        if (Size > 0)
            _shard.Run(new Eliminate(_weights, _blocks, _root, shape, _inverses) { Sums = new double[shape.Length] });
        _inverse = new(new SchurMatrix(shape, Array.ConvertAll(Values(shape.Length), value => value / (Width + 1))));
    }

    // Some dense columns take no part, and the others come in another order.
    private SchurShape Shape(bool withSparse = true) =>
        SchurShape.Of(_shard.Layout, withSparse, Enumerable.Range(0, Dense).Where(column => column != 2).Reverse());

    private (Operation[] Operations, Resident[] Written) Build(string name)
    {
        var random = new Random(2);
        double[] Values(int count) => SampleDesign.Values(random, count);
        (RowVector rows, RowVector more, ClusterVector vector, ClusterBlocks blocks) = (new(), new(), new(Size), new());
        (Weighting weights, ClusterVector wide, ClusterVector square) = (new(), new(Influences), new(Size * Size));
        return name switch
        {
            nameof(MapRows) => (
                [Summing(
                    2, new MapRows<Mapping>(new(0.5), _weights, [_values, _positive], [rows], Values(TableLength)))],
                [rows]),
            nameof(IRow<>.Tally) =>
                ([Summing(TableLength, new MapRows<Tallying>(default, _weights, [_values], [], []))], []),
            nameof(Subtract) =>
                ([new Subtract(_weights, _values, Values(Width), Effects, rows) { Factors = _positive }], [rows]),
            nameof(Score) => (
                [Summing(Width, new Score(_weights, _values, Loss, Size == 0 ? null : vector) { Factors = _positive })],
                Size == 0 ? [] : [vector]),
            nameof(CrossMultiply) =>
                ([Summing(Width * Width, new CrossMultiply(_weights, _positive, blocks) { Scale = 1.5 })], [blocks]),
            nameof(Reweigh) =>
                ([new Reweigh(_weights, _positive, weights), new RowWeights(weights, rows)], [weights, rows]),
            nameof(Bracket) => ([Summing(5, new Bracket(_weights, _positive, true, 0, 0.05, 1) { Gathered = [] })], []),
            nameof(GatherRows) => (
                [
                    new MapRows<Choosing>(default, _weights, [_values], [rows], []),
                    new GatherRows(_weights, rows, _positive,
                    [.. Enumerable.Range(0, Dense).Reverse()]) { Gathered = [] },
                ],
                [rows]),
            nameof(AddInfluences) => (
                [
                    new AddInfluences(_weights, _values, Values(Influences), Values(Influences * Dense), wide),
                    new AddInfluences(_weights, _positive, Values(Influences), [], wide),
                ],
                [wide]),
            nameof(FitVariances) => (
                [
                    new FitVariances(_weights, _blocks, Size == 0 ? null : _inverses, _inverse, rows),
                    new FitVariances(_weights, null, Size == 0 ? null : _inverses, null, more),
                ],
                [rows, more]),
            nameof(Combine) => ([new Combine(0.5, _effects, -2, _scores, vector)], [vector]),
            nameof(Transform) => ([new Transform(Values(Size * Size), _effects, vector)], [vector]),
            nameof(InnerProduct) => ([Summing(1, new InnerProduct(_weights, _effects, _scores))], []),
            nameof(OuterProduct) =>
                ([Summing(Size * Size * Size, new OuterProduct(_weights, _effects, _inverses))], []),
            nameof(CombineBlocks) => ([new CombineBlocks(0.5, _blocks, 2, _blocks, blocks)], [blocks]),
            nameof(WriteBlocks) => (
                [new WriteBlocks(
                    _weights, Values(_design.Clusters * Size * Size), Values(_design.Clusters * Size * Dense),
                    Values(Width == Dense ? 0 : _design.Pattern.Columns.Length * Size), blocks)],
                [blocks]),
            nameof(ChangeColumns) => (
                [new ChangeColumns(
                    _blocks, Values(Dense * Dense), Dense > 1 ? [1] : [], Dense > 1 ? [_scores] : [], blocks)],
                [blocks]),
            nameof(MultiplyBlocks) =>
                ([Summing(Width, new MultiplyBlocks(_weights, _blocks, Values(Width), _effects, vector))], [vector]),
            nameof(Eliminate) => (
                [
                    Summing(Shape(false).Length, new Eliminate(_weights, _blocks, _root, Shape(false), square)),
                    Summing(Shape().Length, new Eliminate(_weights, _blocks, _root, Shape(), square)),
                ],
                [square]),
            nameof(Reduce) => ([Summing(Width + 1, new Reduce(_weights, _blocks, _inverses, _scores))], []),
            nameof(Substitute) => ([new Substitute(_blocks, _inverses, Values(Width), _scores, vector)], [vector]),
            nameof(RemlTrace) => ([Summing(Size * Size, new RemlTrace(_weights, _blocks, _inverses, _inverse))], []),
            nameof(RemlInformation) => (
                [
                    Summing(
                        (Size * Size) + (Directions * (Directions + Width)),
                        new RemlInformation(
                            _weights, _blocks, _inverses, _scores, [Values(Size * Size), Values(Size * Size)],
                            Width > Dense)),
                ],
                []),
            _ => throw new ArgumentOutOfRangeException(nameof(name)),
        };
    }

    private static Operation Summing(int sums, Operation operation) => operation with { Sums = new double[sums] };

    private double[][] Read(Resident array)
    {
        switch (array)
        {
            case RowVector rows:
                var ofRows = new double[_design.Rows];
                _shard.Run(new ReadRows(rows, ofRows));
                return [Weighted(
                    cluster => ofRows[_design.ClusterStarts[cluster].._design.ClusterStarts[cluster + 1]])];
            case ClusterVector vector:
                var values = new double[_design.Clusters * vector.Width];
                _shard.Run(new ReadClusters(vector, values));
                return [Weighted(cluster => values[(cluster * vector.Width)..((cluster + 1) * vector.Width)])];
            case ClusterBlocks blocks when Size > 0:
                using (var product = new ClusterVector(Size))
                {
                    _shard.Run(new MultiplyBlocks(
                        _weights, blocks, SampleDesign.Values(new Random(3), Width), _effects, product)
                    {
                        Sums = new double[Width],
                    });
                    return Read(product);
                }

            default:
                return [];
        }
    }

    private double[] Weighted(Func<int, double[]> ofCluster) =>
        [.. Enumerable.Range(0, _design.Clusters).Where(cluster => _copies?[cluster] != 0).SelectMany(ofCluster)];

    private readonly record struct Mapping(double Scale) : IRowFormula
    {
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T value = row.Input(0), root = T.Sqrt(row.Input(1));
            row.Sum(0, Real.Exp(value * Scale));
            row.Sum(1, T.Min(value, root));
            T entry = row.Lookup(T.Whole(T.Abs(value) * (TableLength + 5)), out T next);
            row.Output(0, (entry / (1 + root)) - next);
        }
    }

    private readonly struct Tallying : IRowFormula
    {
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> =>
                row.Tally(T.Whole(T.Abs(row.Input(0)) * (TableLength + 5)) - 2, row.Input(0), 1);
    }

    private readonly struct Choosing : IRowFormula
    {
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T> => row.Output(0, T.Min(row.Input(0) + 0.95, 0));
    }
}
