using Aqmm.Design;
using Aqmm.Estimation.Anchored;
using Aqmm.Estimation.Families;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>What one coefficient gains from each score of each step of the anchored estimator.</summary>
internal sealed record Adjoints(
    Effects Exact, Effects? Departure, double Level, Effects Location, Effects? Spread, double Law, Effects? Projection)
{
    /// <summary>The unpenalised multiple of <see cref="LeaningCurves.Shape"/> in the location's part.</summary>
    public double Lean { get; private init; }

    /// <summary>The location's part without that multiple.</summary>
    public Effects Penalised(LeaningCurves? curves) => curves is null ? Location : Location.Plus(-Lean, curves.Shape);

    private Adjoints Plus(double scale, Adjoints other) => new(
        Exact.Plus(scale, other.Exact),
        Departure?.Plus(scale, other.Departure!),
        Level + (scale * other.Level),
        Location.Plus(scale, other.Location),
        Spread?.Plus(scale, other.Spread!),
        Law + (scale * other.Law),
        Projection?.Plus(scale, other.Projection!))
    {
        Lean = Lean + (scale * other.Lean),
    };

    /// <summary>
    /// Runs backwards through the steps of one quantile. It carries the coefficient's derivative in all that came
    /// before, and each step's equations take their share of it.
    /// </summary>
    internal sealed record Chain(
        AnchoredQuantile Quantile,
        PowellDensity Box,
        CentreResponse? Centre,
        Gram? Noise,
        MixtureSensitivity Law,
        Effects ScaleProducts,
        bool NeedsClusters) : IDisposable
    {
        private Anchor Anchor => Quantile.Anchor;

        private RowSet Rows => Quantile.Design.Rows;

        // The spread scales the quantile, and also says how much of each residual is noise.
        private double OfNoise => -Law.Spread * Anchor.Unit;

        public static Chain Of(AnchoredQuantile quantile, PowellDensity box, CentreResponse? centre, bool needsClusters)
        {
            Anchor anchor = quantile.Anchor;
            bool isNoisy = centre is not null && CentreResponse.IsNoisy(anchor);
            return new Chain(
                quantile,
                box,
                centre,
                isNoisy ? centre!.Noise ?? CentreResponse.NoiseProducts(anchor, quantile.Design.Rows) : null,
                isNoisy
                    ? MixtureSensitivity.At(quantile.Tau, anchor.Law, anchor.Likelihood, centre!.LocationInformation)
                    : new MixtureSensitivity(0, 0, null),
                quantile.Design.Plain.Gram.Times(anchor.Scale),
                needsClusters);
        }

        /// <summary>Those of each of the model's columns.</summary>
        public Adjoints[] All()
        {
            var all = new Adjoints[Anchor.Problem.Design.Columns.Width];
            Effects zero = Effects.Zero(Rows.Shard);

            // The levels multiply the scale, so they act on all columns alike. Without them most columns meet no
            // cluster.
            Adjoints? ofLevels = Centre is null ? null : Through(zero, 1);
            Rows.Shard.ForEach(all.Length, column =>
            {
                Adjoints own = Through(zero.With([column], _ => 1), 0);
                all[column] = ofLevels is null ? own : own.Plus(Anchor.Scale.Shared[column], ofLevels);
            });
            return all;
        }

        public void Dispose()
        {
            if (Centre?.Noise is null)
                Noise?.Dispose();
        }

        // For a function of the coefficients with this gradient, which the quantile's level moves by so much.
        private Adjoints Through(Effects gradient, double ofLevel)
        {
            QuantileDesign design = Quantile.Design;
            if (Centre is null)
                return new(Box.Factor.Solve(gradient), null, 0, gradient, null, 0, null);

            // The last change of level, and then the exact step, which fits the coefficient or makes up for the others.
            double last = ofLevel / Rows.TotalWeight;
            Effects left = gradient.Plus(-last, ScaleProducts), exact = Box.Factor.Solve(left);
            left = left.Plus(-1, Box.Factor.Model.Gram.Times(exact)).With(design.Model.FixedColumns, _ => 0);

            // These are the combinations of columns in whose equations the restored errors enter, times the density.
            Effects equations = exact.Times(Box.Density);
            Effects? departure = null;
            if (Quantile.Departure is { IsKept: true, Fit.Point.Factor: var factor })
            {
                departure = factor.Solve(design.Columns.Restrict(left));
                Effects collapsed = design.Columns.Collapse(departure);
                (equations, left) = (equations.Plus(1, collapsed), left.Plus(-1, design.Plain.Gram.Times(collapsed)));
            }

            Effects stretched = Part(left, true).Times(AnchoredEstimate.Stretch(Quantile, true))
                .Plus(AnchoredEstimate.Stretch(Quantile, false), Part(left, false));
            double level = last + (Rows.Dot(left.Plus(-1, gradient), Anchor.Scale) / Rows.TotalWeight);
            (equations, left) = (equations.Plus(level + last, Anchor.Scale), left.Plus(-level, ScaleProducts));
            Effects noise = Noise?.Times(equations) ?? Effects.Zero(Rows.Shard);
            Effects location = left.Plus(1, stretched).Plus(-Law.Location, noise);
            double overall = Rows.Dot(noise, Anchor.Scale);
            Effects scale = left.Times(Quantile.Level).Plus(OfNoise, noise);
            (double lean, scale) = ThroughLeaningCurves(location, scale);
            scale = Anchor.Centre.Spread.VariesByCluster ? scale : scale with { Clusters = null };
            Effects? projection = Centre.Projection is null ? null : Anchor.Projection.Solve(scale);
            Effects slopes = Centre.Projection?.Times(projection!, Anchor.Centre.Spread.VariesByCluster) ?? scale;
            return new(
                exact,
                NeedsClusters || departure is null ? departure : departure with { Clusters = null },
                (level + last) / Box.Density,
                ThroughLocation(location.Plus(Anchor.Centre.Spread.EffectSlope, Part(slopes, true)), lean),
                ThroughSpread(slopes, overall),
                -overall / Box.Density,
                NeedsClusters || projection is null ? projection : projection with { Clusters = null })
            {
                Lean = lean,
            };
        }

        // The location keeps a change in sigma's curves as far as its penalty stops its own from making up for it.
        private (double Lean, Effects Scale) ThroughLeaningCurves(Effects location, Effects scale)
        {
            if (Centre!.LeaningCurves is not { } curves)
                return (0, scale);
            double lean = Rows.Dot(curves.Unfitted, location) / curves.Information;
            Effects own = Part(ThroughLocation(location, lean), false).Plus(-lean, curves.Shape);
            return (lean, scale.Plus(curves.Slope, Centre.Location.Penalty.Times(own)));
        }

        private Effects ThroughLocation(Effects gradient, double lean)
        {
            Effects solved = Centre!.Location.Point.Factor.Solve(gradient, NeedsClusters);
            return Centre.LeaningCurves?.Unfitted is not { } unfitted ? solved
                : solved.Plus(lean, NeedsClusters ? unfitted : unfitted with { Clusters = null });
        }

        private Effects? ThroughSpread(Effects slopes, double overall)
        {
            Spread spread = Anchor.Centre.Spread;
            Effects? adjoint = spread.Fit?.Point.Factor.Solve(spread.Columns.Restrict(slopes), NeedsClusters);

            // The noise grows with the spread of all rows together, so only differences in spread change its share.
            double feedback = OfNoise * overall / Anchor.Problem.TotalWeight;
            return adjoint?.With([spread.Design.ConstantColumn], column => adjoint.Shared[column] - feedback);
        }

        private Effects Part(Effects vector, bool random) =>
            vector.Of(Anchor.Problem.Terms.Where(term => term.IsRandomEffect == random));
    }
}
