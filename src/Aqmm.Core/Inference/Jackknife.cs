using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Anchored;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Inference;

/// <summary>
/// The infinitesimal jackknife of the anchored estimator: each coefficient's derivative in each cluster's weight, at
/// fixed variances and band. It runs backwards through the three steps, which gives for each coefficient and step a
/// vector whose inner product with a cluster's scores is that cluster's influence.
/// </summary>
internal sealed class Jackknife
{
    public const string Ties = "The response is tied at this quantile, so its density there, and with it a standard error, is undefined.";

    private readonly AnchoredFit _fit;
    private readonly Problem _problem;
    private readonly ArrowFactor _box;

    private Jackknife(AnchoredFit fit, ArrowFactor box) => (_fit, _problem, _box) = (fit, fit.Centre.Problem, box);

    /// <summary>Null where ties leave the errors undefined.</summary>
    public static SamplingError? Of(AnchoredFit fit, Estimate estimate, Leverage leverage, ModelDesign design)
    {
        Problem problem = fit.Centre.Problem;
        using RowVector signs = problem.Store.Allocate();
        if (DensityBox.Of(fit, leverage, signs) is not { } box)
            return null;
        problem.Passes.Terms(fit.Departure.Residuals, SmoothedLoss.Centred(fit.Tau, 2 * ResidualSummary.ExactFit), LossTerm.Derivative, signs);
        RowVector[] residuals = [fit.Centre.Noise, fit.WorkingResiduals, signs];
        int width = design.Columns.Width;
        IInfluenceSums sums = design.Data.Hierarchy.IsCrossed ? new CrossedInfluence(problem, design, residuals) : new NestedInfluence(problem, design, residuals);
        var jackknife = new Jackknife(fit, box.Factor);
        Matrix biases = new(width, 2 * problem.Design.DenseWidth);
        problem.Workers.For(width, column =>
        {
            Effects[] adjoints = jackknife.Adjoints(column, column < design.Columns.FixedNames.Length, design.Data.Hierarchy.IsCrossed);
            BiasLoadings(fit.Centre.Fit.Reml, adjoints[0], biases.Row(column));
            BiasLoadings(fit.Departure.Working, adjoints[1], biases.Row(column)[problem.Design.DenseWidth..]);
            fit.Centre.Stretches.Absorb(adjoints[1]);
            sums.Set(column, adjoints);
        });
        return ErrorFloor.Apply(new SamplingError(sums.Covariance(), biases * biases.Transpose()), estimate, box, leverage, design);
    }

    // The penalty pulls a curve towards zero by P v. Under the model's own prior for v, that has the variance sigma^2 P.
    private static void BiasLoadings(RemlFit fit, Effects adjoint, Span<double> loadings)
    {
        VarianceTerm[] terms = fit.Point.Factor.Problem.Terms;
        foreach (int index in fit.Penalty.Active)
        {
            VarianceTerm term = terms[index];
            if (term.Kind == TermKind.Smooth || (term.Kind == TermKind.Stretch && terms[term.Sources[0]].Kind == TermKind.Smooth))
                Simd.AddScaled(loadings.Slice(term.Start, term.Levels), Math.Sqrt(fit.ResidualVariance * fit.Penalty.Precisions[index]![0, 0]), term.Of(adjoint));
        }
    }

    // The vectors for the centre's scores, the departure's and the exact step's. Only crossed factors need the clusters' part.
    private Effects[] Adjoints(int column, bool isFixed, bool withClusters)
    {
        // How the coefficient responds to the penalised terms: it is one of them, or the exact step makes up for them.
        Effects response = new(_problem.Design), exact = new(_problem.Design);
        response.Shared[column] = 1;
        if (isFixed)
        {
            exact.Shared[column] = 1;
            _box.SolveShared(exact.Shared);
            response = _problem.Multiply(_box.Gram, exact).Scale(-1);
            foreach (int other in _problem.FixedColumns)
                response.Shared[other] = 0;
        }

        ArrowFactor working = _fit.Departure.Working.Point.Factor;
        Effects departure = working.Solve(_fit.Centre.Stretches.Extend(response));

        // A move of the centre is stretched into the result, and the departure's working response takes part of it back.
        // That is X'X times the solution, which the equations give without a product where every random effect takes part.
        Effects takenBack = working.ClusterInverses is not null
            ? working.Penalty.Times(departure).Scale(-1).Add(1, response)
            : _problem.Multiply(_problem.Gram, departure);
        double noiseShare = _fit.Departure.NoiseShare;
        foreach (int other in _problem.FixedColumns)
            response.Shared[other] = -(1 - noiseShare) * takenBack.Shared[other];
        for (int index = 0; index < _problem.Terms.Length; index++)
        {
            VarianceTerm term = _problem.Terms[index];
            double stretch = _fit.Stretch(index);
            Simd.Scale(term.Of(response), stretch);
            Simd.AddScaled(term.Of(response), noiseShare - stretch, term.Of(takenBack));
        }

        return [_fit.Centre.Fit.Reml.Point.Factor.Solve(response, withClusters), departure, exact];
    }
}

/// <summary>Sums the outer products of the clusters' influences.</summary>
internal interface IInfluenceSums
{
    /// <summary>Takes a coefficient's vector for each step. Threads may set different columns at once.</summary>
    void Set(int column, Effects[] adjoints);

    Matrix Covariance();
}
