namespace Aqmm.Bench.Study;

/// <summary>What the study needs of one fit: its level-1 predictions, and the coefficients of x3 and x4.</summary>
internal sealed record StudyFit(double Tau, IReadOnlyList<double> Predictions, double Beta3, double Beta4)
{
    public bool Converged { get; init; } = true;

    public int Iterations { get; init; }
}

/// <summary>The methods of the study by name. Each fits all its quantiles of one data set, on one thread.</summary>
internal static class StudyMethods
{
    /// <summary>
    /// The paper takes its true beta3 from this pooled quantile regression, where that depends on tau.
    /// </summary>
    public const string Pooled = "pooled";

    /// <summary>The paper's algorithm without its last mode, which predicts best of its variants.</summary>
    public const string FirstMode = "paper-first-mode";

    private const string Polynomials =
        "y ~ x1 + I(x1^2) + I(x1^3) + I(x1^4) + x2 + I(x2^2) + I(x2^3) + I(x2^4) + x3 + x4";

    private static readonly FitOptions Defaults =
        new() { Quantiles = StudyCase.Quantiles, Device = Device.Cpu, Threads = 1 };

    public static string[] Usual { get; } = ["anchored", "paper", FirstMode, "mean", "boosting", Pooled];

    public static Dictionary<string, Func<Table, StudyFit[]>> All { get; } = new()
    {
        ["anchored"] = data => Fit(StudyCase.Formula, data, Defaults),
        ["paper"] = Paper(new()),
        ["mean"] = data => Fit(StudyCase.Formula, data, Defaults with { Method = FitMethod.Mean }),
        ["boosting"] = data => QuantileBoosting.FitStudy(data, StudyCase.Quantiles),
        [Pooled] = data => Fit(Polynomials, data, Defaults),
        ["paper-naive"] = Paper(new() { Start = PaperStart.Naive }),
        ["paper-bfgs"] = Paper(new() { Optimizer = PaperOptimizer.Bfgs }),
        [FirstMode] = Paper(new() { Optimizer = PaperOptimizer.Bfgs, KeepsFirstMode = true }),
        ["paper-updated"] = Paper(new() { Hessian = PaperHessian.Updated }),
    };

    private static Func<Table, StudyFit[]> Paper(PaperOptions options) =>
        data => Fit(StudyCase.Formula, data, Defaults with { Method = FitMethod.Paper, Paper = options });

    // As in the paper, the mean is scored as an estimate of the median.
    private static StudyFit[] Fit(string formula, Table data, FitOptions options)
    {
        QuantileModel model = QuantileModel.Fit(formula, data, options);
        Predictions predictions = model.Predict(data, new PredictOptions { Crossing = Crossing.Keep, Threads = 1 });
        static double Estimate(QuantileFit fit, string term) =>
            fit.Coefficients.First(known => known.Term == term).Estimate ?? double.NaN;
        return
        [
            .. model.Fits.Zip(predictions.Fits, (fit, predicted) =>
                new StudyFit(fit.Tau ?? 0.5, predicted.Values, Estimate(fit, "x3"), Estimate(fit, "x4"))
                {
                    Converged = fit.Converged,
                    Iterations = fit.Iterations,
                }),
        ];
    }
}
