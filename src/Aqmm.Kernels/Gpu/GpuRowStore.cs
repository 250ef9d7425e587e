using ILGPU;
using DeviceLoss = Aqmm.Kernels.LossFormulas<double, Aqmm.Kernels.ScalarMath>;

namespace Aqmm.Kernels.Gpu;

/// <summary>The rows on an ILGPU device. All but the vectors and weights is allocated here, so a lack of memory shows early.</summary>
internal sealed class GpuRowStore : IRowStore
{
    private readonly GpuSession _session;
    private readonly Layout _layout;

    public GpuRowStore(GpuSession session, RowDesign design)
    {
        (_session, Design) = (session, design);
        try
        {
            _layout = session.Run(() => new Layout(session, design));
        }
        catch
        {
            session.Dispose();
            throw;
        }
    }

    public string Device => _session.Device;

    public RowDesign Design { get; }

    public Traffic Traffic => _session.Traffic;

    public StoredVector Allocate() => _session.Run(() => new Vector(_session, _session.Allocate<double>(Design.Rows)));

    public StoredVector Upload(double[] values)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(values.Length, Design.Rows);
        return _session.Run(() => new Vector(_session, _session.Upload<double>(values)));
    }

    public ReadOnlyMemory<double> Read(StoredVector vector)
    {
        var values = new double[Design.Rows];
        _session.Run(() => _session.Read(((Vector)vector).View, values));
        return values;
    }

    public IRowPasses Weighted(double[]? rowWeights, double[]? clusterWeights) => _session.Run(() =>
        new Passes(_session, _layout, _session.Upload<double>(rowWeights), _session.Upload<double>(clusterWeights)));

    public void Dispose() => _session.Dispose();

    private sealed class Vector(GpuSession session, ArrayView<double> view) : StoredVector
    {
        public ArrayView<double> View => view;

        public override void Dispose() => session.Free(view);
    }

    /// <summary>What every quantile and replicate shares.</summary>
    private sealed class Layout
    {
        public Layout(GpuSession session, RowDesign design)
        {
            var workspace = new Workspace();
            Design = new GpuDesign(session, design);
            Products = new CrossProducts(session, workspace, design, Design);
            Loss = new Reduction(session, workspace, [0, design.Rows], pieceRows: 32, LossKernel.Width);
            Histogram = new Reduction(session, workspace, [0, design.Rows], pieceRows: HistogramKernel.Bins, HistogramKernel.Bins);
            (Within, Overall) = (session.Allocate<double>(design.Rows), session.Allocate<double>(design.Rows));
            workspace.Allocate(session);
        }

        public GpuDesign Design { get; }

        public CrossProducts Products { get; }

        public Reduction Loss { get; }

        public Reduction Histogram { get; }

        public ArrayView<double> Within { get; }

        public ArrayView<double> Overall { get; }
    }

    private sealed class Passes(GpuSession session, Layout layout, ArrayView<double> rowWeights, ArrayView<double> clusterWeights)
        : IRowPasses
    {
        private int Rows => layout.Within.IntLength;

        private WeightView Weights => new(rowWeights, clusterWeights, layout.Design.ClusterOfRow);

        public void Residuals(StoredVector? response, EffectArrays coefficients, StoredVector destination) =>
            session.Run(() => layout.Design.Residuals(View(response), coefficients, View(destination)));

        public void Advance(StoredVector destination, double step, StoredVector direction) =>
            session.Run(() => session.Launch(Rows, new AdvanceKernel(View(destination), step, View(direction))));

        public void Terms(StoredVector residuals, SmoothedLoss loss, LossTerm term, StoredVector destination) =>
            session.Run(() => session.Launch(Rows, new TermKernel(View(residuals), new DeviceLoss(loss), term, View(destination))));

        public LossSums Sums(StoredVector residuals, SmoothedLoss loss, StoredVector? direction = null, double step = 0) => session.Run(() =>
        {
            Reduction plan = layout.Loss;
            session.Launch(
                plan.Pieces.IntLength,
                new LossKernel(plan.Pieces, Weights, new DeviceLoss(loss), View(residuals), View(direction), step, plan.Partials));
            ReadOnlySpan<double> sums = plan.Finish();
            return new LossSums(sums[0], sums[1], sums[2], sums[3], sums[4]);
        });

        public void Scores(StoredVector residuals, SmoothedLoss loss, EffectArrays destination) => session.Run(() =>
        {
            Weigh(residuals, loss, LossTerm.Derivative);
            layout.Products.Scores(layout.Within, layout.Overall, destination);
        });

        public void Gram(StoredVector residuals, SmoothedLoss loss, GramBlocks destination) => session.Run(() =>
        {
            Weigh(residuals, loss, LossTerm.Quadratic);
            layout.Products.Gram(layout.Within, layout.Overall, destination);
        });

        // The answer is found a digit at a time, from the most significant, so no row leaves the device.
        public double Quantile(StoredVector values, double share, bool absolute) => session.Run(() =>
        {
            Reduction plan = layout.Histogram;
            long prefix = 0, known = 0;
            double wanted = 0;
            for (int shift = 64 - HistogramKernel.Bits; shift >= 0; shift -= HistogramKernel.Bits)
            {
                session.Launch(
                    plan.Pieces.IntLength,
                    new HistogramKernel(plan.Pieces, Weights, View(values), absolute ? 1 : 0, prefix, known, shift, plan.Partials));
                ReadOnlySpan<double> weights = plan.Finish();
                if (known == 0)
                    wanted = share * weights.ToArray().Sum();

                // Rounding may leave a little weight wanted at the end, so the search stops at the last digit in use.
                int digit = weights.IndexOfAnyExcept(0), last = weights.LastIndexOfAnyExcept(0);
                if (digit < 0)
                    return double.NaN;
                for (; digit < last && (weights[digit] == 0 || weights[digit] < wanted); digit++)
                    wanted -= weights[digit];
                prefix |= (long)digit << shift;
                known = -1L << shift;
            }

            return HistogramKernel.ValueOf(prefix);
        });

        public void Dispose()
        {
            session.Free(rowWeights);
            session.Free(clusterWeights);
        }

        private ArrayView<double> View(StoredVector? vector) => vector is null ? layout.Within.SubView(0, 0) : ((Vector)vector).View;

        private void Weigh(StoredVector residuals, SmoothedLoss loss, LossTerm term) => session.Launch(
            Rows, new WeightedTermKernel(View(residuals), new DeviceLoss(loss), term, Weights, layout.Within, layout.Overall));
    }
}
