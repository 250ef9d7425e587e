using ILGPU;
using DeviceLoss = Aqmm.Kernels.LossFormulas<double, Aqmm.Kernels.ScalarMath>;

namespace Aqmm.Kernels.Gpu;

// The kernels with one thread for each row. An empty view stands for a vector of zeros.

/// <summary>The coefficients are a quad for each dense panel, then for each effect panel of each cluster.</summary>
internal readonly struct ResidualKernel(
    DesignView design, PanelCounts counts, ArrayView<Quad> coefficients, ArrayView<double> sparseCoefficients,
    ArrayView<double> response, ArrayView<double> destination) : IKernel
{
    public void Run(int row)
    {
        double fitted = 0;
        for (int panel = 0; panel < counts.Dense; panel++)
            fitted += design.Row(design.Panel(panel), row).Dot(coefficients[panel]);
        int own = counts.Dense + (design.Index(0, row) * counts.Effect);
        for (int panel = 0; panel < counts.Effect; panel++)
            fitted += design.Row(design.Panel(counts.Dense + panel), row).Dot(coefficients[own + panel]);
        for (int slot = 0; slot < counts.Slots; slot++)
        {
            double value = design.Row(design.Panel(counts.Dense + counts.Effect + slot), row).X;
            fitted += value * sparseCoefficients[design.Index((1 + slot) * destination.IntLength, row)];
        }

        destination[row] = (response.IntLength == 0 ? 0 : response[row]) - fitted;
    }
}

internal readonly struct AdvanceKernel(ArrayView<double> destination, double step, ArrayView<double> direction) : IKernel
{
    public void Run(int row) => destination[row] += step * direction[row];
}

internal readonly struct TermKernel(
    ArrayView<double> residuals, DeviceLoss loss, LossTerm term, ArrayView<double> destination) : IKernel
{
    public void Run(int row) => destination[row] = loss.Term(term, residuals[row]);
}

/// <summary>Writes a term with the weights of one cluster's results, and with those of the shared results.</summary>
internal readonly struct WeightedTermKernel(
    ArrayView<double> residuals, DeviceLoss loss, LossTerm term, WeightView weights,
    ArrayView<double> within, ArrayView<double> overall) : IKernel
{
    public void Run(int row)
    {
        double value = weights.OfRow(row) * loss.Term(term, residuals[row]);
        within[row] = value;
        overall[row] = value * weights.OfCluster(row);
    }
}
