using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Quantiles;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;

namespace Aqmm.Tests.Estimation;

/// <summary>A fit of one quantile, while its stages and their row vectors are still alive.</summary>
internal sealed record StagedFit(FitSession Session, WorkingQuantile Quantile, Estimate Estimate)
{
    /// <summary>Rounds that go on until nothing moves, and errors of one shape.</summary>
    public static FitControl Tight { get; } = new()
    {
        SettledRows = 1e-4,
        SettledErrors = 1e-3,
        MixtureRounds = 100,
        Omitted = Correction.Shape,
    };

    public static void Inspect(Table table, string formula, double tau, FitControl control, Action<StagedFit> look)
    {
        using var workers = new Workers(1);
        var design =
            ModelDesign.Build(
                FitData.Read(Formula.Parse(formula), table, new(), null, workers, []), default, workers, []);
        FitSession.Run(design, FitOptions.Choice(Device.Cpu, null), 1, workers, [], session =>
        {
            var estimator = new Estimator(new(FitMethod.Anchored, [tau]) { Control = control })
            {
                Errors = _ => new Looker((quantile, estimate) => look(new(session, quantile, estimate))),
            };
            Assert.Equal(Looker.Looked, estimator.Fit(session.Problem)[0].NoErrorsReason);
            return 0;
        });
    }

    private sealed record Looker(Action<WorkingQuantile, Estimate> Look) : IErrorMethod
    {
        public const string Looked = "A test looked at it.";

        public Estimate Add(WorkingQuantile quantile, Estimate estimate)
        {
            Look(quantile, estimate);
            return estimate with { NoErrorsReason = Looked };
        }

        public void Dispose()
        {
        }
    }
}
