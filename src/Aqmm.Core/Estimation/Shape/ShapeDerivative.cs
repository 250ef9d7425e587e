using System.Runtime.CompilerServices;
using Aqmm.Algebra;
using Aqmm.Estimation.Anchoring;
using Aqmm.Estimation.Quantiles;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.Shape;

/// <summary>
/// The derivative of the shape's equations, whose scores are uncorrelated with those
/// of the location and the scale, so those fits take no share of it.
/// </summary>
/// <param name="Anchor">The finished fit.</param>
/// <param name="Rows">Its shapes.</param>
/// <param name="Products">
/// X'AX for the precisions A, which takes a change in log sigma to the projection's scores.
/// </param>
internal sealed record ShapeDerivative(Anchor Anchor, ShapedRows Rows, Gram Products) : IDerivative
{
    // Cross-products take no negative weights, so each is raised by this, which is taken off again.
    private const double Lift = 100;

    private Effects[][]? _solved;

    private WorkingQuantile? Quantile { get; init; }

    // The same products, with each row weighted by what its standardised quantile gains from the skew's regression,
    // from the tail's, and from log sigma beyond what the level does.
    private Gram[] Weighted { get; init; } = [];

    private ShapeRegression[] Regressions => [Rows.Model.Skew, Rows.Model.Tail];

    private int[] Active => Array.FindAll([0, 1], part => !Regressions[part].IsZero);

    private ArrowFactor[] Factors { get; init; } = [];

    private DerivedColumns Columns => Anchor.Model.Scale.Design.Dense;

    private bool ByCluster => Anchor.Model.Scale.VariesByCluster;

    public static ShapeDerivative Of(Anchor anchor, ShapedRows rows)
    {
        var derivative = new ShapeDerivative(anchor, rows, anchor.Design.Rows.Gram(anchor.Design.Precisions));
        return derivative with { Factors = Array.ConvertAll(derivative.Active, derivative.Curvature) };
    }

    public IDerivative At(QuantileCurvature quantile)
    {
        (RowSet rows, double level) = (Anchor.Design.Rows, quantile.Quantile.Level / Anchor.Unit);
        using RowVector ofSkew = new(), ofTail = new(), ofScale = new();
        RowVector[] gains = [ofSkew, ofTail, ofScale];
        rows.Map(
            new Gains(ShapeTransform.Of(Rows.Model.Centring), Rows.Model.Overlap, level, Math.Asinh(level)),
            [Anchor.Design.Precisions, .. Rows.Predictors], gains);
        return this with
        {
            Quantile = quantile.Quantile,
            Weighted = [.. gains.Select((own, part) => part == 2 || Active.Contains(part) ? rows.Gram(own) : Products)],
        };
    }

    public Adjoint Backward(Gradient gradient)
    {
        Effects Project(Effects own) =>
            Anchor.Scale.Factor.Solve(ByCluster ? own : own with { Clusters = null }, ByCluster);
        gradient.LogScale = gradient.LogScale.Plus(1, Times(2, Project(gradient.Quantile), ByCluster));

        // The restored errors have this share of their shapes from the fit, and not from their noisy residuals.
        double share = Anchor.Errors.Likelihood.Tally.Mean((_, noise) => 1 - Math.Pow(1 + noise, -1.5));
        Effects ofErrors = Quantile!.Design.Plain.Gram.Times(gradient.Errors, ByCluster);
        return new(Project(gradient.Quantile.Plus(share, ofErrors)));
    }

    public void AddInfluences(IInfluenceSums sums, Adjoint[] adjoints)
    {
        foreach ((int part, Effects[] own) in Active.Zip(Solve(adjoints)))
            sums.AddDerived(Columns.Rows, Columns.Extras, Rows.Steps[part], Array.ConvertAll(own, Columns.Unmap));
    }

    public Matrix BiasLoadings(Adjoint[] adjoints)
    {
        int width = Columns.Rows.Layout.DenseWidth;
        Matrix[] parts =
            [.. Active.Zip(Solve(adjoints), (part, own) => Adjoint.BiasLoadings(Regressions[part].Fit, own, width))];
        return Matrix.Of(adjoints.Length, parts.Length * width, (i, j) => parts[j / width][i, j % width]);
    }

    public void Dispose()
    {
        foreach (Gram gram in Quantile is null ? [Products] : Weighted.Where(own => !ReferenceEquals(own, Products)))
            gram.Dispose();
    }

    // The fit gives all rows one information, but that varies with the shape. Their squared scores estimate it.
    private ArrowFactor Curvature(int part)
    {
        (RowSet rows, RemlFit fit, ExtraColumn constant) = (Columns.Rows, Regressions[part].Fit, Columns.Extras[0]);
        using RowVector squares = rows.Product(Rows.Steps[part], Rows.Steps[part]);
        double scale = rows.TotalWeight / rows.Moments(squares, squares).Sum;
        using Gram weighted = rows.Gram(squares, scale: scale);
        Effects sums = rows.Scores(squares, withClusters: false).Times(scale);
        DerivedColumns columns = new DerivedColumns(weighted.DensePart(), [], null)
            .With(constant, sums.With([constant.Column], _ => rows.TotalWeight)).Mapped(Columns.Map!);
        return VariancePoint.Of(fit.Model with { Gram = columns.Gram }, (term, _) => fit.Penalty.Covariances[term])
            .Factor;
    }

    private Effects Times(int part, Effects projected, bool withClusters) => Weighted[part]
        .Times(projected, withClusters).Plus(-Lift, Products.Times(projected, withClusters)).Times(Anchor.Unit);

    // The predictors' means are held at zero, so each gradient loses its part along the columns' means.
    private Effects[][] Solve(Adjoint[] adjoints)
    {
        int constant = Anchor.Model.Scale.Design.ConstantColumn;
        Effects sums = Columns.Gram.Times(Effects.Zero(Columns.Rows.Shard).With([constant], _ => 1));
        return _solved ??= Array.ConvertAll(Active, part => Array.ConvertAll(adjoints, adjoint =>
        {
            Effects gradient = Columns.Restrict(Times(part, adjoint.Columns!, withClusters: false));
            gradient = gradient.Plus(-gradient.Shared[constant] / sums.Shared[constant], sums);
            return Factors[Array.IndexOf(Active, part)].Solve(gradient, withClusters: false);
        }));
    }

    private readonly record struct Gains(ShapeTransform Transform, double Overlap, double Level, double Asinh)
        : IRowFormula
    {
        private const double Step = 1e-3;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T precision = row.Input(0), skew = row.Input(1), tail = row.Input(2);
            T own = Transform.At<T>(skew, tail, Asinh, out _);
            T ofSkew = Transform.At<T>(skew + Step, tail, Asinh, out _) - own;
            T ofTail = Transform.At<T>(skew - (Overlap * Step), tail + Step, Asinh, out _) - own;
            row.Output(0, precision * T.Max((ofSkew * (1 / Step)) + Lift, 0));
            row.Output(1, precision * T.Max((ofTail * (1 / Step)) + Lift, 0));
            row.Output(2, precision * T.Max(own - Level + Lift, 0));
        }
    }
}
