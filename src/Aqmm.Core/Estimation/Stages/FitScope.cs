using System.Diagnostics;

namespace Aqmm.Estimation;

/// <summary>Runs stages in turn. It logs them, keeps them for the standard errors, and frees them together.</summary>
internal sealed class FitScope<TAt> : IDisposable
{
    private readonly List<IStage<TAt>> _stages = [];
    private readonly List<StepOutcome> _log = [];

    public IReadOnlyList<StepOutcome> Log => _log;

    public T Run<T>(Func<T> fit)
        where T : IStage<TAt>
    {
        long start = Stopwatch.GetTimestamp();
        T stage = fit();
        _stages.Add(stage);
        _log.Add(stage.Outcome with { Time = Stopwatch.GetElapsedTime(start) });
        return stage;
    }

    public IDerivative[] Differentiate(TAt at) => [.. _stages.SelectMany(stage => stage.Differentiate(at))];

    public void Dispose() => _stages.ForEach(stage => stage.Dispose());
}
