using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Kernels;
using Aqmm.Solver;

namespace Aqmm.Estimation.Anchored;

/// <summary>
/// The departure's extra columns: the centre's fit of each grouping factor and of all smooths, scaled to unit size.
/// Each is a combination of columns that the design has, so its scores and Gram entries follow from theirs, and the
/// row passes never see it.
/// </summary>
internal sealed class Stretches
{
    // With less than this the centre has found no shape to stretch, only a faint copy of its noise.
    private const double LeastEdf = 0.5;

    private readonly Problem _problem;
    private readonly List<(VarianceTerm Term, Effects Shape, double Size)> _columns = [];

    /// <summary>Also fills the stretches' columns of the problem's own Gram blocks, which no other fit reads.</summary>
    public Stretches(Problem problem, MeanFit centre)
    {
        _problem = problem;
        foreach (VarianceTerm term in problem.Terms)
        {
            if (term.Kind != TermKind.Stretch || term.Sources.Sum(centre.Reml.Point.EdfOf) < LeastEdf)
                continue;
            var shape = new Effects(problem.Design);
            foreach (int source in term.Sources)
                problem.Terms[source].Of(centre.Coefficients).CopyTo(problem.Terms[source].Of(shape));
            double size = Math.Sqrt(problem.MeanSquare(shape));
            if (size > 1e-12)
                _columns.Add((term, shape.Scale(1 / size), size));
        }

        Extend(problem.Gram);
    }

    public bool Has(VarianceTerm term) => _columns.Exists(column => column.Term.Start == term.Start);

    /// <summary>lambda: how much a departure stretches the centre's fit of a term.</summary>
    public double Factor(int term, Effects departure) =>
        1 + _columns.Where(column => column.Term.Sources.Contains(term)).Sum(column => departure.Shared[column.Term.Start] / column.Size);

    /// <summary>Fills in the stretches' scores.</summary>
    public Effects Extend(Effects scores)
    {
        foreach ((VarianceTerm term, Effects shape, _) in _columns)
            scores.Shared[term.Start] = _problem.Dot(shape, scores);
        return scores;
    }

    /// <summary>Fills in the stretches' rows and columns.</summary>
    public void Extend(GramBlocks gram)
    {
        Matrix shared = _problem.Shared(gram);
        foreach ((VarianceTerm term, Effects shape, _) in _columns)
        {
            Effects product = Extend(_problem.Multiply(gram, shape));
            for (int column = 0; column < shared.Rows; column++)
                shared[column, term.Start] = shared[term.Start, column] = product.Shared[column];
            for (int batch = 0; batch < product.Clusters.Batches; batch++)
            {
                for (int k = 0; k < product.Clusters.Width; k++)
                    gram.Coupling.Batch(batch)[(k * _problem.Design.DenseWidth) + term.Start] = product.Clusters.Batch(batch)[k];
            }
        }
    }

    /// <summary>The same linear predictor without the stretches' columns.</summary>
    public Effects Collapse(Effects coefficients) => Absorb(coefficients.Clone());

    /// <summary>Collapses in place.</summary>
    public Effects Absorb(Effects coefficients)
    {
        foreach ((VarianceTerm term, Effects shape, _) in _columns)
            coefficients.Add(coefficients.Shared[term.Start], shape).Shared[term.Start] = 0;
        return coefficients;
    }
}
