using Aqmm.Kernels;

namespace Aqmm.Tests.Kernels;

/// <summary>The loss is (Quadratic r^2 + Linear r + Constant) / 2 on each side of its band and inside it.</summary>
internal enum LossTerm
{
    Quadratic,
    Linear,
    Constant,
    Derivative,
}

/// <summary>
/// The passes as a textbook has them: full matrices C and Z, plain loops, and the loss piece by piece.
/// </summary>
internal sealed class DenseRows
{
    private readonly double[][] _shared, _own;
    private readonly int[] _cluster;
    private readonly double[] _within, _overall;
    private readonly RowDesign _design;

    public DenseRows(RowDesign design, double[]? rowWeights, double[]? clusterWeights)
    {
        _design = design;
        _cluster =
            [.. Enumerable.Range(0, design.Clusters).SelectMany(cluster => RowsOf(cluster).Select(_ => cluster))];
        _own = Each(
            row => Array.ConvertAll(design.EffectColumns, column => column[design.EffectBlock?.Index[row] ?? row]));
        _shared = Each(Expand);
        _within = Each(row => rowWeights?[row] ?? 1);
        _overall = Each(row => _within[row] * (clusterWeights?[_cluster[row]] ?? 1));
        LiveClusters = [.. Enumerable.Range(0, design.Clusters).Where(cluster => clusterWeights?[cluster] != 0)];
    }

    /// <summary>A back end may skip the others.</summary>
    public int[] LiveClusters { get; }

    public static double Term(LossTerm term, SmoothedLoss loss, double residual)
    {
        int side = residual * loss.Slope <= loss.Lower - loss.Shift ? -1
            : residual * loss.Slope >= loss.Upper - loss.Shift ? 1 : 0;
        double bound = side < 0 ? loss.Lower : loss.Upper;
        (double a, double b, double c) = side == 0
            ? (loss.Slope, 2 * loss.Shift, 0.0)
            : (0, 2 * bound, -Math.Pow(bound - loss.Shift, 2) / loss.Slope);
        return term switch
        {
            LossTerm.Quadratic => a,
            LossTerm.Linear => b,
            LossTerm.Constant => c,
            _ => (a * residual) + (b / 2),
        };
    }

    public IEnumerable<int> RowsOf(int cluster) =>
        Enumerable.Range(
            _design.ClusterStarts[cluster], _design.ClusterStarts[cluster + 1] - _design.ClusterStarts[cluster]);

    public double[] Fitted(double[] shared, double[] own) => Each(row =>
        _shared[row].Zip(shared, (x, beta) => x * beta).Sum()
        + _own[row].Select((z, item) => z * own[(_cluster[row] * _design.EffectWidth) + item]).Sum());

    public LossSums Sums(double[] start, SmoothedLoss loss, double[] direction, double step)
    {
        double[] r = Each(row => start[row] + (step * direction[row]));
        double[] a = Terms(LossTerm.Quadratic, loss, r), b = Terms(LossTerm.Linear, loss, r),
            c = Terms(LossTerm.Constant, loss, r);
        double[] psi = Terms(LossTerm.Derivative, loss, r);
        return new LossSums(
            Total(row => ((a[row] * r[row] * r[row]) + (b[row] * r[row]) + c[row]) / 2),
            Total(row => psi[row] * direction[row]),
            Total(row => a[row] * direction[row] * direction[row]),
            Total(row => a[row] > 0 ? 1 : 0),
            Total(row => psi[row] * psi[row]));
    }

    public double[] Terms(LossTerm term, SmoothedLoss loss, double[] residuals) =>
        Each(row => Term(term, loss, residuals[row]));

    public double SharedScore(double[] psi, int column) => Total(row => psi[row] * _shared[row][column]);

    public double ClusterScore(double[] psi, int cluster, int item) => Own(cluster, row => psi[row] * _own[row][item]);

    public double SharedGram(double[] a, int left, int right) =>
        Total(row => a[row] * _shared[row][left] * _shared[row][right]);

    public double Quantile(double[] values, double share)
    {
        double wanted = share * _overall.Sum(), held = 0;
        foreach ((double value, double weight) in values.Zip(_overall).Where(row => row.Second > 0).Order())
        {
            if ((held += weight) >= wanted)
                return value;
        }

        return double.NaN;
    }

    private double Total(Func<int, double> term) =>
        Enumerable.Range(0, _design.Rows).Sum(row => _overall[row] * term(row));

    private double Own(int cluster, Func<int, double> term) => RowsOf(cluster).Sum(row => _within[row] * term(row));

    private T[] Each<T>(Func<int, T> make) => [.. Enumerable.Range(0, _design.Rows).Select(make)];

    private double[] Expand(int row)
    {
        var values = new double[_design.SharedWidth];
        foreach (StoredColumn column in _design.RowColumns)
            values[column.Column] = column.Values[row];
        foreach (StoredColumn column in _design.ClusterColumns)
            values[column.Column] = column.Values[_cluster[row]];
        foreach (IndexedBlock block in _design.IndexedBlocks)
        {
            foreach ((int at, int column) in block.Columns.Index())
                values[column] = block.Table[(block.Index[row] * block.Width) + at];
        }

        foreach (SplineBlock block in _design.SplineBlocks)
        {
            (int piece, double t) = ((int)block.Places[row], block.Places[row] % 1);
            for (int j = 0; j < block.Width; j++)
            {
                values[block.First + j] = Enumerable.Range(0, 4)
                    .Sum(power => Math.Pow(t, power) * block.Table[(((4 * piece) + power) * block.Width) + j]);
            }
        }

        foreach (SparseSlot slot in _design.SparseSlots)
            values[slot.Columns[row]] = slot.Values[row];
        return values;
    }
}
