using System.Runtime.InteropServices;
using Aqmm.Cli;

var interruption = new CancellationTokenSource();
using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);

// SIGXFSZ would kill the process at a file-size limit. Ignored, it lets the write fail and the draft be removed.
const int FileTooLarge = 25, Ignore = 1;
if (!OperatingSystem.IsWindows())
    _ = signal(FileTooLarge, Ignore);
return App.Run(args, Terminal.OfProcess(), interruption.Token);

// Cancelling removes any half-written file. Work that cannot see the token, such as a wait for standard input,
// is cut off.
void Stop(PosixSignalContext context)
{
    context.Cancel = true;
    interruption.Cancel();
    Task.Delay(500).ContinueWith(_ => Environment.Exit(ExitCode.Interrupted), TaskScheduler.Default);
}

[DllImport("libc")]
static extern nint signal(int number, nint handler);
