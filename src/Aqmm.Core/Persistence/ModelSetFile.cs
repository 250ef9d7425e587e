using System.Text.Json;
using Aqmm.Data;
using Aqmm.Models;
using Microsoft.Win32.SafeHandles;

namespace Aqmm.Persistence;

/// <summary>A line of a file of many models that is not itself a model.</summary>
internal sealed record ModelSetLine(
    string Checksum, int? Format = null, ModelSetState? Each = null, OutcomeState? Outcome = null);

/// <summary>
/// The models of many columns in one file: a heading, then for each column a line of results and a line that is a model
/// file. No more than one model is ever in memory. docs/model-file.md describes it.
/// </summary>
internal static class ModelSetFile
{
    private const int LongestLine = 1 << 28;

    public static bool Holds(string path) =>
        WholeFile.Head(path, 32) is var head && head.AsSpan().StartsWith("{\"format\":"u8) && IsSet(head);

    public static bool IsSet(ReadOnlySpan<byte> head) =>
        head.IndexOf((byte)',') is >= 0 and int comma && head[comma..].StartsWith(",\"each\":"u8);

    public static byte[] Line(OutcomeState outcome) =>
        ModelFile.Seal("\"outcome\"", JsonSerializer.SerializeToUtf8Bytes(outcome, ModelJson.Default.OutcomeState));

    /// <summary>Null unless the line is whole, and an outcome's.</summary>
    public static OutcomeState? OutcomeOf(ReadOnlySpan<byte> line) =>
        Parse(line)?.Outcome is { } outcome && outcome.IsUsable() ? outcome : null;

    /// <summary>Writes the outcomes with their models, which are copied from where they lie.</summary>
    public static StoredOutcome[] Save(
        string path, ModelSetState set, StoredOutcome[] outcomes, CancellationToken cancellationToken)
    {
        var saved = new StoredOutcome[outcomes.Length];
        void Write(Stream stream)
        {
            byte[] heading = JsonSerializer.SerializeToUtf8Bytes(set, ModelJson.Default.ModelSetState);
            stream.Write(ModelFile.Seal($"\"format\":{ModelFile.CurrentFormat},\"each\"", heading));
            for (int i = 0; i < outcomes.Length; i++)
            {
                cancellationToken.ThrowIfCancellationRequested();
                stream.Write(Line(outcomes[i].State));
                saved[i] = new(outcomes[i].State, Path.GetFullPath(path), stream.Position);
                if (outcomes[i].State.IsFitted())
                    stream.Write(ModelText(outcomes[i]) ?? throw Changed(outcomes[i]));
            }
        }

        WholeFile.Write(path, Write, cancellationToken);
        return saved;
    }

    public static (ModelSetState Set, StoredOutcome[] Outcomes) Load(string path)
    {
        var origin = Origin.OfFile(path);
        using var stream = new BufferedStream(Origin.OpenFile(path));
        try
        {
            ModelFile.RequireKnownFormat(WholeFile.Head(path, 256), origin);
            if (!Holds(path))
                throw origin.Error($"it holds one model, and not those of a fit with --each.");
            ModelSetState set = Parse(ReadLine(stream))?.Each ?? throw Damaged(origin, "its first line is wrong");
            StoredOutcome[] outcomes = [.. Outcomes(stream, Path.GetFullPath(path))];
            return outcomes.Length == set.Columns && stream.Position == stream.Length
                && outcomes.DistinctBy(own => own.State.Column).Count() == outcomes.Length
                && Array.Exists(outcomes, own => own.State.IsFitted())
                ? (set, outcomes)
                : throw Damaged(origin, $"it is cut short or wrong after {Listing.Count(outcomes.Length, "column")}");
        }
        catch (IOException e)
        {
            throw origin.Error(e.Message, e);
        }
    }

    /// <summary>The outcomes from here to the first that is not whole. Their models are passed over.</summary>
    public static IEnumerable<StoredOutcome> Outcomes(Stream stream, string path)
    {
        while (OutcomeOf(ReadLine(stream)) is { } outcome && stream.Position + outcome.ModelBytes <= stream.Length)
        {
            yield return new(outcome, path, stream.Position);
            stream.Position += outcome.ModelBytes;
        }
    }

    public static FittedModel Model(StoredOutcome outcome) => ModelFile.Read(
        new MemoryStream(ModelText(outcome) ?? throw Changed(outcome)), Origin.OfFile(outcome.Path));

    /// <summary>Null if it is not as it was written.</summary>
    public static byte[]? ModelText(StoredOutcome outcome)
    {
        try
        {
            using SafeFileHandle file = File.OpenHandle(outcome.Path, share: FileShare.ReadWrite | FileShare.Delete);
            var text = new byte[outcome.State.ModelBytes];
            for (int done = 0, read = 1; done < text.Length && read > 0; done += read)
                read = RandomAccess.Read(file, text.AsSpan(done), outcome.ModelStart + done);
            return ModelFile.ChecksumOf(text) == outcome.State.ModelChecksum ? text : null;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw Origin.OfFile(outcome.Path).Error(e.Message, e);
        }
    }

    private static ModelSetLine? Parse(ReadOnlySpan<byte> line)
    {
        try
        {
            return JsonSerializer.Deserialize(line, ModelJson.Default.ModelSetLine) is { } parsed
                && (parsed.Each is null) != (parsed.Outcome is null) && ModelFile.IsSealed(line, parsed.Checksum)
                ? parsed
                : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private static byte[] ReadLine(Stream stream)
    {
        List<byte> line = [];
        for (int next; line.Count < LongestLine && (next = stream.ReadByte()) >= 0; line.Add((byte)next))
        {
            if (next == '\n')
                return [.. line];
        }

        return [];
    }

    private static AqmmException Changed(StoredOutcome outcome) => Damaged(
        Origin.OfFile(
            outcome.Path), $"the model of {Names.Quote(outcome.State.Column)} has changed since it was saved");

    private static AqmmException Damaged(Origin origin, string cause) =>
        origin.Error($"the file of models is damaged ({cause}). Restore it, or fit them again.");
}
