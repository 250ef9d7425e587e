namespace Aqmm.Formulas;

/// <summary>Reads the smooths of mgcv that are random effects: <c>bs=re</c> and <c>bs=fs</c>.</summary>
internal static class RandomSmoothReader
{
    /// <summary>Null for any other smooth.</summary>
    public static RandomTerm? Read(CallArguments options)
    {
        Source source = options.Source;
        string? basis = options.Call.Function == "s" && options["bs"] is { } node ? SmoothReader.NameOf(node) : null;
        if (basis != "fs" && options["xt"] is { } extra)
            throw source.Error(extra, "xt is only for the basis of bs=fs, as in xt=\"cr\".");
        if (basis is not ("re" or "fs"))
            return null;
        if ((options["sp"] ?? options["fx"]) is { } held)
            throw source.Error(held, $"the variances of bs={basis} are always estimated. Leave out sp and fx.");
        Variable[] variables = SmoothReader.Variables(options), group = Group(options, variables, basis);
        Variable[] numbers = [.. variables.Except(group)];
        Variable[] effect = SmoothReader.By(options) is { } by ? [.. numbers.Union([by])] : numbers;
        if (basis == "re" || numbers.Length == 0)
            return new RandomTerm(new LinearTerms(effect.Length == 0, effect.Length == 0 ? [] : [effect]), group, true);
        if (numbers.Length > 1 || group.Length > 1)
            throw source.Error(options.Call, "bs=fs takes one number and one factor, as in s(age, id, bs=fs).");
        if (options["xt"] is CallNode { Function: "list", Arguments: [{ Name: "bs" } named] })
            options = options with { Given = new(options.Given) { ["xt"] = named.Value } };
        return new RandomTerm(new LinearTerms(false, [effect]), group, true)
        {
            Curve = SmoothReader.Read(options, SmoothReader.LabelOf(options.Call, variables), numbers, "xt"),
        };
    }

    // A file does not say that a column of numbers is a factor, so one is taken for it where there can be little doubt.
    private static Variable[] Group(CallArguments options, Variable[] variables, string basis)
    {
        Scope scope = options.Source.Scope;
        Variable[] factors =
            Array.FindAll(variables, own => own.IsDeclaredFactor || (own.IsColumn && scope.IsText(own.Columns[0])));

        // Value labels are as likely on the visit as on the subject, so they make a group only beside a measurement.
        Variable[] labelled = Array.FindAll(factors, own => own is { IsColumn: true, Codebook: not null });
        if (labelled.Length > 0 && variables.Length > 1 && !(labelled.Length == 1 && factors.Length == 1
            && variables.Except(factors).All(own => !own.IsColumn || scope.IsMeasured(own.Columns[0]))))
        {
            factors = basis == "fs" ? [.. factors.Except(labelled)] : throw options.Source.Error(options.Call,
                $"{labelled[0]} has value labels, so say what it is: factor({labelled[0]}) for a group, "
                + $"or I({labelled[0]}) for a number.");
        }

        if (factors.Length > 0)
            return factors;
        if (!scope.IsBound && variables.Length > 1)
            return [Array.FindLast(variables, own => own.IsColumn) ?? variables[^1]];
        if (!variables[^1].IsColumn || (basis == "re" && variables.Length > 1))
        {
            throw options.Source.Error(options.Call,
                $"none of these holds text, so say which is the group, as in s(x, factor(id), bs={basis}).");
        }

        scope.Note("numbers-as-groups", $"{SmoothReader.LabelOf(options.Call, variables)} takes the numbers in "
            + $"{variables[^1]} as the labels of groups.");
        return [variables[^1]];
    }
}
