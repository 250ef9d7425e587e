using System.Text;
using Aqmm.Models;

namespace Aqmm.Tests.Models;

/// <summary>
/// Models whose every number is chosen, so that their predictions can be worked out on paper, and one real fit.
/// </summary>
internal static class KnownModels
{
    public const string GrowthFormula = "height ~ sex + s(age, by=sex) + (1 + age | id)";

    public static string GrowthFile { get; } = Path.Combine(TestEnvironment.Root, "examples", "growth.csv");

    public static Table GrowthData { get; } = Table.ReadCsv(GrowthFile);

    public static QuantileModel Growth =>
        field ??= QuantileModel.Fit(GrowthFormula, GrowthData, new() { Quantiles = [0.1, 0.5, 0.9] });

    /// <summary>
    /// Quantiles 0.9, 0.1 and 0.5, in that order, are 12 + 3x, 8 + x and 10 + 2x, plus 5 where g is b: they cross at x
    /// = -2. Cluster p adds 1 + x/2, cluster q takes as much away, and site s adds 100.
    /// </summary>
    public static ModelState Lines => new()
    {
        Formula = "y ~ x + g + (1 + x | id) + (1 | site)",
        Method = FitMethod.Anchored,
        Covariance = CovarianceStructure.General,
        Device = "cpu",
        Cholesky = "mathnet",
        Rows = 40,
        RowsDropped = 2,
        Notes = [new("a-note", $"A note.")],
        Levels = new() { ["g"] = ["a", "b"] },
        Units = [],
        Bases = [],
        Aliased = [],
        Groups = [["p", "q"], ["s", "t"]],
        Fits = [Line(0.9, 12, 3, shift: 0.5), Line(0.1, 8, 1, shift: -0.25), Line(0.5, 10, 2, shift: 0)],
    };

    public static ModelState WithFits(this ModelState state, Func<FitState, FitState> change) =>
        state with { Fits = [.. state.Fits.Select(change)] };

    public static ModelState AsMean(this ModelState state) =>
        state with { Method = FitMethod.Mean, Fits = [state.Fits[2] with { Tau = null, PredictiveShift = null, Scale = 2, LogLik = -12.5 }] };

    public static Table Csv(string text) => Table.ReadCsv(new MemoryStream(Encoding.UTF8.GetBytes(text)));

    private static FitState Line(double tau, double intercept, double slope, double shift) => new()
    {
        Tau = tau,
        Converged = true,
        Iterations = 4,
        Pnr = tau,
        Scale = 0.4,
        CheckLoss = 0.4,
        PredictiveShift = shift,
        Coefficients = [intercept, slope, 5],
        Curves = [],
        RandomEffects = [new([4, 0.5, 0.5, 0.25], [1, 0.5, -1, -0.5]), new([9], [100, -100])],
        Uncertainty = new()
        {
            Source = ErrorSource.Jackknife,
            DegreesOfFreedom = 10,
            Covariance = [0.25, 0.05, 0, 0.05, 0.04, 0, 0, 0, 4],
            SmoothingBias = [0.11, 0, 0, 0, 0.01, 0, 0, 0, 0],
            Tests = [new("g", 1, 6.25, 0.0314)],
        },
    };
}
