using Aqmm.Design;
using Aqmm.Estimation.Families;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>The location-scale model at a few rows, with the effects of those clusters that the model knows.</summary>
/// <param name="Location">eta.</param>
/// <param name="LogSpread">log sigma.</param>
/// <param name="Columns">For each grouping factor, its columns as rows x effects.</param>
internal sealed record LocationScaleChunk(double[] Location, double[] LogSpread, double[][] Columns)
{
    private ErrorShape[]? Shapes { get; init; }

    /// <param name="model">The location-scale model.</param>
    /// <param name="data">The rows.</param>
    /// <param name="start">The first one's place among them.</param>
    /// <param name="shared">The model's columns at the rows that are wanted.</param>
    public static LocationScaleChunk Of(LocationScaleModel model, NewRows data, int start, ColumnChunk shared)
    {
        LocationScaleState centre = model.Centre;
        ReadOnlySpan<int> rows = data.Rows.AsSpan(start, shared.Rows);
        var chunk = new LocationScaleChunk(
            new double[rows.Length], new double[rows.Length], new double[model.Factors.Length][])
        {
            Shapes = centre.Shape is { } shape ? ShapesOf(shape, shared) : null,
        };
        shared.Offset.CopyTo(chunk.Location);
        shared.Add(centre.Coefficients, chunk.Location);
        Array.Fill(chunk.LogSpread, centre.SpreadIntercept);
        shared.Add(centre.SpreadCoefficients, chunk.LogSpread);
        for (int index = 0; index < model.Factors.Length; index++)
        {
            ClusterFactor factor = model.Factors[index];
            chunk.Columns[index] = ColumnsOf(factor, data.Frame, rows);
            if (data.Clusters[factor.Terms[0]] is { } levels)
                chunk.AddEffects(centre, factor, chunk.Columns[index], levels.AsSpan(start, rows.Length));
        }

        return chunk;
    }

    /// <summary>One row's columns of a grouping factor.</summary>
    public ReadOnlySpan<double> Z(int factor, int row)
    {
        int width = Columns[factor].Length / Location.Length;
        return Columns[factor].AsSpan(row * width, width);
    }

    public ErrorShape ShapeAt(int row) => Shapes?[row] ?? default;

    private static ErrorShape[] ShapesOf(ShapeState shape, ColumnChunk shared)
    {
        double[] skews = new double[shared.Rows], tails = new double[shared.Rows];
        shared.Add(shape.SkewCoefficients, skews);
        shared.Add(shape.TailCoefficients, tails);
        return [.. skews.Zip(tails, (skew, tail) =>
            ErrorShape.Of(shape.SkewIntercept + skew, shape.TailIntercept + tail, shape.Centring))];
    }

    private static double[] ColumnsOf(ClusterFactor factor, ModelFrame frame, ReadOnlySpan<int> rows)
    {
        int width = factor.Columns.Length;
        double[] columns = new double[rows.Length * width], values = new double[rows.Length];
        for (int column = 0; column < width; column++)
        {
            frame.Evaluate(factor.Columns[column], rows, values);
            for (int i = 0; i < values.Length; i++)
                columns[(i * width) + column] = values[i];
        }

        return columns;
    }

    private void AddEffects(LocationScaleState centre, ClusterFactor factor, double[] columns, ReadOnlySpan<int> levels)
    {
        int first = 0;
        foreach (int term in factor.Terms)
        {
            double[] effects = centre.RandomEffects[term].Effects;
            double[]? own = centre.SpreadEffects?[term].Effects;
            int size = effects.Length / factor.Levels;
            for (int i = 0; i < levels.Length; i++)
            {
                for (int k = 0; k < size && levels[i] >= 0 && levels[i] < factor.Levels; k++)
                {
                    double z = columns[(i * factor.Columns.Length) + first + k];
                    double effect = effects[(levels[i] * size) + k];
                    Location[i] += z * effect;
                    LogSpread[i] += z * ((centre.SpreadSlope * effect) + (own?[(levels[i] * size) + k] ?? 0));
                }
            }

            first += size;
        }
    }
}
