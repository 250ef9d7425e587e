namespace Aqmm.Estimation.Anchored;

/// <summary>What one round of the centre may change, and how far it moves.</summary>
internal sealed record RoundPlan(
    bool IsFirst, bool SelectsParts, bool LearnsLaw, Offer Offer, double Step, double SpreadStep, double LocationStep)
{
    /// <param name="round">Counted from one.</param>
    /// <param name="step">Below one, it shortens the moves of a fit that is going round in circles.</param>
    /// <param name="tuning">The constants.</param>
    public static RoundPlan Of(int round, double step, AnchoredTuning tuning) => new(
        round == 1,
        round == 1 || round == tuning.ClusterSpreadRound || round == tuning.SelectionRounds,
        round <= tuning.LawRounds,
        round < tuning.ClusterSpreadRound ? Offer.Terms
            : round <= tuning.SelectionRounds ? Offer.Clusters : Offer.Nothing,
        step,
        step * tuning.SpreadStep,

        // Nothing of the Gaussian start's weights is worth keeping.
        round == 1 ? 1 : step * tuning.LocationStep);

    /// <summary>
    /// A replicate keeps the fit's terms and its law. Its first round is often its last, and goes all the way, or the
    /// replicates would vary too little.
    /// </summary>
    public static RoundPlan OfReplicate(int round, double step, AnchoredTuning tuning) => round == 1
        ? new(false, false, false, Offer.Nothing, 1, 1, 1)
        : new(false, false, false, Offer.Nothing, step, step * tuning.SpreadStep, step * tuning.LocationStep);
}
