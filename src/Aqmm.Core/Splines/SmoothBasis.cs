using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// Any smooth in mixed-model form. With 1, and x if <paramref name="HasLinearPart"/>, the <paramref name="Functions"/>
/// span mgcv's basis. Over the weighted rows, the penalised ones are orthogonal to all that are not, and their squares
/// add up to 1 on average. <paramref name="Mean"/> is the weighted mean of x.
/// </summary>
internal sealed record SmoothBasis(IFunctions Functions, bool HasLinearPart, double Mean)
{
    /// <summary>How many of the functions, which come first, have no penalty.</summary>
    public int FreeCount { get; init; }

    public int PenalisedCount => Functions.Width - FreeCount;

    /// <summary>
    /// Each penalty's weights on the squared coefficients, which add up to 1 for each coefficient. Null is one penalty.
    /// </summary>
    public double[][]? Penalties { get; init; }

    /// <summary>
    /// For each penalty, the multiple of it that the formula's sp holds, or zero to estimate it. Null is zeros.
    /// </summary>
    public double[]? Held { get; init; }

    /// <summary>If given, the straight part is a line in the warped x, and the mean is that of the warped x.</summary>
    public Warp? Warp { get; init; }

    public static SmoothBasis Build(SmoothTerm term, Points data, Action<Note> note)
    {
        if (term.Kind != SmoothKind.Single)
        {
            (Basis tensor, double?[] multiples) = TensorProduct.Of(term, data, note);
            return MixedModelForm(tensor, multiples, data, withLine: false) ?? throw TooFew(term);
        }

        Margin request = term.Margins[0];
        Basis? basis = BasisKinds.Of(request).Build(request, data, note);
        if (basis is not null
            && MixedModelForm(basis, [Multiple(basis, request, data)], data, data.Values is [_]) is { } form)
            return form;
        if (data.Values is not [_])
            throw TooFew(term);

        long distinct = data.Distinct().Count;
        bool linear = distinct >= 2 && !BasisKinds.Of(request).IsPeriodic;
        string cause = distinct < 3 || request.Knots is null
            ? "too few distinct values"
            : "too few values among the knots";
        note(new("smooth-reduced", $"{term.Label} is {(linear ? "a straight line" : "left out")}, because "
            + $"{term.Argument} has {cause} for a curve."));
        return new SmoothBasis(PiecewiseCubic.Empty, linear, data.Mean(0));
    }

    private static AqmmException TooFew(SmoothTerm term) => new(
        $"{term.Label} cannot be built, because there are too few distinct values of "
        + $"{Listing.Of(term.Arguments.Select(argument => argument.Name))}.");

    private static double? Multiple(Basis basis, Margin request, Points data) =>
        request.Smoothing > 0 && MgcvForm.Convert(basis) is var form
            ? request.Smoothing * MgcvForm.SquaredRowNorm([form], data) / form.PenaltyNorm
            : request.Smoothing;

    // A curve's free function is its line, which is kept apart so that its coefficient is a slope in the data's units.
    private static SmoothBasis? MixedModelForm(Basis basis, double?[] multiples, Points data, bool withLine)
    {
        Func<double[], double[]> metric = basis.Space.Metric(data);
        var unpenalised = new OrthonormalSet(metric);
        if (basis.Constant is not null)
            unpenalised.Add([.. basis.Constant]);
        double[][] free = Array.ConvertAll(basis.Free, double[] (function) => [.. function]);
        double[] sizes = Array.ConvertAll(free, unpenalised.SquaredNorm);
        Array.ForEach(free, function => unpenalised.Project(function));
        for (int j = 0; j < free.Length; j++)
        {
            double[] own = [.. free[j]];
            if (unpenalised.Project(own) > basis.Space.Resolution * sizes[j])
                unpenalised.Add(own);
        }

        double[][] functions = Array.ConvertAll(basis.Penalised, double[] (function) => [.. function]);
        double[][]? penalties = Share(basis.Penalties, functions);
        double before = functions.Sum(unpenalised.SquaredNorm), after = functions.Sum(unpenalised.Project);

        // Only rounding is left when the rows are all beyond the knots, or all at one point of the cycle.
        if (functions.Length > 0 && !(after > basis.Space.Resolution * before))
            return null;

        // A rotation leaves a single penalty alone, and spares the solver columns that are all but equal.
        if (!basis.IsGraded && penalties is null)
            functions = VectorSets.Decorrelate(functions, metric);
        Array.ForEach(functions, function => Simd.Scale(function, 1 / Math.Sqrt(after)));
        bool linear = withLine && free.Length == 1;
        functions = linear ? functions : [.. free, .. functions];
        IFunctions thinned = Thinning.Apply(basis.Space.Functions(functions));
        return new SmoothBasis(thinned, linear, withLine ? data.Mean(0) : 0)
        {
            FreeCount = multiples is [0] ? functions.Length : linear ? 0 : free.Length,
            Penalties = penalties,
            Held = Array.Exists(multiples, multiple => multiple > 0)
                ? Array.ConvertAll(multiples, own => own / after ?? 0)
                : null,
        };
    }

    // Rescales the functions so that the penalties' sum is the identity, and gives each penalty's share of it.
    private static double[][]? Share(double[][]? penalties, double[][] functions)
    {
        if (penalties is null)
            return null;
        double[] totals = [.. functions.Select((_, j) => penalties.Sum(weights => weights[j]))];
        for (int j = 0; j < functions.Length; j++)
            Simd.Scale(functions[j], 1 / Math.Sqrt(totals[j]));
        return penalties.Length < 2
            ? null
            : [.. penalties.Select(own => own.Zip(totals, (part, all) => part / all).ToArray())];
    }
}
