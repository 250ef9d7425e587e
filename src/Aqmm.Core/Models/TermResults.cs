using Aqmm.Design;
using Aqmm.Models;

namespace Aqmm;

/// <summary>A fixed effect or a variance component. A value that cannot be had is null.</summary>
public sealed class Coefficient
{
    internal Coefficient(string term, double? estimate) => (Term, Estimate) = (term, estimate);

    /// <summary>The name that R would give it, such as <c>sexmale</c>.</summary>
    public string Term { get; }

    /// <summary>The estimate, or null if the column is aliased with others and was left out.</summary>
    public double? Estimate { get; }

    /// <summary>The standard error.</summary>
    public double? StdError { get; internal init; }

    /// <summary>The lower end of the 95% confidence interval.</summary>
    public double? Lower { get; internal init; }

    /// <summary>The upper end of the 95% confidence interval.</summary>
    public double? Upper { get; internal init; }

    /// <summary>The two-sided p-value of the t test that the coefficient is zero.</summary>
    public double? PValue { get; internal init; }
}

/// <summary>One fitted curve.</summary>
public sealed class Smooth
{
    internal Smooth(string term, CurveState state, TermTest? test) =>
        (Term, Edf, Variance, Test) = (term, state.Edf, state.Variance, test);

    /// <summary>The name that mgcv would give it, such as <c>s(age):sexmale</c>.</summary>
    public string Term { get; }

    /// <summary>The effective degrees of freedom, which are 1 for a straight line.</summary>
    public double Edf { get; }

    /// <summary>The size of a curve's basis, as mgcv's k counts it. It is null for a surface.</summary>
    public int? K { get; internal init; }

    /// <summary>
    /// The scale that the curve chose for its covariate, such as <c>log(age + 0.25)</c>, or null if it has the
    /// covariate's own. Results are in the covariate's own units either way.
    /// </summary>
    public string? Scale { get; internal init; }

    /// <summary>The variance of the penalised coefficients.</summary>
    public double Variance { get; }

    /// <summary>The test that the whole curve is zero, or null if there is none.</summary>
    public TermTest? Test { get; }
}

/// <summary>An F test that all of a term's coefficients are zero, or are the same at every quantile.</summary>
public sealed class TermTest
{
    internal TermTest(TestState state) =>
        (Term, DegreesOfFreedom, Statistic, PValue) =
            (state.Term, state.DegreesOfFreedom, state.Statistic, state.PValue);

    /// <summary>The term, such as <c>sex:day</c>.</summary>
    public string Term { get; }

    /// <summary>The numerator's degrees of freedom.</summary>
    public double DegreesOfFreedom { get; }

    /// <summary>The F statistic.</summary>
    public double Statistic { get; }

    /// <summary>The p-value.</summary>
    public double PValue { get; }
}

/// <summary>One random-effect term.</summary>
public sealed class RandomEffect
{
    private readonly string[] _keys;
    private readonly EffectsState _state;

    internal RandomEffect(string group, string[] terms, string[] keys, EffectsState state) =>
        (Group, Terms, _keys, _state) = (group, terms.AsReadOnly(), keys, state);

    /// <summary>The grouping factor, such as <c>id</c> or <c>school:class</c>.</summary>
    public string Group { get; }

    /// <summary>The names of the effects that each level has.</summary>
    public IReadOnlyList<string> Terms { get; }

    /// <summary>The levels of the grouping factor. The labels of a combination are joined by colons.</summary>
    public IReadOnlyList<string> Levels =>
        field ??= Array.ConvertAll(_keys, key => key.Replace(Grouping.KeySeparator, ':')).AsReadOnly();

    /// <summary>The covariance matrix of the effects, in the order of <see cref="Terms"/>.</summary>
    public IReadOnlyList<IReadOnlyList<double>> Covariance => field ??= RowsOf(_state.Covariance, Terms.Count);

    /// <summary>
    /// The predicted effects: a row for each of <see cref="Levels"/>, with a value for each of <see cref="Terms"/>.
    /// </summary>
    public IReadOnlyList<IReadOnlyList<double>> Effects => field ??= RowsOf(_state.Effects, _keys.Length);

    internal int LevelCount => _keys.Length;

    private IReadOnlyList<double>[] RowsOf(double[] values, int count)
    {
        var rows = new IReadOnlyList<double>[count];
        for (int row = 0; row < count; row++)
            rows[row] = values.AsSpan(row * Terms.Count, Terms.Count).ToArray();
        return rows;
    }
}
