using Aqmm.Algebra;
using Aqmm.Communication;

namespace Aqmm.Formulas;

/// <summary>
/// Reads the terms that are several functions of one number: <c>poly()</c>, <c>bs()</c> and <c>ns()</c>.
/// </summary>
internal static class ColumnSets
{
    // Higher polynomials lose their orthogonality to rounding.
    private const int MaxDegree = 20, MaxFunctions = 500;

    public static bool Reads(string function) => function is "poly" or "bs" or "ns";

    public static (Node Argument, Func<double, double>[] Functions) Read(Source source, CallNode call) =>
        call.Function == "poly" ? Polynomials(source, call) : Splines(source, call);

    private static (Node, Func<double, double>[]) Polynomials(Source source, CallNode call)
    {
        var arguments = CallArguments.Match(source, call, "x", "degree", "raw");
        if (call.Arguments.Where(argument => argument.Name is null).Skip(1).FirstOrDefault()?.Value is NameNode second)
        {
            throw source.Error(
                second, "poly() takes one variable and a degree. For two, write poly(x, 2) * poly(z, 2).");
        }

        Node x = arguments.Required("x");
        int degree = arguments.Whole("degree", 1, MaxDegree) ?? 1;
        IEnumerable<int> degrees = Enumerable.Range(1, degree);
        if (arguments.Flag("raw"))
            return (x, [.. degrees.Select(power => (Func<double, double>)(value => Math.Pow(value, power)))]);
        double[] recurrence = source.Scope.Learn(source, call, x, (2 * degree) + 1, values =>
            values.Communicator.Count(values.Own.Distinct().Take(degree + 1).Count()) > degree
                ? OrthogonalPolynomials.Recurrence(values, degree)
                : throw source.Error(call, $"the degree must be less than the number of distinct values of {x}."));
        return (x, [.. degrees.Select(own => OrthogonalPolynomials.Function(recurrence, own))]);
    }

    private static (Node, Func<double, double>[]) Splines(Source source, CallNode call)
    {
        bool natural = call.Function == "ns";
        CallArguments arguments = natural
            ? CallArguments.Match(source, call, "x", "df", "knots", "intercept", "Boundary.knots")
            : CallArguments.Match(source, call, "x", "df", "knots", "degree", "intercept", "Boundary.knots");
        int degree = arguments.Whole("degree", 1, MaxDegree) ?? 3, dropped = arguments.Flag("intercept") ? 0 : 1;
        double[] breaks = Breaks(arguments, least: (natural ? 2 : degree + 1) - dropped);
        var splines = new BSplines(
            [.. Enumerable.Repeat(breaks[0], degree), .. breaks, .. Enumerable.Repeat(breaks[^1], degree)], degree);
        double[][] coefficients = VectorSets.Identity(splines.Count)[dropped..];
        return (arguments.Required("x"), natural
            ? Array.ConvertAll(splines.StraightAtEnds(coefficients), splines.Natural)
            : Array.ConvertAll(coefficients, own => (Func<double, double>)(value => splines.Value(own, value))));
    }

    // The two boundary knots, with the inner ones between them: those given, or quantiles of the values inside.
    private static double[] Breaks(CallArguments arguments, int least)
    {
        (Source source, Node x) = (arguments.Source, arguments.Required("x"));
        double[]? Listed(string name) =>
            arguments[name] is { } node ? [.. Constants.Vector(source, node).Order()] : null;

        double[]? inner = Listed("knots"), ends = Listed("Boundary.knots");
        if (ends is { Length: not 2 })
            throw source.Error(arguments["Boundary.knots"]!, "give two boundary knots, as in c(0, 100).");
        int count = inner?.Length ?? (arguments.Whole("df", least, MaxFunctions) - least) ?? 0;
        if (count > MaxFunctions)
            throw source.Error(arguments["knots"]!, $"there may be at most {MaxFunctions} knots.");
        double[] breaks = source.Scope.Learn(source, arguments.Call, x, count + 2, values =>
        {
            (double low, double high) = (ends?[0] ?? values.Least, ends?[1] ?? values.Greatest);
            SortedValues inside = values.Where(value => value >= low && value <= high);
            IEnumerable<double> quantiles = Enumerable.Range(1, count)
                .Select(i => inside.Count == 0 ? low : Arithmetic.Quantile(inside, i / (count + 1.0)));
            return [low, .. inner ?? quantiles, high];
        });
        bool ascending = breaks.Zip(breaks.Skip(1)).All(pair => pair.First <= pair.Second);
        return ascending && breaks[0] < breaks[1] && breaks[^2] < breaks[^1] ? breaks : throw source.Error(
            arguments.Call,
            $"the knots {Listing.Of(breaks[1..^1].Select(Listing.Number))} must lie strictly between the ends, "
            + $"{Listing.Number(breaks[0])} and {Listing.Number(breaks[^1])}. Lower df, or list the knots.");
    }
}
