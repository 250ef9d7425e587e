using Aqmm.Algebra;
using Aqmm.Kernels;

namespace Aqmm.Splines;

/// <summary>
/// A basis in mgcv's own coefficients. mgcv multiplies each penalty S by |X|^2 / |S|, in the infinity norm of the
/// design and the 1-norm of S, before it applies sp. So the same sp means the same fit only through these two norms.
/// </summary>
/// <param name="Functions">Functions on whose coefficients the penalty is diagonal.</param>
/// <param name="Weights">Each of mgcv's functions as a combination of those.</param>
/// <param name="Penalty">The diagonal.</param>
internal sealed record MgcvForm(IFunctions Functions, double[][] Weights, double[] Penalty)
{
    public double PenaltyNorm => Weights.Max(column =>
    {
        double[] weighted = [.. column];
        Simd.Multiply(weighted, Penalty);
        return Weights.Sum(row => Math.Abs(Simd.Dot(row, weighted)));
    });

    public static MgcvForm Convert(Basis basis)
    {
        double[][] all = basis.All;
        IFunctions functions = basis.Space.Functions(all);
        double[][] weights = basis.Nodes is { } nodes
            ? VectorSets.Coordinates(new Points([nodes]).Evaluate(functions), VectorSets.Identity(nodes.Length))
            : VectorSets.Coordinates(all, basis.MgcvFunctions!());
        return new(functions, weights, [.. all.Select((_, j) => j < all.Length - basis.Penalised.Length ? 0.0 : 1)]);
    }

    /// <summary>The square of the greatest sum of sizes in a row of the margins' tensor product.</summary>
    public static double SquaredRowNorm(MgcvForm[] margins, Points data)
    {
        double greatest = 0;
        foreach (Points block in data.Blocks())
        {
            double[] sums = Array.ConvertAll(block.Values[0], _ => 1.0);
            int first = 0;
            foreach (MgcvForm margin in margins)
            {
                var own = new Points(block.Values[first..(first += margin.Functions.Ranges.Length)]);
                double[][] columns = own.Evaluate(new ProductFunctions([margin.Functions], margin.Weights));
                for (int i = 0; i < sums.Length; i++)
                    sums[i] *= columns.Sum(column => Math.Abs(column[i]));
            }

            greatest = Math.Max(greatest, sums.Max());
        }

        return data.Communicator.Max(greatest * greatest);
    }
}
