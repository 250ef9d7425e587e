using Aqmm.Persistence;

namespace Aqmm.Cli.Output;

/// <summary>The files that a command writes.</summary>
internal static class Destinations
{
    /// <summary>
    /// Refuses, before the long work, an output that cannot be written or that would replace an input or another
    /// output.
    /// </summary>
    public static void Check(string?[] outputs, params string[] inputs)
    {
        var comparer = OperatingSystem.IsLinux() ? StringComparer.Ordinal : StringComparer.OrdinalIgnoreCase;
        inputs = [.. inputs.SelectMany(input => Input.DataPaths.Expand([input], [])).Select(file => file.Path)];
        var written = new HashSet<string>(comparer);
        foreach (string? output in outputs)
        {
            if (output is null)
                continue;
            if (output == "-")
                throw new AqmmException("A model or a report needs the name of a file, not '-'.");
            WholeFile.RequireWritable(output);
            if (WholeFile.IsDevice(output))
                continue;
            string target = WholeFile.RealPath(output);
            if (Array.Exists(inputs, input => File.Exists(input) && comparer.Equals(WholeFile.RealPath(input), target)))
                throw new AqmmException(
                    $"{output} is an input of this command, and writing it would destroy it. Choose another name.");
            if (!written.Add(target))
                throw new AqmmException($"{output} is named for two outputs. Choose another name for one.");
        }
    }

    /// <summary>Writes text to a file, whole or not at all, or to standard output if there is no path.</summary>
    public static void Write(
        string? path, Terminal terminal, Action<TextWriter> write, CancellationToken cancellationToken)
    {
        if (path is null)
        {
            write(terminal.Output);
            terminal.Output.Flush();
            return;
        }

        WholeFile.Write(
            path,
            stream =>
            {
                using var writer = new StreamWriter(stream, bufferSize: 1 << 16, leaveOpen: true);
                write(writer);
            },
            cancellationToken);
    }
}
