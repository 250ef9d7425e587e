using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Persistence;

/// <summary>Holds a state that came from a file against its own formula, so that no later code need doubt it.</summary>
internal static class ModelCheck
{
    // Columns' names repeat their levels' labels up to a thousand times, so long labels are the cheapest way to fill
    // memory.
    private const int MaxLabelCharacters = 50_000;

    /// <exception cref="InvalidDataException">The state contradicts itself.</exception>
    public static FittedModel Accept(ModelState state)
    {
        Require(
            Enum.IsDefined(state.Method) && Enum.IsDefined(state.Covariance) && state.Units.Values.All(Enum.IsDefined),
            "settings");
        Require(state.Rows > 0 && state.RowsDropped >= 0, "rows");
        Require(NoNulls(state.Notes), "notes");
        FittedModel model = Build(state);
        Require(Array.TrueForAll(state.Aliased, column => column >= 0 && column < model.Columns.FixedNames.Length),
            "aliased");
        Require(state.Groups.Length == model.Columns.RandomColumns.Length && Array.TrueForAll(state.Groups, AreLabels),
            "groups");
        Require(state.Fits.Length > 0 && NoNulls(state.Fits)
            && state.Fits.DistinctBy(fit => fit.Tau).Count() == state.Fits.Length, "fits");
        foreach (FitState fit in state.Fits)
            Check(fit, model);
        if (state.Centre is { } centre)
            Check(centre, model);
        Require(double.IsFinite((state.LowerBound ?? 0) + (state.UpperBound ?? 0))
            && !(state.LowerBound >= state.UpperBound)
            && state is not ({ LowerBound: not null, LowerBoundColumn: not null } or { LowerBoundColumn: "" or "." }
                or { UpperBound: not null, UpperBoundColumn: not null } or { UpperBoundColumn: "" or "." }), "bounds");
        Require(state.Sample is not { } sample
            || (NoNulls(sample.ClusteredOn) && sample.Units > 0 && double.IsFinite(sample.Units)), "sample");
        Require(state.EarlierFormat is null or (>= 1 and < ModelFile.CurrentFormat), "earlierFormat");
        if (state.Joint is { } joint)
            Check(joint, state.Fits, model.Columns.Width);
        Require(state.Covariates?.Values.All(IsRange) != false, "covariates");
        Require(state.Posteriors?.Fits(model) != false, "posteriors");
        Require(state.Population is null
            || (state.Centre is not null && state.Population.Fits(model.Columns.Width)), "population");
        Require(state.Time is null ? state.Serial is null
            : state is { Centre: not null, Serial: { } serial } && serial.IsUsable(model.Columns.Formula), "serial");
        Require(state.Response?.IsUsable() != false, "response");
        return model;
    }

    private static bool IsRange(CovariateState? own) =>
        own is not null && own.Minimum <= own.Mean && own.Mean <= own.Maximum
            && double.IsFinite(own.Maximum - own.Minimum);

    private static void Check(JointState joint, FitState[] fits, int width)
    {
        bool AreBlocks(double[][] blocks) => blocks.Length == JointState.Pairs(joint.Fits.Length)
            && NoNulls(blocks) && Array.TrueForAll(blocks, block => AreFinite(block, width * width));

        Require(joint.Fits.Length > 1 && joint.Fits.Distinct().Order().SequenceEqual(joint.Fits), "joint");
        Require(Array.TrueForAll(joint.Fits, fit => fits.ElementAtOrDefault(fit)?.Uncertainty is not null), "joint");
        Require(AreBlocks(joint.Covariance) && AreBlocks(joint.SmoothingBias ?? joint.Covariance), "joint");
    }

    private static FittedModel Build(ModelState state)
    {
        try
        {
            Require(state.Learned?.IsSound() != false, "learned");
            Require(state.InputLevels?.Values.All(labels => labels is [] || AreLabels(labels)) != false, "inputLevels");
            Formula formula = Formula.Parse(state.Formula, state.Learned);
            Splines.BasisKinds.Check(formula);
            CheckLevels(formula, state.Levels);
            Require(state.Bases.Length == formula.TermsWithBases.Length && NoNulls(state.Bases), "bases");
            return new FittedModel(state);
        }
        catch (Exception e) when (e is AqmmException or ArgumentException)
        {
            throw new InvalidDataException(
                e is AqmmException ? "its formula cannot be used" : "'bases' does not fit the model", e);
        }
    }

    private static void CheckLevels(Formula formula, Dictionary<string, string[]> levels)
    {
        Variable[] variables = [.. ModelColumns.SharedVariables(formula).Union(ModelColumns.EffectVariables(formula))];
        Variable[] factors = Array.FindAll(variables, variable => levels.ContainsKey(variable.Name));
        Require(factors.Length == levels.Count && levels.Values.All(AreLabels), "levels");
        Require(Array.TrueForAll(variables, variable => !variable.IsDeclaredFactor || factors.Contains(variable)),
            "levels");
        Require(Array.TrueForAll(factors, factor => factor.IsDeclaredFactor || factor.IsColumn), "levels");
        Require(!formula.Numbers.Any(factors.Contains), "levels");
        if (levels.Values.Sum(labels => (long)labels.Max(label => label.Length)) > MaxLabelCharacters)
        {
            string longest = levels.MaxBy(factor => factor.Value.Max(label => label.Length)).Key;
            throw new InvalidDataException(
                $"the 'levels' of {longest} pass the limit of {MaxLabelCharacters} characters "
                + "for the factors' longest labels");
        }

        int effects = 0;
        foreach (RandomTerm term in formula.Random)
        {
            effects += ModelColumns.CountEffects(term, levels);
            Require(effects <= FitData.MaxGroupingFactors * FitData.MaxEffectsPerLevel, "levels");
        }
    }

