using Aqmm.Algebra;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>A column that is not the design's, in one of its spare places.</summary>
/// <param name="Column">Its place.</param>
/// <param name="Values">Its value in each row, or null for ones.</param>
/// <param name="Scale">Multiplies the values.</param>
/// <param name="Shape">The design's coefficients that stand for it once it has been fitted.</param>
internal sealed record ExtraColumn(int Column, RowVector? Values, double Scale, Effects Shape);

/// <summary>
/// The design with extra columns, and with its dense ones recombined. The spread and the departures are regressions on
/// these. The row passes never see them: their scores and cross-products follow from the design's.
/// </summary>
/// <param name="Gram">Their cross-products.</param>
/// <param name="Extras">The extra columns.</param>
/// <param name="Map">Takes their dense coefficients to those of the design and the extras. Null is the identity.</param>
internal sealed record DerivedColumns(Gram Gram, ExtraColumn[] Extras, Matrix? Map)
{
    public RowSet Rows => Gram.Rows;

    /// <summary>These columns and another, where the cross-products are weighted by the diagonal.</summary>
    public DerivedColumns With(ExtraColumn extra, RowVector? diagonal, RowVector any)
    {
        using RowVector? made = extra.Values is null ? Rows.Compute(new RowArithmetic.Combination(0, 0, 1), [any, any])
            : diagonal is null ? null : Rows.Product(extra.Values, diagonal);
        DerivedColumns wider = this with { Extras = [.. Extras, extra] };
        return wider with { Gram = Gram.WithColumn(extra.Column, wider.Scores(made ?? extra.Values!).Times(extra.Scale)) };
    }

    public DerivedColumns Mapped(Matrix map) => new(Gram.Mapped(map), Extras, map);

    public Effects Scores(RowVector values)
    {
        Effects scores = Rows.Scores(values, withClusters: Gram.Blocks is not null);
        foreach (ExtraColumn extra in Extras)
        {
            (double sum, double product) = Rows.Moments(values, extra.Values ?? values);
            scores.Shared[extra.Column] = extra.Scale * (extra.Values is null ? sum : product);
        }

        return Apply(Map?.Transpose(), scores);
    }

    /// <summary>The coefficients of the design's columns and of the extras, each in its own place.</summary>
    public Effects Unmap(Effects coefficients) => Apply(Map, coefficients);

    /// <summary>Writes minus the linear predictor, but for a column of ones. Returns what that column adds.</summary>
    public double Subtract(Effects coefficients, RowVector result)
    {
        Effects own = Unmap(coefficients);
        Rows.Residuals(null, own, result);
        foreach (ExtraColumn extra in Extras.Where(extra => extra.Values is not null && own.Shared[extra.Column] != 0))
            Rows.Advance(result, -extra.Scale * own.Shared[extra.Column], extra.Values!);
        return Extras.Sum(extra => extra.Values is null ? own.Shared[extra.Column] : 0);
    }

    /// <summary>The design's coefficients that stand for these.</summary>
    public Effects Collapse(Effects coefficients) => Extras.Aggregate(Unmap(coefficients), (sum, extra) =>
        sum.With([extra.Column], _ => 0).Plus(sum.Shared[extra.Column], extra.Shape));

    /// <summary>The transpose of <see cref="Collapse"/>: a functional of the design's coefficients, as one of these.</summary>
    public Effects Restrict(Effects functional) => Apply(Map?.Transpose(), Extras.Aggregate(functional, (all, extra) =>
        all.With([extra.Column], _ => Rows.Dot(extra.Shape, functional))));

    private static Effects Apply(Matrix? map, Effects vector) =>
        map is null ? vector : vector with { Shared = [.. map.Times(vector.Shared), .. vector.Shared[map.Rows..]] };
}
