using System.Runtime.InteropServices;
using Aqmm.Cli;

HugePages.Request();
var interruption = new CancellationTokenSource();
using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
return App.Run(args, Terminal.OfProcess(), interruption.Token);

// Cancelling removes any half-written file. Work that cannot see the token, such as a wait for standard input, is cut off.
void Stop(PosixSignalContext signal)
{
    signal.Cancel = true;
    interruption.Cancel();
    Task.Delay(500).ContinueWith(_ => Environment.Exit(ExitCode.Interrupted), TaskScheduler.Default);
}
