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

void Stop(PosixSignalContext context)
{
    context.Cancel = true;
    App.Interrupt(interruption);
}

[DllImport("libc")]
static extern nint signal(int number, nint handler);