    private static void Check(FitState fit, FittedModel model)
    {
        ModelColumns columns = model.Columns;
        Require(model.Method == FitMethod.Mean ? fit.Tau is null : fit.Tau is > 0 and < 1, "tau");
        Require(AreFinite([fit.Pnr, fit.Scale, fit.CheckLoss, fit.LogLik ?? 0, fit.PredictiveShift ?? 0], 5), "fits");
        Require(double.IsFinite(fit.PnrAdjusted ?? 0) && NoNulls(fit.Trace ?? []), "fits");
        Require(fit.Scale >= 0 && fit.CheckLoss >= 0, "scale");
        Require(AreFinite(fit.Coefficients, columns.Width), "coefficients");
        Require(fit.Curves.Length == columns.Curves.Length && NoNulls(fit.Curves), "curves");
        Require(Array.TrueForAll(fit.Curves, curve => AreFinite([curve.Edf, curve.Variance], 2)), "curves");
        Check(fit.RandomEffects, model);
        if (fit.Uncertainty is { } uncertainty)
            Check(uncertainty, columns.Width);
        Check(fit.Components ?? []);
        if (fit.Bootstrap is { } bootstrap)
            Check(bootstrap);
    }

    private static void Check(EffectsState[] effects, FittedModel model)
    {
        Require(effects.Length == model.Columns.RandomColumns.Length && NoNulls(effects), "randomEffects");
        for (int term = 0; term < effects.Length; term++)
        {
            long size = model.Columns.RandomColumns[term].Length;
            Require(AreFinite(effects[term].Covariance, size * size), "covariance");
            Require(AreFinite(effects[term].Effects, size * model.State.Groups[term].Length), "effects");
        }
    }

    private static void Check(LocationScaleState centre, FittedModel model)
    {
        (double[] weights, double[] means, double[] variances) = centre.Law;
        Require(weights.Length is > 0 and <= 37 && AreFinite(means, weights.Length)
            && AreFinite(variances, weights.Length), "law");
        Require(weights.Concat(variances).All(value => value > 0) && Math.Abs(weights.Sum() - 1) < 1e-6, "law");
        Require(AreFinite(centre.Coefficients, model.Columns.Width), "centre");
        Require(AreFinite([.. centre.SpreadCoefficients, centre.SpreadIntercept, centre.SpreadSlope],
            model.Columns.Width + 2), "spread");
        Require(NoNulls(centre.SpreadTerms) && centre.SpreadTerms.All(term => AreFinite([term.Edf, term.Ratio], 2)),
            "spreadTerms");
        if (centre.Shape is { } shape)
        {
            Require(AreFinite([.. shape.SkewCoefficients, shape.SkewIntercept], model.Columns.Width + 1)
                && AreFinite([.. shape.TailCoefficients, shape.TailIntercept], model.Columns.Width + 1)
                && AreFinite(shape.Centring, Estimation.Families.ErrorShape.CentringLength) && NoNulls(shape.Terms)
                && shape.Terms.All(term => AreFinite([term.Edf, term.Least, term.Greatest], 3)), "shape");
        }

        Check(centre.RandomEffects, model);
        Check(centre.SpreadEffects ?? centre.RandomEffects, model);
    }

    private static void Check(BootstrapState run)
    {
        long total = (long)run.Subsets * run.Replicates;
        Require(run.Subsets > 0 && total is > 0 and <= Inference.Bootstrap.Plan.MostReplicates, "bootstrap");
        Require((run.Aliased | run.NotConverged | run.BrokeDown) >= 0
            && (long)run.Aliased + run.NotConverged + run.BrokeDown <= total, "bootstrap");
        Check(run.Components);
    }

    private static void Check(ComponentState[] components)
    {
        Require(NoNulls(components) && components.Length <= FactorCoding.MaxColumns * 3, "components");
        Require(Array.TrueForAll(components,
            own => AreFinite([own.Estimate ?? 0, own.StdError ?? 0, own.Lower ?? 0, own.Upper ?? 0], 4)), "components");
    }

    private static void Check(UncertaintyState uncertainty, int width)
    {
        Require(Enum.IsDefined(uncertainty.Source), "source");
        Require(uncertainty.DegreesOfFreedom > 0 && double.IsFinite(uncertainty.DegreesOfFreedom), "degreesOfFreedom");
        Require(AreFinite(uncertainty.Covariance, width * width), "covariance");
        Require(AreFinite(uncertainty.SmoothingBias, width * width), "smoothingBias");
        Require(NoNulls(uncertainty.Tests), "tests");
        Require(Array.TrueForAll(uncertainty.Tests,
            test => AreFinite([test.DegreesOfFreedom, test.Statistic, test.PValue], 3)), "tests");
    }

    private static bool AreLabels(string[]? labels) =>
        labels is { Length: > 0 } && NoNulls(labels) && new HashSet<string>(labels).Count == labels.Length;

    private static bool NoNulls(object?[] items) => Array.IndexOf(items, null) < 0;

    private static bool AreFinite(double[] values, long count) =>
        values.Length == count && Array.TrueForAll(values, double.IsFinite);

    private static void Require(bool holds, string field)
    {
        if (!holds)
            throw new InvalidDataException($"'{field}' does not fit the model");
    }
}
