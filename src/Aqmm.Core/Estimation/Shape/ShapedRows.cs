using Aqmm.Estimation.Families;
using Aqmm.Estimation.LocationScale;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Shape;

/// <summary>The row vectors of a <see cref="ShapeFit"/>.</summary>
internal sealed class ShapedRows(LocationScaleFit fitted, Cavity cavity) : IDisposable
{
    // The cavities, with the rows' shapes removed from their residuals.
    private readonly Cavity _plain = cavity with { Residuals = new() };

    /// <summary>The finished fit.</summary>
    public ShapeModel Model { get; private set; } = null!;

    /// <summary>The predictors of the skew and of the tails.</summary>
    public RowVector[] Predictors { get; } = [new(), new()];

    /// <summary>The scores of the two.</summary>
    public RowVector[] Steps { get; } = [new(), new()];

    /// <summary>The restored errors times the unit, as the mixture has them.</summary>
    public RowVector PlainErrors { get; private set; } = new();

    /// <summary>The same with the rows' shapes.</summary>
    public RowVector Errors { get; } = new();

    private ScaleDesign Design => fitted.Scale.Design;

    private RowSet Rows => Design.Problem.Rows;

    /// <summary>Runs <see cref="ShapeScores"/> at this shape, or at none, and returns the means of its sums.</summary>
    public double[] Score(ShapeModel? shape, ErrorMixture mixture, double[] centring, ResidualTally layers)
    {
        int length = layers.Weights.Length;
        var tables = new double[2 * length];
        for (int index = 0; index < length; index++)
        {
            GridCell cell = ResidualGrid.Cell(index);
            if (!(layers.ByLayer[cell.Layer] > 0))
                continue;
            RowScores scores = mixture.Scores(cell.Residual, cell.Noise, cell.Censoring);
            tables[index] = scores.Location * Math.Sqrt(1 + cell.Noise);
            tables[length + index] = cell.Censoring == Censoring.None ? scores.Ordinary : 0;
        }

        if (shape is null)
            return ScoreAtNone(tables, centring);
        Design.Dense.Subtract(shape.SkewCoefficients.Times(-1), null, Predictors[0]);
        Design.Dense.Subtract(shape.Tail.Coefficients.Times(-1), null, Predictors[1]);
        double[] sums = Rows.Map(
            new ShapeScores(Quadratic.Of(centring, 0), Quadratic.Of(centring, 1), cavity.PlaneScale, length),
            [cavity.Residuals, cavity.Variances, fitted.Sites.InverseScale, cavity.Planes, .. Predictors],
            [_plain.Residuals, .. Steps], 3, tables);
        return Array.ConvertAll(sums, sum => sum / Rows.TotalWeight);
    }

    /// <summary>
    /// The check losses at a few quantiles, under the last scores' shapes or, with no centring, under none.
    /// </summary>
    public double[] Losses(ErrorMixture mixture, double[]? centring, double noise)
    {
        var transform = ShapeTransform.Of(centring ?? new double[ErrorShape.CentringLength]);
        return Array.ConvertAll([0.005, 0.1, 0.9, 0.995], tau => Rows.Map(
            new ShapeLoss(
                transform, centring is null
                    ? 0 : 1, tau, Math.Asinh(mixture.Quantile(tau, noise) / Math.Sqrt(1 + noise))),
            [cavity.Residuals, cavity.Variances, fitted.Sites.InverseScale, .. Predictors], [], 1)[0]);
    }

    /// <summary>Of the residuals that the last scores left without their shapes.</summary>
    public ResidualTally Tally() => _plain.Tally(Rows, fitted.Sites.InverseScale);

    /// <summary>Restores those residuals under the mixture, and gives them their shapes back in full.</summary>
    public void Finish(ShapeModel shape, ResidualTally layers, double unit)
    {
        Model = shape;
        PlainErrors = _plain.Look(
            Rows, fitted.Sites.InverseScale, ScoreTables.Restoration(shape.Mixture, layers), new(unit, 0, unit));
        Rows.Map(new Shaping(ShapeTransform.Of(shape.Centring), unit), [PlainErrors, .. Predictors], [Errors]);
        _plain.Residuals.Dispose();
    }

    public void Dispose() =>
        Array.ForEach([_plain.Residuals, PlainErrors, Errors, .. Predictors, .. Steps], vector => vector.Dispose());

    // With no shape the scores depend only on the grid's cell. Most fits end here, and looking them up is far cheaper.
    private double[] ScoreAtNone(double[] tables, double[] centring)
    {
        int length = tables.Length / 2;
        (Quadratic shift, Quadratic stretch) = (Quadratic.Of(centring, 0), Quadratic.Of(centring, 1));
        double[][] scores = [new double[length], new double[length]];
        for (int index = 0; index < length; index++)
        {
            (double location, double ordinary) = (tables[index], tables[length + index]);
            if (location == 0 && ordinary == 0)
                continue;
            GridCell cell = ResidualGrid.Cell(index);
            double share = 1 / Math.Sqrt(1 + cell.Noise), x = cell.Residual * share, third = share * share * share;
            double cosh = Math.Sqrt(1 + (x * x)), w = Math.Asinh(x), root = Math.Sqrt(1 + (w * w));
            double byV = (ordinary * x / cosh) - (location * cosh), byStretch = (location * x) - ordinary;
            scores[0][index] =
                third * ((location * shift.S) + (byStretch * stretch.S) + (byV * (1 - root)) - (ordinary * w / root));
            scores[1][index] = third * share * ((location * shift.T) + (byStretch * stretch.T) - (byV * w) - ordinary);
        }

        for (int part = 0; part < Steps.Length; part++)
        {
            Steps[part].Dispose();
            Steps[part] = cavity.Look(Rows, fitted.Sites.InverseScale, scores[part], new(1, 0, 0));
        }

        double Mean(int left, int right) => Rows.Moments(Steps[left], Steps[right]).Product / Rows.TotalWeight;
        return [Mean(0, 0), Mean(0, 1), Mean(1, 1)];
    }
}
