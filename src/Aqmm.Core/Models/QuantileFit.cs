using System.Globalization;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Models;

namespace Aqmm;

/// <summary>The results at one quantile, or for the mean, in the units of the data.</summary>
public sealed class QuantileFit
{
    internal QuantileFit(FittedModel model, FitState state)
    {
        State = state;
        ModelColumns columns = model.Columns;
        TermTest[] tests = Array.ConvertAll(state.Uncertainty?.Tests ?? [], test => new TermTest(test));
        Coefficients = CoefficientsOf(model, state).AsReadOnly();
        Smooths = [.. columns.Curves.Select((curve, i) =>
            new Smooth(curve.Label, state.Curves[i], Array.Find(tests, test => test.Term == curve.Label))
            {
                K = columns.SizeOf(curve),
                Scale = columns.Bases[curve.Smooth].Warp?.Describe(columns.Formula.Smooths[curve.Smooth].Argument.Name),
            })];
        FactorTests =
            Array.FindAll(tests, test => !Array.Exists(columns.Curves, curve => curve.Label == test.Term)).AsReadOnly();
        RandomEffects = [.. columns.Formula.Random.Select((term, i) => new RandomEffect(
            term.GroupName, Array.ConvertAll(columns.RandomColumns[i], column => column.Name), model.State.Groups[i],
                state.RandomEffects[i]))];
    }

    /// <summary>The quantile, or null for the mean.</summary>
    public double? Tau => State.Tau;

    /// <summary>Whether the estimator met its stopping rule. If not, the results are those of its last step.</summary>
    public bool Converged => State.Converged;

    /// <summary>The weighted proportion of negative level-1 residuals. In small clusters it lies beyond tau.</summary>
    public double Pnr => State.Pnr;

    /// <summary>
    /// That proportion once the pull of the clusters' fitted effects is undone, which is near <see cref="Tau"/>. Only
    /// <see cref="FitMethod.Anchored"/> has it.
    /// </summary>
    public double? PnrAdjusted => State.PnrAdjusted;

    /// <summary>
    /// The scale of the asymmetric Laplace distribution or, for the mean, the residual standard deviation.
    /// </summary>
    public double Scale => State.Scale;

    /// <summary>The weighted mean check loss of the level-1 residuals. For the mean it is taken at 0.5.</summary>
    public double CheckLoss => State.CheckLoss;

    /// <summary>The log-likelihood, for the methods that have one.</summary>
    public double? LogLik => State.LogLik;

    /// <summary>
    /// The last width of the smoothing band, for <see cref="FitMethod.Paper"/>. Otherwise it is null.
    /// </summary>
    public double? Omega => State.Omega;

    /// <summary>
    /// The estimator's outer iterations. For <see cref="FitMethod.Paper"/> there is one for each omega.
    /// </summary>
    public int Iterations => State.Iterations;

    /// <summary>Why there are no standard errors, or null if there are.</summary>
    public string? NoErrorsReason =>
        State.Uncertainty is null ? State.NoErrorsReason ?? "They were not computed." : null;

    /// <summary>The fixed effects: the parametric terms, then the unpenalised part of each smooth.</summary>
    public IReadOnlyList<Coefficient> Coefficients { get; }

    /// <summary>The smooths. One whose <c>by</c> is a factor is listed once for each level.</summary>
    public IReadOnlyList<Smooth> Smooths { get; }

    /// <summary>A joint test for each parametric term with a factor, where one can be had.</summary>
    public IReadOnlyList<TermTest> FactorTests { get; }

    /// <summary>One for each random-effect term of the formula.</summary>
    public IReadOnlyList<RandomEffect> RandomEffects { get; }

    /// <summary>
    /// The standard deviations and correlations of the random effects, with names such as <c>sd(age | id)</c> and no
    /// p-values. A bootstrap adds the variances of the smooths. Without one it is empty for the paper's method, for a
    /// model of an earlier format, and where the errors are serially correlated.
    /// </summary>
    public IReadOnlyList<Coefficient> VarianceComponents => field ??= Array.AsReadOnly(Array.ConvertAll(
        State.Bootstrap?.Components ?? State.Components ?? [],
        own => new Coefficient(own.Term, own.Estimate)
        {
            StdError = own.StdError,
            Lower = own.Lower,
            Upper = own.Upper,
        }));

    internal FitState State { get; }

    /// <summary>"0.1", or "mean".</summary>
    internal string Label => LabelOf(Tau);

    /// <summary>"tau 0.1", or "mean".</summary>
    internal string Title => Tau is null ? Label : $"tau {Label}";

    /// <summary>The name of this fit's column in a table of predictions.</summary>
    internal string ColumnName => ColumnNameOf(Tau);

    internal static string ColumnNameOf(double? tau) => tau is null ? LabelOf(tau) : "q" + LabelOf(tau);

    private static string LabelOf(double? tau) =>
        tau?.ToString(tau < 1e-4 ? "0.###################" : "R", CultureInfo.InvariantCulture) ?? "mean";

    private static Coefficient[] CoefficientsOf(FittedModel model, FitState fit)
    {
        string[] names = model.Columns.FixedNames;
        UncertaintyState? uncertainty = fit.Uncertainty;
        double critical = uncertainty is null ? 0 : Distributions.StudentQuantile(0.975, uncertainty.DegreesOfFreedom);
        var coefficients = new Coefficient[names.Length];
        for (int i = 0; i < names.Length; i++)
        {
            double estimate = fit.Coefficients[i],
                error = Math.Sqrt(uncertainty?.Covariance[i * (model.Columns.Width + 1)] ?? 0);
            coefficients[i] = Array.IndexOf(model.State.Aliased, i) >= 0 ? new(names[i], null)
                : uncertainty is null || !(error > 0)
                    || uncertainty.Undetermined?.Contains(i) == true ? new(names[i], estimate)
                : new(names[i], estimate)
                {
                    StdError = error,
                    Lower = estimate - (critical * error),
                    Upper = estimate + (critical * error),
                    PValue = Distributions.StudentTwoSided(estimate / error, uncertainty.DegreesOfFreedom),
                };
        }

        return coefficients;
    }
}
