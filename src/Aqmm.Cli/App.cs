using System.CommandLine;
using Aqmm.Cli.Commands;

namespace Aqmm.Cli;

/// <summary>The whole tool but for the process around it, so that tests can run it too.</summary>
internal static class App
{
    public static int Run(string[] args, Terminal terminal, CancellationToken cancellationToken)
    {
        try
        {
            int status = Dispatch(args, terminal, cancellationToken);
            terminal.Output.Flush();
            return terminal.LostMessages && status == ExitCode.Done ? ExitCode.Failure : status;
        }
        catch (Exception failure)
        {
            return Report(failure, terminal, cancellationToken);
        }
    }

    /// <summary>
    /// Cancelling removes any half-written file. Work that cannot see the token, such as a wait for standard input, is
    /// cut off with the process.
    /// </summary>
    public static void Interrupt(CancellationTokenSource work)
    {
        work.Cancel();
        Task.Delay(500).ContinueWith(_ => Environment.Exit(ExitCode.Interrupted), TaskScheduler.Default);
    }

    /// <summary>Says what went wrong, and returns the exit status.</summary>
    public static int Report(Exception failure, Terminal terminal, CancellationToken cancellationToken)
    {
        if (cancellationToken.IsCancellationRequested || failure is OperationCanceledException)
        {
            terminal.Say("Interrupted.");
            return ExitCode.Interrupted;
        }

        terminal.Fail(failure switch
        {
            AqmmException refusal => new(refusal.Code, refusal.Wording),
            IOException => new("failure", $"Cannot write the results: {failure.Message}"),
            OutOfMemoryException => new("out-of-memory", $"There is not enough memory for this job."),
            _ when Environment.GetEnvironmentVariable("AQMM_DEBUG") == "1" => new("fault", $"{failure}"),
            _ => new(
                "fault",
                $"{failure.Message} This is a fault in Aqmm ({failure.GetType().Name}); AQMM_DEBUG=1 shows where."),
        });
        return failure is AqmmException { IsBadInput: true } ? ExitCode.BadInput : ExitCode.Failure;
    }

    private static int Dispatch(string[] args, Terminal terminal, CancellationToken cancellationToken)
    {
        var root = new Command(
            "aqmm", "Additive quantile mixed models: quantile regression with penalised splines and random effects.")
        {
            new System.CommandLine.Help.HelpOption(),
            new VersionOption(),
            new FitCommand(terminal, cancellationToken),
            new PredictCommand(terminal, cancellationToken),
            new BootstrapCommand(terminal, cancellationToken),
            new SummaryCommand(terminal, cancellationToken),
            new ContrastCommand(terminal, cancellationToken),
            new ChartCommand(terminal, cancellationToken),
            new CompareCommand(terminal, cancellationToken),
            new PlotCommand(terminal, cancellationToken),
            new ReportCommand(terminal, cancellationToken),
            new ExtractCommand(terminal, cancellationToken),
            new DrawCommand(terminal, cancellationToken),
            new SimulateCommand(terminal, cancellationToken),
            DevicesCommand.Create(),
            new ServeCommand(terminal, cancellationToken),
        };

        // Without this, a word that starts with @ would name a file of further arguments.
        ParseResult parsed = root.Parse(
            args.Length == 0 ? ["--help"] : args, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Errors.Count > 0)
        {
            string command = parsed.CommandResult.Command == root ? "aqmm"
                : $"aqmm {parsed.CommandResult.Command.Name}";
            string mistake = parsed.UnmatchedTokens.Count > 0
                ? $"{command} does not take '{parsed.UnmatchedTokens[0]}'."
                : parsed.Errors[0].Message;
            Message? help = Message.If(terminal.Replies is null, $" See {command} --help.");
            throw new AqmmException($"{mistake}{help}") { Code = "usage" };
        }

        return parsed.Invoke(new InvocationConfiguration { Output = terminal.Output, Error = terminal.Error, EnableDefaultExceptionHandler = false });
    }
}
