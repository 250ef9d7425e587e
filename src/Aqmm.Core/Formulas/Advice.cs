namespace Aqmm.Formulas;

/// <summary>What to write in place of a function that cannot be used where it stands.</summary>
internal static class Advice
{
    public static string On(CallNode call) => call.Function switch
    {
        "s" or "te" or "ti" => $"{call.Function}() must be a term of its own, right of the ~. "
            + "For a curve for each level of g, write g + s(x, by=g).",
        "offset" => "offset() must be a term of its own, right of the ~.",
        "poly" or "bs" or "ns" => $"{call.Function}() gives several columns, but one number is needed here.",
        var name when FactorReader.Reads(name) => $"{name}() gives levels, but a number is needed here.",
        "rcs" or "lo" or "pb" or "qss" => $"{call.Function}() is not supported. Write s(x) or ns(x, df=4).",
        "t2" => "t2() is not supported. Write te(x, z).",
        "interaction" => "interaction() is not supported. Write a:b, or add the combination to the data as a column.",
        "cbind" => "cbind() is not supported. Fit one response at a time.",
        var name => $"{name}() is not supported. The manual's page on formulas lists the functions. "
            + "Add anything else to the data as a column.",
    };
}
