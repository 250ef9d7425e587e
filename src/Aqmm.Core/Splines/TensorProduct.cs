using Aqmm.Algebra;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// mgcv's te() and ti() of any bases (Wood, 2006). A margin's penalty is summed over the other margins' coefficients,
/// which are values at points along them. In each margin's eigenfunctions, every such penalty is diagonal.
/// </summary>
internal static class TensorProduct
{
    /// <summary>
    /// The basis, and for each of its penalties the multiple of it that the term's sp asks for, if any.
    /// </summary>
    public static (Basis Basis, double?[] Multiples) Of(SmoothTerm term, Points data, Action<Note> note)
    {
        bool centred = term.Kind == SmoothKind.Interaction;
        var margins = new Eigenfunctions[term.Margins.Length];
        for (int m = 0, first = 0; m < margins.Length; m++)
        {
            Margin request = term.Margins[m];
            Points own = data with { Values = data.Values[first..(first += request.Arguments.Length)] };
            margins[m] = Diagonalise(Build(request, own, note), own, centred);
        }

        var space = new ProductSpace(Array.ConvertAll(margins, margin => margin.Functions));
        int[] penalising =
            [.. Enumerable.Range(0, margins.Length)
                .Where(m => term.Margins[m].Smoothing != 0 && margins[m].Penalty.Max() > 0)];
        double Weight(int margin, int product)
        {
            int stride = margins[(margin + 1)..].Aggregate(1, (count, later) => count * later.Penalty.Length);
            return margins[margin].Penalty[product / stride % margins[margin].Penalty.Length];
        }

        double[][] units = VectorSets.Identity(space.Dimension);
        int[] products = [.. Enumerable.Range(0, units.Length).Skip(centred ? 0 : 1)];
        int[] penalised = Array.FindAll(products, product => Array.Exists(penalising, m => Weight(m, product) > 0));
        double[][] free = [.. products.Except(penalised).Select(i => units[i])];
        var basis = new Basis(space, centred ? null : units[0], free, [.. penalised.Select(i => units[i])])
        {
            Penalties = Array.ConvertAll(penalising, m => Array.ConvertAll(penalised, product => Weight(m, product))),
        };
        if (!Array.Exists(penalising, m => term.Margins[m].Smoothing > 0))
            return (basis, new double?[penalising.Length]);
        MgcvForm[] forms = Array.ConvertAll(margins, margin => margin.InMgcv());
        double rowNorm = MgcvForm.SquaredRowNorm(forms, data);

        // The weights leave out the other margins' sums of squared coefficients, each of which is their number.
        double all = margins.Aggregate(1.0, (product, margin) => product * margin.Coefficients[0].Length);
        double Multiple(int m) => all / margins[m].Coefficients[0].Length * rowNorm / forms[m].PenaltyNorm;
        return (basis, Array.ConvertAll(penalising, m => term.Margins[m].Smoothing * Multiple(m)));
    }

    private static Basis Build(Margin request, Points data, Action<Note> note)
    {
        if (BasisKinds.Of(request).Build(request, data, note) is { } basis)
            return basis;
        if (data.Values is not [_] || request.Knots is not null
            || Knots.Space(request, data.Ends(0), 2) is not { } line)
        {
            throw new AqmmException(
                $"{request.Label} cannot be built, because there are too few distinct values of {request.Name}.");
        }

        note(new("smooth-reduced", $"{request.Label} is straight along {request.Name}, which has too few distinct "
            + $"values for a curve."));
        return line.BasisOf([]);
    }

    private static Eigenfunctions Diagonalise(Basis basis, Points data, bool centred)
    {
        double[][] functions = basis.All;
        if (centred)
        {
            var constant = new OrthonormalSet(basis.Space.Metric(data));
            constant.Add(functions[0]);
            functions = functions[1..];
            Array.ForEach(functions, function => constant.Project(function));
        }

        // Each function carries its coefficients along in front, and they alone decide what is orthogonal.
        double[][] coefficients = Coefficients(basis, functions, data);
        int count = coefficients[0].Length, free = functions.Length - basis.Penalised.Length;
        double[][] stacked = [.. coefficients.Zip(functions, double[] (front, back) => [.. front, .. back])];
        double[] Front(double[] vector) => [.. vector[..count], .. new double[vector.Length - count]];
        var unpenalised = new OrthonormalSet(Front);
        Array.ForEach(stacked[..free], vector => unpenalised.Add(vector));
        Array.ForEach(stacked[free..], vector => unpenalised.Project(vector));
        stacked = [.. stacked[..free], .. VectorSets.Decorrelate(stacked[free..], Front)];

        // The constant becomes exactly one, so that the product of the constants is too.
        var penalty = new double[stacked.Length];
        for (int j = 0; j < stacked.Length; j++)
        {
            double meanSquare = unpenalised.SquaredNorm(stacked[j]) / count;
            Simd.Scale(stacked[j], 1 / Math.Sqrt(meanSquare));
            penalty[j] = j < free ? 0 : 1 / meanSquare;
        }

        if (free < penalty.Length)
            Simd.Scale(penalty, 1 / penalty[free]);
        return new Eigenfunctions(
            basis.Space.Functions(Array.ConvertAll(stacked, vector => vector[count..])),
            Array.ConvertAll(stacked, vector => vector[..count]),
            penalty);
    }

    // For one variable, the values at the basis's own nodes or else at even points. For several, mgcv's coefficients.
    private static double[][] Coefficients(Basis basis, double[][] functions, Points data)
    {
        if (data.Values is not [_])
            return VectorSets.Coordinates(basis.MgcvFunctions!(), functions);
        double[] nodes = basis.Nodes
            ?? (functions.Length == 1 ? data.Ends(0)[..1] : Knots.Quantiles(data.Ends(0), functions.Length));
        return new Points([nodes]).Evaluate(basis.Space.Functions(functions));
    }

    /// <summary>A margin's functions, their coefficients, which are orthogonal, and the penalty on each.</summary>
    private sealed record Eigenfunctions(IFunctions Functions, double[][] Coefficients, double[] Penalty)
    {
        // Centring leaves one coefficient too many, which mgcv takes out by a reflection.
        public MgcvForm InMgcv()
        {
            double[][] axes = VectorSets.Identity(Coefficients[0].Length);
            if (axes.Length > Coefficients.Length)
            {
                var span = new OrthonormalSet();
                Array.ForEach(Coefficients, own => span.Add([.. own]));
                double[] normal = Array.ConvertAll(axes[0], _ => 1.0);
                span.Project(normal);
                axes = VectorSets.Constrain(axes, normal);
            }

            return new MgcvForm(Functions, VectorSets.Coordinates(Coefficients, axes), Penalty);
        }
    }
}
