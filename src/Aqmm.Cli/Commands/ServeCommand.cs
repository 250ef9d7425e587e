using System.CommandLine;
using Aqmm.Cli.Serving;

namespace Aqmm.Cli.Commands;

/// <summary>aqmm serve.</summary>
internal sealed class ServeCommand : ToolCommand
{
    public ServeCommand(Terminal terminal, CancellationToken cancellationToken)
        : base("serve", "Run commands for another program, over the standard streams.", terminal, cancellationToken)
    {
        Arguments.Add(new Argument<string?>("REQUEST")
        {
            Description = "One request to answer, in place of those on standard input.",
            Arity = ArgumentArity.ZeroOrOne,
        });
    }

    protected override int Run()
    {
        if (Terminal.Replies is not null)
            throw new AqmmException("A request cannot start another engine.");
        return Text("REQUEST") is { } request
            ? Request.Run(request, new Replies(Terminal.Output).Open(null), null, Cancellation)
            : Engine.Serve(new StreamReader(Console.OpenStandardInput()), Terminal.Output, Cancellation);
    }
}
