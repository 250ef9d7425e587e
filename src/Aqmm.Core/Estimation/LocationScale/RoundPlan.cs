namespace Aqmm.Estimation.LocationScale;

/// <summary>What one round of the location-scale model may change, and how far it moves.</summary>
internal sealed record RoundPlan(
    bool IsFirst, bool SelectsComponents, bool LearnsMixture, Candidates Candidates, double Step, double ScaleStep,
    double LocationStep)
{
    /// <param name="round">Counted from one.</param>
    /// <param name="step">Below one, it shortens the moves of a fit that is going round in circles.</param>
    /// <param name="control">The constants.</param>
    public static RoundPlan Of(int round, double step, FitControl control) => new(
        round == 1,
        round == 1 || round == control.ClusterScaleRound || round == control.SelectionRounds,
        round <= control.MixtureRounds,
        round < control.ClusterScaleRound ? Candidates.Terms
            : round <= control.SelectionRounds ? Candidates.Clusters : Candidates.None,
        step,
        step * control.ScaleStep,

        // Nothing of the Gaussian start's weights is worth keeping.
        round == 1 ? 1 : step * control.LocationStep);

    /// <summary>
    /// A replicate keeps the fit's terms and its mixture. Its first round is often its last, and goes all the way, or
    /// the replicates would vary too little.
    /// </summary>
    public static RoundPlan OfReplicate(int round, double step, FitControl control) => round == 1
        ? new(false, false, false, Candidates.None, 1, 1, 1)
        : new(false, false, false, Candidates.None, step, step * control.ScaleStep, step * control.LocationStep);
}
