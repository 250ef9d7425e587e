using System.Text.Json.Serialization;
using Aqmm.Formulas;
using Aqmm.Splines;

namespace Aqmm.Models;

/// <summary>
/// A saved <see cref="SmoothBasis"/>. Its functions are the cubic splines of the first four fields, unless there is a
/// <see cref="Surface"/>.
/// </summary>
internal sealed record BasisState(
    double[] Breaks, double[] Coefficients, int Width, bool Periodic, bool HasLinearPart, double Mean)
{
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public FunctionsState? Surface { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public int Free { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public double[][]? Penalties { get; init; }

    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public double[]? Held { get; init; }

    /// <summary>The strength of the curve's <see cref="Splines.Warp"/>, whose range is that of the breaks.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public double Warp { get; init; }

    public static BasisState Of(SmoothBasis basis)
    {
        PiecewiseCubic curve = basis.Functions as PiecewiseCubic ?? PiecewiseCubic.Empty;
        return new(curve.Breaks, curve.Coefficients, curve.Width, curve.Periodic, basis.HasLinearPart, basis.Mean)
        {
            Surface = basis.Functions is PiecewiseCubic ? null : FunctionsState.Of(basis.Functions),
            Free = basis.FreeCount,
            Penalties = basis.Penalties,
            Held = basis.Held,
            Warp = basis.Warp?.Strength ?? 0,
        };
    }

    /// <exception cref="ArgumentException">The state does not describe a basis of this term.</exception>
    public SmoothBasis ToBasis(SmoothTerm term)
    {
        bool isCurve = term is { Kind: SmoothKind.Single, Arguments: [_] };
        IFunctions functions = Surface?.ToFunctions() ?? PiecewiseCubic.Of(Breaks, Coefficients, Width, Periodic);
        int penalties = Penalties?.Length ?? 1;
        FunctionsState.Require(
            isCurve ? Surface is null && Width <= SmoothTerm.MaxSize : Surface is not null && !HasLinearPart);
        FunctionsState.Require(functions.Ranges.Length == term.Arguments.Length && double.IsFinite(Mean));
        FunctionsState.Require(
            Free >= 0 && Free <= functions.Width && penalties >= 1 && penalties <= term.Margins.Length);
        FunctionsState.Require(Penalties is null || FunctionsState.AreFinite(Penalties, functions.Width - Free));
        FunctionsState.Require(Held is null || (FunctionsState.AreFinite([Held], penalties) && Held.Min() >= 0));
        FunctionsState.Require(Warp == 0 || (isCurve && !Periodic && Math.Abs(Warp) <= Splines.Warp.MostStrength));
        return new(functions, HasLinearPart, Mean)
        {
            FreeCount = Free,
            Penalties = Penalties,
            Held = Held,
            Warp = Warp == 0 ? null : new(Breaks[0], Breaks[^1], Warp),
        };
    }
}

/// <summary>Saved functions, of exactly one of these kinds.</summary>
internal sealed record FunctionsState(CubicState? Cubic, RadialState? Radial, ProductState? Product)
{
    public static FunctionsState Of(IFunctions functions) => functions switch
    {
        PiecewiseCubic own => new(new(own.Breaks, own.Coefficients, own.Width, own.Periodic), null, null),
        RadialFunctions own => new(null, new(own.Centre, own.Bounds, own.Knots, own.Weights), null),
        ProductFunctions own => new(null, null, new(Array.ConvertAll(own.Factors, Of), own.Weights)),
        _ => throw new InvalidOperationException($"{functions.GetType().Name} has no saved form."),
    };

    public static void Require(bool holds)
    {
        if (!holds)
            throw new ArgumentException("The numbers do not describe a basis.");
    }

    public static bool AreFinite(double[]?[] rows, double length) => rows.Length <= FactorCoding.MaxColumns
        && Array.TrueForAll(
            rows, row => row is not null && row.Length == length && Array.TrueForAll(row, double.IsFinite));

    /// <exception cref="ArgumentException">The numbers do not describe functions.</exception>
    public IFunctions ToFunctions()
    {
        switch (this)
        {
            case ({ } own, null, null):
                Require(own.Width is > 0 and <= SmoothTerm.MaxSize);
                return PiecewiseCubic.Of(own.Breaks, own.Coefficients, own.Width, own.Periodic);
            case (null, { Centre.Length: >= 2 and <= RadialFunctions.MaxArguments and int arguments } own, null):
                Require(own.Bounds.Length == arguments && own.Knots.Length == arguments && own.Knots[0] is not null);
                Require(AreFinite([own.Centre], arguments) && AreFinite(own.Bounds, 2));
                Require(AreFinite(own.Knots, own.Knots[0].Length) && AreFinite(own.Weights, own.Knots[0].Length));
                return new RadialFunctions(own.Centre, own.Bounds, own.Knots, own.Weights);
            case (null, null, { Factors.Length: > 0 } own) when Array.IndexOf(own.Factors, null) < 0:
                IFunctions[] factors = Array.ConvertAll(own.Factors, factor => factor.ToFunctions());
                double products = factors.Aggregate(1.0, (count, factor) => count * factor.Width);
                Require(products is > 0 and <= FactorCoding.MaxColumns && AreFinite(own.Weights, products));
                return new ProductFunctions(factors, own.Weights);
            default:
                throw new ArgumentException("Functions are of exactly one kind.");
        }
    }
}

/// <summary>See <see cref="PiecewiseCubic"/>.</summary>
internal sealed record CubicState(double[] Breaks, double[] Coefficients, int Width, bool Periodic);

/// <summary>See <see cref="RadialFunctions"/>.</summary>
internal sealed record RadialState(double[] Centre, double[][] Bounds, double[][] Knots, double[][] Weights);

/// <summary>See <see cref="ProductFunctions"/>.</summary>
internal sealed record ProductState(FunctionsState[] Factors, double[][] Weights);
