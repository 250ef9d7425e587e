using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>
/// Errors and intervals for the random effects' standard deviations and correlations, without resampling. They are
/// found for the location's covariance, and a quantile's has the same relative errors plus that of the scale.
/// </summary>
internal sealed class VarianceIntervals(FittedModel model, ModelDesign design, LocationScaleModel centre)
{
    // Errors that are correlated by more than this can pass for lasting effects, which these formulas do not see.
    private const double MostSerialCorrelation = 0.2;

    // A quantile's deviation may be far from the location's only where that is all but zero.
    private const double MostRatio = 3;

    public static ModelState Add(ModelState state, ModelDesign design, double rows)
    {
        if (state.Posteriors is null || state.Serial?.Errors?.At(state.Serial.TypicalGap) > MostSerialCorrelation)
            return state;
        var model = new FittedModel(state, design.Columns);
        return new VarianceIntervals(model, design, LocationScaleModel.Of(model)!).Add(rows);
    }

    private ModelState Add(double rows)
    {
        Component[] components = Array.FindAll(
            Component.AllOf(model.Columns, model.State.Covariance), component => component.Cell is not null);
        Dictionary<int, (ClusterFactor, CovarianceErrors, double)> errors = [];
        foreach (ClusterFactor factor in centre.Factors)
        {
            RandomPart[] parts = Partition.Take(design.RandomParts, factor.Terms);
            var map = new Matrix(
                factor.Columns.Length, parts[0].ToUser.Columns, [.. parts.SelectMany(part => part.ToUser.Values)]);
            Matrix[] structure = Array.ConvertAll(design.Terms[parts[0].Term].Structure, map.Sandwich);
            LevelWeights weights = WeightsOf(design.Data.Hierarchy.Factors[parts[0].Factor]);
            var own = CovarianceErrors.Of(
                factor.Location, EffectsOf(factor), structure, weights, rows, centre.Factors.Length == 1);
            foreach (int term in factor.Terms)
                errors[term] = (factor, own, weights.Total / weights.Effect);
        }

        return model.State with
        {
            Fits = Array.ConvertAll(model.State.Fits, fit => fit with
            {
                Components = Array.ConvertAll(components, own => Describe(own, fit, errors[own.Cell!.Value.Term])),
            }),
        };
    }

    private double[][] EffectsOf(ClusterFactor factor) => [.. factor.Terms.SelectMany(term =>
    {
        (double[] all, int size) =
            (centre.Centre.RandomEffects[term].Effects, model.Columns.RandomColumns[term].Length);
        return Enumerable.Range(0, size)
            .Select(k => Enumerable.Range(0, factor.Levels).Select(level => all[(level * size) + k]).ToArray());
    })];

    private LevelWeights WeightsOf(Grouping factor)
    {
        FitData data = design.Data;
        if (data.TotalWeights is not { } total || factor.Rows.Within(data.Hierarchy.UnitFactor!.Rows) is null)
            return new([.. factor.Keys.Select(_ => 1.0)], AreCopies: true);
        double[] outer = data.RowWeights is { } within ? [.. total.Zip(within, (all, own) => all / own)] : total;
        return new(factor.Rows.Means(outer, null), AreCopies: data.Survey is null);
    }

    private ComponentState Describe(
        Component component, FitState fit, (ClusterFactor Factor, CovarianceErrors Errors, double Levels) of)
    {
        (int term, int i, int j) = component.Cell!.Value;
        int start = of.Factor.Terms.TakeWhile(own => own != term).Sum(own => model.Columns.RandomColumns[own].Length);
        (i, j, Matrix covariance) = (start + i, start + j, of.Factor.Location.Covariance);
        double estimate = component.Of(Variances.Of(fit)), freedom = Math.Max(of.Levels - 1, 1);
        var gradient = new Matrix(covariance.Rows, covariance.Rows);
        if (i == j)
        {
            gradient[i, i] =
                Math.Clamp(estimate * estimate / covariance[i, i], 1 / (MostRatio * MostRatio), MostRatio * MostRatio);
        }
        else
        {
            gradient[i, j] = 1 / Math.Sqrt(covariance[i, i] * covariance[j, j]);
            gradient[i, i] = -covariance[i, j] * gradient[i, j] / (2 * covariance[i, i]);
            gradient[j, j] = -covariance[i, j] * gradient[i, j] / (2 * covariance[j, j]);
        }

        // Few levels often understate their own scatter.
        (double robust, double normal) = of.Errors.Variances(gradient);
        normal = Math.Max(normal, LeastVariance(component, fit, estimate) / freedom);
        double variance = Math.Max(robust * of.Levels / freedom, normal);

        // Where the scale follows a level's effect, a quantile's effects are the location's times 1 + z sigma slope.
        if (i == j && centre.Centre.SpreadSlope != 0 && fit.Tau is { } tau)
            variance += 2 * Math.Pow(estimate * estimate * Distributions.NormalQuantile(tau), 2) / of.Errors.Signal;
        if (!double.IsFinite(estimate) || variance is not (> 0 and < double.PositiveInfinity))
            return new(component.Name, double.IsFinite(estimate) ? estimate : null, null, null, null);
        double error = Math.Sqrt(variance), reach = Distributions.StudentQuantile(0.975, freedom) * error;
        (double lower, double upper) = i == j
            ? OfDeviation(estimate, reach, Math.Sqrt(normal * freedom / 2))
            : OfCorrelation(estimate, reach);
        double own = i != j ? Math.Min(error, 1) : (Math.Sqrt((estimate * estimate) + error)
            - Math.Sqrt(Math.Max((estimate * estimate) - error, 0))) / 2;
        return new(component.Name, estimate, own, lower, upper);
    }

    // Times the levels' degrees of freedom. Where the levels have scales of their own, a tail's covariance may be
    // mostly theirs, and is known as well as the share of it that the fitted effects have allows.
    private double LeastVariance(Component component, FitState fit, double estimate)
    {
        (int term, int i, int j) = component.Cell!.Value;
        if (i != j)
            return Math.Pow(1 - (estimate * estimate), 2);
        (int size, double variance) = (model.Columns.RandomColumns[term].Length, estimate * estimate);
        double reliability = centre.Centre.SpreadEffects is null ? 1
            : fit.RandomEffects[term].Effects.Where((_, at) => at % size == i).Average(u => u * u) / variance;
        return 2 * Math.Pow(variance / Math.Clamp(reliability, 1 / MostRatio, 1), 2);
    }

    // It is the variance of the levels' own estimates, noise included, whose logarithm is nearly normal.
    private static (double Lower, double Upper) OfDeviation(double deviation, double reach, double whole)
    {
        whole = Math.Max(whole, deviation * deviation);
        double End(double sign) =>
            Math.Sqrt(
                Math.Max((deviation * deviation) + (whole * (Math.Exp(Math.Min(sign * reach / whole, 50)) - 1)), 0));
        return (End(-1), End(1));
    }

    // Fisher's scale near zero, but no wider than the error allows where the estimate is at an end.
    private static (double Lower, double Upper) OfCorrelation(double correlation, double reach)
    {
        double room = 1 - (correlation * correlation);
        double End(double sign) => reach < room
            ? Math.Tanh(Math.Atanh(correlation) + (sign * reach / room))
            : Math.Clamp(correlation + (sign * reach), -1, 1);
        return (End(-1), End(1));
    }
}
