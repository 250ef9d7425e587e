using Aqmm.Algebra;
using Aqmm.Models;

namespace Aqmm.Contrasts;

/// <summary>The covariance of some of a model's columns, within a fit or between two.</summary>
/// <param name="Model">The model.</param>
/// <param name="Columns">The columns.</param>
/// <param name="WithBias">Whether to add the allowance for smoothing bias.</param>
internal sealed record JointErrors(FittedModel Model, int[] Columns, bool WithBias)
{
    /// <summary>A difference whose variance is below this share of the coefficients' own is rounding.</summary>
    public const double NoVariance = 1e-10;

    /// <summary>Cov(b_first, b_second). The fits have errors and, if they differ, are in the joint state.</summary>
    public Matrix Block(int first, int second)
    {
        if (first > second)
            return Block(second, first).Transpose();
        if (first == second)
        {
            UncertaintyState own = Model.State.Fits[first].Uncertainty!;
            return Part(own.Covariance, own.SmoothingBias);
        }

        JointState joint = Model.State.Joint!;
        int place = joint.PlaceOf(first, second);
        return Part(joint.Covariance[place], joint.SmoothingBias?[place]);
    }

    /// <summary>The covariance of b_to - b_from.</summary>
    public Matrix OfDifference(int from, int to) =>
        Block(from, from) + Block(to, to) - Block(from, to) - Block(to, from);

    private Matrix Part(double[] covariance, double[]? bias) => Matrix.Of(Columns.Length, Columns.Length, (i, j) =>
    {
        int at = (Columns[i] * Model.Columns.Width) + Columns[j];
        return covariance[at] + (WithBias && bias is not null ? bias[at] : 0);
    });
}
