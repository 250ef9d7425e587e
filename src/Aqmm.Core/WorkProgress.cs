namespace Aqmm;

/// <summary>How far a long piece of work has come.</summary>
/// <param name="Stage">What is being done, in words for a user.</param>
/// <param name="Completed">The steps of this stage that are finished.</param>
/// <param name="Total">All the steps of this stage.</param>
public readonly record struct WorkProgress(string Stage, int Completed, int Total);
