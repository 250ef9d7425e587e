using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Kernels;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation;

/// <summary>A column that is not the design's, in one of its spare places.</summary>
/// <param name="Column">Its place.</param>
/// <param name="Values">Its value in each row, or null for ones.</param>
/// <param name="Scale">Multiplies the values.</param>
/// <param name="Shape">The design's coefficients that make it.</param>
internal sealed record ExtraColumn(int Column, RowVector? Values, double Scale, Effects Shape);

/// <summary>
/// The design with extra columns, and with its dense ones recombined. The scale and the departures are regressions on
/// these. The row passes never see them: their scores and cross-products follow from the design's.
/// </summary>
/// <param name="Gram">Their cross-products.</param>
/// <param name="Extras">The extra columns.</param>
/// <param name="Map">
/// Takes their dense coefficients to those of the design and the extras. Null is the identity.
/// </param>
internal sealed record DerivedColumns(Gram Gram, ExtraColumn[] Extras, Matrix? Map)
{
    public RowSet Rows => Gram.Rows;

    /// <summary>The only columns whose scores are wanted, where there are no extras. Null is all.</summary>
    public int[]? Scored { get; init; }

    private Matrix? Transposed { get; } = Map?.Transpose();

    /// <summary>The same, for their last use.</summary>
    public DerivedColumns Spent() => this with { Gram = Gram with { IsSpent = true } };

    /// <summary>These columns and another, whose products with them take a pass over the rows.</summary>
    public DerivedColumns With(ExtraColumn extra) =>
        With(extra, (this with { Extras = [.. Extras, extra] }).Scores(extra.Values!).Times(extra.Scale));

    /// <summary>
    /// The same where they hold all of the design's, unmapped, so that the products follow from theirs.
    /// </summary>
    public DerivedColumns WithSpanned(ExtraColumn extra)
    {
        Effects products = Gram.Times(extra.Shape, withClusters: true, out double square);
        return With(extra, products.With([extra.Column], _ => square));
    }

    /// <summary>These columns and another, which has these products with them all and with itself.</summary>
    public DerivedColumns With(ExtraColumn extra, Effects products) =>
        this with { Extras = [.. Extras, extra], Gram = Gram.WithColumn(extra.Column, products) };

    public DerivedColumns Mapped(Matrix map) => new(Gram.Mapped(map), Extras, map);

    /// <summary>The columns' sums of factors * psi(values).</summary>
    public Effects Scores(RowVector values, SmoothedLoss? loss = null, RowVector? factors = null)
    {
        var sums = new double[3];
        var formula = new Products(loss ?? SmoothedLoss.Squares, factors is null ? 0 : 1);
        RowVector[] inputs = [values, .. Stored(values), factors ?? values];
        MapRows? products = Extras is [] ? null
            : new MapRows<Products>(formula, Rows.Weighting, inputs, [], []) { Sums = sums };
        Effects scores = Scored is null ? Rows.Scores(values, loss, Gram.Blocks is not null, products, factors)
            : Rows.Scores(values, Scored, loss, factors);
        for (int place = 0; place < Extras.Length; place++)
        {
            ExtraColumn extra = Extras[place];
            scores.Shared[extra.Column] = extra.Scale * sums[extra.Values is null ? 2 : place];
        }

        return Apply(Transposed, scores);
    }

    /// <summary>The coefficients of the design's columns and of the extras, each in its own place.</summary>
    public Effects Unmap(Effects coefficients) => Apply(Map, coefficients);

    /// <summary>Writes minus the linear predictor, times each row's factor if there are any.</summary>
    public RowVector Subtract(Effects coefficients, RowVector? factors, RowVector result)
    {
        Effects own = Unmap(coefficients);
        double Slope(ExtraColumn? extra) => extra?.Values is null ? 0 : extra.Scale * own.Shared[extra.Column];
        var rest = new Rest(
            Slope(Extras.ElementAtOrDefault(0)),
            Slope(Extras.ElementAtOrDefault(1)),
            Extras.Sum(extra => extra.Values is null ? own.Shared[extra.Column] : 0),
            factors is null ? 0 : 1);
        if (rest is { First: 0, Second: 0, Constant: 0 })
            return Rows.Residuals(null, own, result, factors);
        Rows.Residuals(null, own, result);
        Rows.Map(rest, [result, .. Stored(result), factors ?? result], [result]);
        return result;
    }

    /// <summary>A functional of the design's coefficients, as one of these.</summary>
    public Effects Restrict(Effects functional) => Apply(Transposed, Extras.Aggregate(functional, (all, extra) =>
        all.With([extra.Column], _ => Rows.Dot(extra.Shape, functional))));

    // The design has two spare columns. Any vector can stand in for one that is not stored, since it counts for
    // nothing.
    private RowVector[] Stored(RowVector any) =>
        [Extras.ElementAtOrDefault(0)?.Values ?? any, Extras.ElementAtOrDefault(1)?.Values ?? any];

    private static Effects Apply(Matrix? map, Effects vector) =>
        map is null ? vector : vector with { Shared = [.. map.Times(vector.Shared), .. vector.Shared[map.Rows..]] };

    private readonly record struct Products(SmoothedLoss Loss, int HasFactors) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T psi = Loss.Derivative(row.Input(0)), value = HasFactors == 0 ? psi : psi * row.Input(3);
            row.Sum(0, value * row.Input(1));
            row.Sum(1, value * row.Input(2));
            row.Sum(2, value);
        }
    }

    private readonly record struct Rest(double First, double Second, double Constant, int HasFactors) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T negated = row.Input(0) - (row.Input(1) * First) - (row.Input(2) * Second) - Constant;
            row.Output(0, HasFactors == 0 ? negated : negated * row.Input(3));
        }
    }
}
