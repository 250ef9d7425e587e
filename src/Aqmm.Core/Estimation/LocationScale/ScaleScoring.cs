using System.Runtime.CompilerServices;
using Aqmm.Kernels.Shards;
using Aqmm.Solver;

namespace Aqmm.Estimation.LocationScale;

/// <summary>What the rows say of log sigma.</summary>
/// <param name="Table">Each row's score, times 1 + rho.</param>
/// <param name="Information">The mean derivative of that score.</param>
/// <param name="Inflation">How much more its sums vary than that information says.</param>
/// <param name="LeastVariance">
/// Where the rows are all tied, the likelihood would take sigma to zero. Each score gains this over sigma squared, as
/// if the rows were jittered, which stops it near the root of this.
/// </param>
internal sealed record ScaleScoring(double[] Table, double Information, double Inflation, double LeastVariance)
{
    /// <summary>How much more again a series' sum varies, because its errors are correlated.</summary>
    public double SerialEffect { get; init; } = 1;

    /// <summary>The residual variance of a regression of the <see cref="Steps"/>.</summary>
    public double Variance => SerialEffect * Inflation / Information;

    /// <summary>
    /// A new vector of each row's score over the information. Its mean is zero: the mixture sets the overall scale.
    /// </summary>
    public RowVector Steps(RowSet rows, Cavity cavity, RowVector inverseScale)
    {
        RowVector steps = cavity.Look(rows, inverseScale, Table, new(0, 1 / Information, 0));
        if (LeastVariance == 0)
            return steps;
        double sum = rows.Map(new Jitter(LeastVariance, 1 / Information), [steps, inverseScale], [steps], 1)[0];
        rows.Map(new RowArithmetic.Combination(1, 0, -sum / rows.TotalWeight), [steps, steps], [steps]);
        return steps;
    }

    // The gain levels off, so that a scale far below the least does not overshoot.
    private readonly record struct Jitter(double Variance, double Scale) : IRowFormula
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Apply<T, TRow>(ref TRow row)
            where T : struct, IReal<T>
            where TRow : struct, IRow<T>
        {
            T ratio = row.Input(1) * row.Input(1) * Variance,
                step = row.Input(0) + (ratio * Scale / (1 + (ratio * 0.5)));
            row.Output(0, step);
            row.Sum(0, step);
        }
    }
}
