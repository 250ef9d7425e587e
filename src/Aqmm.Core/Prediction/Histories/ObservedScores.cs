using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Kernels;
using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>Some responses as the population's z-scores. One that is censored has its bound's.</summary>
internal sealed record ObservedScores(double[] Scores, Censoring[] Censoring)
{
    // Further out, all that a score says is that it is an error.
    private const double Farthest = 50;

    public static ObservedScores Of(
        FittedModel model, ModelFrame frame, Coded<double> response, int[] rows, Workers workers)
    {
        PopulationDistribution population = PopulationDistribution.Of(model)!;
        RowLimits bounds = model.State.Limits().At(frame.Table);
        var observed = new ObservedScores(new double[rows.Length], new Censoring[rows.Length]);
        workers.For((rows.Length + Predictor.ChunkRows - 1) / Predictor.ChunkRows, chunk =>
        {
            int start = chunk * Predictor.ChunkRows, count = Math.Min(Predictor.ChunkRows, rows.Length - start);
            PopulationRows own = population.At(frame, rows.AsSpan(start, count));
            for (int i = 0; i < count; i++)
            {
                double value = response[rows[start + i]];
                observed.Scores[start + i] = Math.Clamp(own.Score(i, value), -Farthest, Farthest);
                observed.Censoring[start + i] =
                    population.CensoringOf(value, bounds[rows[start + i]].CensoringOf(value));
            }
        });
        return observed;
    }
}
