using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Tests.Design;

public sealed class SplineStoreTests
{
    // A thin plate spline has up to 2,000 knots, and every value of x is another.
    private static readonly Sample Data = Sample.Of(5, clusters: 70, size: 1000);

    [Theory]
    [InlineData("s(x, bs=cr)", 1)]
    [InlineData("s(x, bs=ps, k=13)", 1)]
    [InlineData("s(x, bs=cc, k=7)", 1)]
    [InlineData("s(x, k=6)", 1)]
    [InlineData("s(exp(3 * x), bs=cr)", 1)]
    [InlineData("g + s(x, by=g, bs=cr, k=5) + s(z, bs=cr)", 4)]
    [InlineData("s(x, by=z, bs=cr)", 0)]
    [InlineData("s(x, bs=cr, k=4, knots=c(1, 2, 3, 5))", 0)]
    public void Stored_curves_are_the_models_columns(string terms, int blocks)
    {
        using var workers = new Workers(2);
        var data = FitData.Read(Formula.Parse($"y ~ {terms} + (1 | id)"), Data.Table, new(), null, workers, []);
        var design = ModelDesign.Build(data, default, workers, []);
        Assert.Equal(blocks, design.Rows.SplineBlocks.Length);

        int[] rows = data.Hierarchy.TableRows;
        double[][] columns = [.. Enumerable.Range(0, data.Columns.Width).Select(_ => new double[rows.Length])];
        foreach (ColumnGroup group in data.Columns.Groups)
            data.Columns.Evaluate(group, data.Frame, rows, columns, 0);
        int[] penalised =
            [.. data.Columns.Curves.SelectMany(curve => Enumerable.Range(curve.PenalisedStart, curve.PenalisedCount))];
        var stored = new double[design.Rows.DenseWidth];
        double worst = 0;
        for (int row = 0; row < rows.Length; row++)
        {
            design.Rows.ExpandRow(row, 0, stored);
            foreach (int column in penalised)
            {
                double expected = columns[column][row] * design.ToUser[column, column] / design.ResponseScale;
                worst = Math.Max(worst, Math.Abs(stored[column] - expected) / (1 + Math.Abs(expected)));
            }
        }

        Assert.InRange(worst, 0, 1e-11);
    }
}
