using Aqmm.Models;

namespace Aqmm.Prediction;

/// <summary>The mixed model's distribution after a <see cref="ScoreMap"/>.</summary>
/// <param name="model">Its predictors start with one for each order, and go on with those of the errors.</param>
/// <param name="state">The recalibration.</param>
/// <param name="errors">Null unless errors are wanted.</param>
internal sealed class RecalibratedRows(ModelRows model, PopulationState? state, PopulationErrors? errors)
    : PopulationRows
{
    public override double Score(int row, double value) =>
        ScoreMap.ToPopulation(Predictors(row, stackalloc double[ScoreMap.Orders]), model.Score(row, value), out _);

    public override double Quantile(int row, double z) =>
        model.Quantile(row, ScoreMap.ToModel(Predictors(row, stackalloc double[ScoreMap.Orders]), z));

    public override double[] Loadings(int row, double z)
    {
        Span<double> predictors = Predictors(row, stackalloc double[ScoreMap.Orders]);
        Span<double> gradient = stackalloc double[ScoreMap.Orders];
        double score = ScoreMap.ToModel(predictors, z);
        ScoreMap.ToPopulation(predictors, score, out _, gradient);
        Kernels.Simd.Scale(gradient, model.Slope(row, score));
        return errors!.Loadings([.. model.Predictors.Skip(ScoreMap.Orders).Select(own => own[row])], gradient);
    }

    private Span<double> Predictors(int row, Span<double> predictors)
    {
        for (int order = 0; order < predictors.Length; order++)
        {
            predictors[order] = state is null ? 0
                : Math.Clamp(model.Predictors[order][row], state.Least[order], state.Greatest[order]);
        }

        return predictors;
    }
}
