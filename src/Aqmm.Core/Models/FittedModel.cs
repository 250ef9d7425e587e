using Aqmm.Design;
using Aqmm.Estimation;

namespace Aqmm.Models;

/// <summary>A model's state, with the columns and the results that follow from it.</summary>
internal sealed class FittedModel
{
    public FittedModel(ModelState state)
    {
        State = state;
        var formula = Formulas.Formula.Parse(state.Formula, state.Learned);
        Splines.SmoothBasis[] bases =
            [.. state.Bases.Zip(formula.TermsWithBases, (basis, term) => basis.ToBasis(term))];
        Columns = ModelColumns.Build(formula, state.Levels, bases) with { InputLevels = state.InputLevels };
    }

    /// <summary>During a fit, which has the columns already.</summary>
    public FittedModel(ModelState state, ModelColumns columns) => (State, Columns) = (state, columns);

    public ModelState State { get; }

    public ModelColumns Columns { get; }

    public FitMethod Method => State.Method;

    public string MethodName => Method switch
    {
        FitMethod.Anchored => "anchored",
        FitMethod.Paper => "paper",
        _ => "mean",
    };

    public bool Converged => Array.TrueForAll(State.Fits, fit => fit.Converged);

    public IReadOnlyList<QuantileFit> Fits =>
        field ??= Array.ConvertAll(State.Fits, fit => new QuantileFit(this, fit)).AsReadOnly();

    public IReadOnlyList<ShapeTerm> Shape =>
        field ??= Array.ConvertAll(State.Centre?.Shape?.Terms ?? [], term => new ShapeTerm(term)).AsReadOnly();

    public IReadOnlyList<SpreadTerm> Spread =>
        field ??= Array.ConvertAll(State.Centre?.SpreadTerms ?? [], term => new SpreadTerm(term)).AsReadOnly();
}
