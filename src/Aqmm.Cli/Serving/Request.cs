using System.Text.Json;

namespace Aqmm.Cli.Serving;

/// <summary>One command, as a program asks for it.</summary>
/// <param name="Words">What would follow <c>aqmm</c> on a command line.</param>
/// <param name="Directory">Where relative paths start, if not where the engine did.</param>
internal sealed record Request(string[] Words, string? Directory)
{
    private static Request Parse(string line)
    {
        static string Text(JsonElement text) => text.GetString() ?? throw new JsonException();

        try
        {
            using var json = JsonDocument.Parse(line);
            return new(
                [.. json.RootElement.GetProperty("words").EnumerateArray().Select(Text)],
                json.RootElement.TryGetProperty("directory", out JsonElement directory) ? Text(directory) : null);
        }
        catch (Exception e) when (e is JsonException or KeyNotFoundException or InvalidOperationException)
        {
            throw new AqmmException("""A request is one line of JSON, such as {"words":["summary","a.model"]}.""", e);
        }
    }

    /// <summary>Runs the command, and returns its exit status.</summary>
    public static int Run(string line, Terminal terminal, string? home, CancellationToken cancellationToken)
    {
        try
        {
            Request request = Parse(line);
            Enter(request.Directory ?? home);
            return App.Run(request.Words, terminal, cancellationToken);
        }
        catch (AqmmException failure)
        {
            return App.Report(failure, terminal, cancellationToken);
        }
        finally
        {
            terminal.Output.Flush();
            terminal.Error.Flush();
        }
    }

    private static void Enter(string? directory)
    {
        try
        {
            if (directory is not null)
                Environment.CurrentDirectory = directory;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new AqmmException($"Cannot work in the folder {directory}: {e.Message}", e);
        }
    }
}
