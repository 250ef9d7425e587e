namespace Aqmm.Estimation;

/// <summary>A step of the default estimator, once it has been fitted. Disposing frees its row vectors.</summary>
/// <typeparam name="TAt">What its derivatives need to know of the finished fit.</typeparam>
internal interface IStage<in TAt> : IDisposable
{
    StepOutcome Outcome { get; }

    /// <summary>One for each set of equations that it solved, in order. None where the errors hold it fixed.</summary>
    IEnumerable<IDerivative> Differentiate(TAt at);

    void IDisposable.Dispose()
    {
    }
}
