using MathNet.Numerics.Statistics;

namespace Aqmm.Bench.Study.Shapes;

/// <summary>A method's level-1 predictions at each of <see cref="ShapeMethods.Quantiles"/>.</summary>
internal sealed record ShapeFit(IReadOnlyList<double>[] Predictions, bool Converged = true);

/// <summary>The methods of the paper's study, for any shape.</summary>
internal static class ShapeMethods
{
    public static double[] Quantiles { get; } = [0.05, 0.5, 0.95];

    public static Dictionary<string, Func<Shape, Table, ShapeFit>> All { get; } = new()
    {
        ["anchored"] = (shape, data) => Fit(shape, data, FitMethod.Anchored, new()),
        ["paper"] = (shape, data) => Fit(shape, data, FitMethod.Paper, new() { Optimizer = PaperOptimizer.Bfgs }),
        ["paper-first-mode"] = (shape, data) =>
            Fit(shape, data, FitMethod.Paper, new() { Optimizer = PaperOptimizer.Bfgs, KeepsFirstMode = true }),
        ["shifted-mean"] = ShiftedMean,
        ["boosting"] = Boosting,
    };

    private static ShapeFit Fit(Shape shape, Table data, FitMethod method, PaperOptions paper)
    {
        var options = new FitOptions { Quantiles = Quantiles, Method = method, Device = Device.Cpu, Threads = 1 };
        var model = QuantileModel.Fit(
            shape.Formula, data, method == FitMethod.Paper ? options with { Paper = paper } : options);
        Predictions predictions = model.Predict(data, new PredictOptions { Crossing = Crossing.Keep, Threads = 1 });
        return new([.. predictions.Fits.Select(fit => fit.Values)], model.Converged);
    }

    // The Gaussian mixed model, moved by the quantiles of its residuals.
    private static ShapeFit ShiftedMean(Shape shape, Table data)
    {
        ShapeFit mean = Fit(shape, data, FitMethod.Mean, new());
        double[] residuals = [.. data.Numbers("y").Zip(mean.Predictions[0], (value, fitted) => value - fitted)];
        double[] Shifted(double shift) => [.. mean.Predictions[0].Select(fitted => fitted + shift)];
        return mean with { Predictions = [.. Quantiles.Select(tau => Shifted(residuals.Quantile(tau)))] };
    }

    private static ShapeFit Boosting(Shape shape, Table data)
    {
        string?[] effects = !shape.HasClusters ? [] : shape.HasSlopes ? [null, "x"] : [null];
        return new([.. Quantiles.Select(
            tau => QuantileBoosting.FitTerms(data, tau, shape.Lines, shape.Curves, effects).Fitted)]);
    }
}
