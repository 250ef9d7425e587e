using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Fitting;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Devices;
using Aqmm.Kernels.Shards;
using Aqmm.Models;
using Aqmm.Persistence;

namespace Aqmm.Each;

/// <summary>One column on its way through the steps of a single fit.</summary>
/// <param name="Index">Its place among the scan's columns.</param>
/// <param name="Column">Its cells.</param>
/// <param name="Digest">What they hold.</param>
internal sealed record Outcome(int Index, Column Column, ColumnDigest Digest)
{
    public const string NotFitted = "not-fitted";

    public static DeviceChoice Cpu => new(DeviceKind.Cpu);

    /// <summary>Whether a failure belongs to one column, and not to the machine or the user's wish to stop.</summary>
    public static bool IsOwn(Exception failure) => failure is not (OperationCanceledException or OutOfMemoryException
        or DeviceException or AqmmException { IsBadInput: false } or AqmmException { InnerException: DeviceException });

    public static Message Cause(Exception failure) => (failure as AqmmException)?.Wording
        ?? $"{failure.Message} This is a fault in Aqmm ({failure.GetType().Name}).";

    public PosedOutcome Pose(ColumnScan scan, SharedDesign? shared, FitOptions options, Workers workers)
    {
        if (Digest.Distinct < 2)
            throw Digest.Distinct == 0 ? new AqmmException($"It is empty.") : new AqmmException($"It is constant.");
        Table table = scan.Shared.With(Column);
        Formula formula = scan.Formula.Bind(table, options.DataRequest.Reserved);
        List<Note> notes = [.. table.CodedNotes];
        ModelDesign design =
            shared?.For(formula, table, notes) ?? ModelFitter.Design(formula, table, options, workers, notes);
        ModelDesign? own = FitSession.Run(design, Cpu, 1, workers, [], session => OwnScales.Redesign(session, options));
        return new(this, table, own ?? design, notes);
    }

    public OutcomeState Failed(Exception failure) => new()
    {
        Column = Column.Name,
        Digest = Digest.Text,
        Converged = false,
        Notes = [new(NotFitted, Cause(failure))],
        Terms = [],
        Values = [],
    };

    public OutcomeState Fitted(FittedModel model, byte[] saved)
    {
        List<string> terms = [];
        List<double?> values = [];
        foreach (QuantileFit fit in model.Fits)
        {
            foreach (Coefficient own in fit.Coefficients)
            {
                terms.Add(own.Term);
                values.AddRange(fit.Tau, own.Estimate, own.StdError, own.Lower, own.Upper, own.PValue);
            }

            foreach ((string term, TermTest? test) in fit.FactorTests.Select(test => (test.Term, (TermTest?)test))
                .Concat(fit.Smooths.Select(smooth => (smooth.Term, smooth.Test))))
            {
                terms.Add(term);
                values.AddRange(fit.Tau, null, null, null, null, test?.PValue);
            }
        }

        return new()
        {
            Column = Column.Name,
            Digest = Digest.Text,
            Converged = model.Converged,
            Notes = model.State.Notes,
            Terms = terms.Count > 0 ? [.. terms] : throw new AqmmException($"The model has no fixed term to report."),
            Values = OutcomeState.Pack(values),
            ModelBytes = saved.Length,
            ModelChecksum = saved.Length == 0 ? null : ModelFile.ChecksumOf(saved),
        };
    }
}

/// <summary>An outcome with its design.</summary>
internal sealed record PosedOutcome(Outcome Outcome, Table Table, ModelDesign Design, List<Note> Notes)
{
    /// <param name="shard">Holds the design's rows already. Null puts them on the CPU.</param>
    /// <param name="options">The fit's.</param>
    /// <param name="workers">Threads.</param>
    public ModelState Fit(IShard? shard, FitOptions options, Workers workers)
    {
        ModelState On(FitSession session) => ModelFitter.Fit(session, Table, options, null, [.. Notes]);

        if (shard is null)
            return FitSession.Run(Design, Outcome.Cpu, 1, workers, [], On);
        var session = FitSession.On(shard, Design, workers);
        using Problem problem = session.Problem;
        using RowVector response = problem.Response;
        return On(session);
    }
}
